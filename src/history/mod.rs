//! Price histories: bytes to a dated [`Series`], and a series to the [`Moves`] that a fit takes.
//!
//! Files are read as people download or save them. Where one is truly ambiguous it is refused
//! with the line, the cause and the option that settles it, because a silent misread is the worst
//! outcome. [`Table`] and [`parse_number`] serve other tabular input too.

mod bad_prints;
mod columns;
mod contract;
mod date_cell;
mod date_column;
mod date_order;
mod layout;
mod moves;
mod names;
mod number;
mod prints;
mod read;
mod report;
mod series;
mod table;

pub use bad_prints::BadPrint;
pub use date_column::read_dates;
pub use date_order::DateOrder;
pub use moves::{Move, Moves};
pub use names::normalize_name;
pub use number::{DecimalMark, is_missing, parse_number};
pub use read::{ReadOptions, Reading, read};
pub use report::{ReadError, Warning};
pub use series::{Observation, Series};
pub use table::{Row, Table};

//! Price histories: bytes to a dated [`Series`], and a series to the [`Moves`] that a fit takes.

mod bad_prints;
mod contract;
mod moves;
mod read;
mod report;
mod series;

pub use bad_prints::BadPrint;
pub use moves::{Move, Moves};
pub use read::{DateOrder, DecimalMark, ReadOptions, Reading, read};
pub use report::{ReadError, Warning};
pub use series::{Observation, Series};

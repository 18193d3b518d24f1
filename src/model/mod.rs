//! The diffusion, its parameters and the market, as plain types that check their own ranges.

mod contract;
mod invalid;
mod market;
mod shape;
mod vol_process;

pub use contract::{Exercise, Side};
pub use invalid::{Invalid, require_between, require_positive};
pub use market::{Asset, Market, Quote};
pub use shape::{Cutoffs, Shape, X_RANGE};
pub use vol_process::VolProcess;

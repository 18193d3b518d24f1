//! The comparison of one-factor with two-factor strips, made after each fit.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Book, Cancel, Underlying};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Baseline {}

impl Baseline {
    /// What `/fit/status` says if the models are too far apart.
    pub fn warning(&self) -> Option<String> {
        None
    }
}

/// `None` until the underlying has both fits.
pub fn compute(_: &Book, _: &Underlying, _: Timestamp, _: &Cancel) -> Option<Baseline> {
    None
}

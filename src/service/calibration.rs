//! A calibration to quotes, saved for one underlying and expiry.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration {}

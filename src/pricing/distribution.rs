//! The risk-neutral law of the quote at expiry.

use super::Spec;
use crate::model::Invalid;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Distribution {
    /// Ascending, on the quoted axis.
    pub points: Vec<f64>,
    /// Per quoted unit, at each point.
    pub density: Vec<f64>,
    /// The probability of ending at or below each point.
    pub cumulative: Vec<f64>,
    pub moments: Moments,
    /// Probability and quoted value.
    pub quantiles: Vec<(f64, f64)>,
    /// Two factors only.
    pub joint: Option<Joint>,
    pub warnings: Vec<super::Warning>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub mean: f64,
    pub std_dev: f64,
    pub skewness: f64,
    pub excess_kurtosis: f64,
}

/// The density of the quote and the volatility together (Fig 3).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Joint {
    /// Ascending, on the quoted axis.
    pub points: Vec<f64>,
    /// σ at expiry over σ today, ascending; signed, as σ may cross zero.
    pub vol_ratios: Vec<f64>,
    /// One row for each volatility ratio and one column for each point.
    pub density: ndarray::Array2<f64>,
}

pub fn distribution(spec: &Spec) -> Result<Distribution, Invalid> {
    spec.validate()?;
    Err(Invalid::new("unsupported_model", "model", "this model gives no distribution"))
}

//! The paper's two-factor likelihood: Eq 28 on (ΔS, Δσ), with a moving deviation for σ (Eq 42).
//!
//! Its ε mostly measures the noise of that moving deviation, and its ρ is biased towards zero. It
//! is kept so that the paper's own method can be run.

use std::f64::consts::TAU;

use super::scaled::{Likelihood, ScaledMove, VolStep};
use super::window::mean;

/// The moves in each standard deviation. The first this many only start it.
pub const SPAN: usize = 21;

/// `vol_unit` is σ√dt at v = 1, with F scaled to 1. Measuring σ in a unit that varied with x in
/// any other way would put a Jacobian in the cost that drives x to a bound.
pub fn likelihood(moves: &[ScaledMove], step: VolStep, vol_unit: f64) -> Likelihood {
    let vols: Vec<_> = moves.windows(SPAN).map(deviation).collect();
    let VolStep { drift, deviation, correlation } = step;
    let independent = 1.0 - correlation * correlation;
    let prefactor = (TAU * independent.sqrt() * deviation * vol_unit).ln();
    let term = |(scaled, vol): (&ScaledMove, &[f64])| {
        let (a, b) = (scaled.size / vol[0], (vol[1] - vol[0] - drift) / deviation);
        let action = (a * a - 2.0 * correlation * a * b + b * b) / (2.0 * independent);
        -action - prefactor - vol[0].ln() - scaled.log_unit
    };
    let terms = moves[SPAN..].iter().zip(vols.windows(2)).map(term).collect();
    Likelihood { terms, last_vol: vols[vols.len() - 1] }
}

fn deviation(moves: &[ScaledMove]) -> f64 {
    let variance = mean(moves.iter().map(|scaled| scaled.size * scaled.size));
    variance.max(moves[SPAN - 1].noise).sqrt()
}

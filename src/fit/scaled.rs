//! A window's moves in the units that both two-factor likelihoods work in.
//!
//! F is scaled to a geometric mean of 1 and σ to the window's root mean square, so that one set
//! of search bounds serves every market and every x.

use super::window::{Window, mean};

/// Bounds on the noise of a move, in units of the window's volatility.
const LEAST_NOISE: f64 = 0.05;
const MOST_NOISE: f64 = 0.7;

/// The process of v = σ over the window's volatility, for one move.
#[derive(Clone, Copy)]
pub struct VolStep {
    /// ν dt.
    pub drift: f64,
    /// ε √dt.
    pub deviation: f64,
    pub correlation: f64,
}

#[derive(Clone, Copy)]
pub struct ScaledMove {
    /// ΔS − μ dt, over its standard deviation at v = 1.
    pub size: f64,
    /// The variance that rounding both prices to a tick adds to `size`. It is the floor on σ,
    /// without which unchanged prices would make the likelihood unbounded.
    pub noise: f64,
    /// ln of the unit of `size`, which takes its density back to that of ΔS.
    pub log_unit: f64,
}

/// The units that one window sets at one x.
pub struct Scale {
    mean_log_f: f64,
    /// The root mean square of ΔS/F, with F scaled.
    pub typical_step: f64,
    rounding: f64,
}

impl Scale {
    pub fn new(window: &Window, log_f: &[f64]) -> Self {
        let mean_log_f = mean(log_f.iter().copied());
        let scaled = window.steps.iter().zip(log_f).map(|(step, f)| step * (mean_log_f - f).exp());
        let typical_step = mean(scaled.map(|step| step * step)).sqrt();
        Self { mean_log_f, typical_step, rounding: window.tick() / 6f64.sqrt() }
    }

    /// The model's own σ at v = 1.
    pub fn sigma(&self, dt: f64) -> f64 {
        self.typical_step * (-self.mean_log_f).exp() / dt.sqrt()
    }

    /// `drift` is μ dt.
    pub fn apply(&self, steps: &[f64], log_f: &[f64], drift: f64) -> Vec<ScaledMove> {
        let offset = self.typical_step.ln() - self.mean_log_f;
        let scale = |(step, log_f): (&f64, &f64)| {
            let log_unit = log_f + offset;
            let per_unit = (-log_unit).exp();
            let noise = (self.rounding * per_unit).clamp(LEAST_NOISE, MOST_NOISE).powi(2);
            ScaledMove { size: (step - drift) * per_unit, noise, log_unit }
        };
        steps.iter().zip(log_f).map(scale).collect()
    }
}

/// What an estimator makes of a run of moves.
pub struct Likelihood {
    /// The log-density of each move, given those before it.
    pub terms: Vec<f64>,
    /// v after the last move.
    pub last_vol: f64,
}

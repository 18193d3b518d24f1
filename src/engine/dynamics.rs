//! The diffusion in the engine's units: time from 0 to 1, the state against its mean.

use crate::model::{Cutoffs, Shape};

/// dX = v·q·X dW, where q is the lognormal volatility σ₀F(S)/S·√T and v = σ/σ₀ (Eq 18).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dynamics {
    pub shape: Shape,
    /// S at the start.
    pub state: f64,
    /// q at the start.
    pub spread: f64,
    /// bT.
    pub growth: f64,
    /// `None` keeps v at 1.
    pub vol: Option<VolFactor>,
}

/// v = 1 + `drift`·t + `noise`·z, where z is a standard Brownian motion.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct VolFactor {
    /// ε√T/σ₀.
    pub noise: f64,
    /// Between W and z.
    pub correlation: f64,
    /// νT/σ₀.
    pub drift: f64,
}

/// A point at which F changes its exponent.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kink {
    /// ln(S/S₀).
    pub position: f64,
    /// The exponent above less the exponent below.
    pub bend: f64,
}

impl Dynamics {
    /// Keeps q² over a squared mesh gap finite; paths leave such a region at once in any case.
    pub(super) const LOG_VOL_RANGE: f64 = 60.0;

    /// q where ln(S/S₀) is `position`.
    pub(super) fn vol_at(&self, position: f64) -> f64 {
        let ratio = position.exp();
        let relative = self.shape.at(self.state * ratio) / (self.shape.at(self.state) * ratio);
        let limit = Self::LOG_VOL_RANGE.exp();
        self.spread * relative.clamp(1.0 / limit, limit)
    }

    /// The kinks of Eq 16, below which F is S; `None` for Eq 19, unless x = 1 makes that F = S.
    pub(super) fn kinks(&self) -> Option<[Kink; 2]> {
        let Shape { x, s0, s_inf, y, cutoffs } = self.shape;
        let y = match cutoffs {
            Cutoffs::Piecewise => y,
            Cutoffs::Smooth if x == 1.0 => 1.0,
            Cutoffs::Smooth => return None,
        };
        let kink = |level: f64, bend| Kink { position: (level / self.state).ln(), bend };
        Some([kink(s0, x - 1.0), kink(s_inf, y - x)])
    }

    /// Whether the kernel is the same at all times.
    pub(super) fn is_steady(&self) -> bool {
        self.growth == 0.0 && self.vol_factor().drift == 0.0
    }

    pub(super) fn vol_factor(&self) -> VolFactor {
        self.vol.unwrap_or_default()
    }
}

/// (e^g − 1)/g, by which carry multiplies the variance of a pure power, and its derivative.
pub fn carry_stretch(g: f64) -> (f64, f64) {
    if g.abs() < 1e-4 {
        return (1.0 + g / 2.0 + g * g / 6.0, 0.5 + g / 3.0 + g * g / 8.0);
    }
    let stretch = g.exp_m1() / g;
    (stretch, (g.exp() - stretch) / g)
}

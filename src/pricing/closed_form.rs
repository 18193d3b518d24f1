//! Black's and Bachelier's formulas with carry, and their common limit of no noise.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

use super::wing::{Terms, Wing};
use crate::engine::carry_stretch;

pub(super) fn normal_density(z: f64) -> f64 {
    0.5 * FRAC_2_SQRT_PI * FRAC_1_SQRT_2 * (-0.5 * z * z).exp()
}

pub(super) fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z * FRAC_1_SQRT_2)
}

/// dS = bS dt + σS dz (Eq 3, with carry).
pub(super) fn black(terms: &Terms, strike: f64) -> Wing {
    if strike <= 0.0 {
        return Wing::default();
    }
    let (sign, root) = (terms.wing_sign(strike), terms.years.sqrt());
    let spread = terms.local_normal / terms.state * root;
    let d1 = (terms.forward / strike).ln() / spread + 0.5 * spread;
    let (held, density) = (sign * normal_tail(-sign * d1), normal_density(d1));
    Wing {
        value: (held * terms.forward - sign * strike * normal_tail(sign * (spread - d1))).max(0.0),
        delta: held * terms.growth,
        gamma: density * terms.growth / (terms.state * spread),
        by_local_normal: density * terms.growth * root,
        by_years: terms.forward * (0.5 * density * spread / terms.years + held * terms.carry),
        by_carry: held * terms.forward * terms.years,
        ..Wing::default()
    }
}

/// dS = bS dt + σ dz.
pub(super) fn bachelier(terms: &Terms, strike: f64) -> Wing {
    let sign = terms.wing_sign(strike);
    let (stretch, stretch_slope) = carry_stretch(2.0 * terms.carry * terms.years);
    let root = (terms.years * stretch).sqrt();
    let deviation = terms.local_normal * root;
    let d = (terms.forward - strike) / deviation;
    let (held, density) = (sign * normal_tail(-sign * d), normal_density(d));
    let by_variance = 0.5 * density * terms.local_normal / root;
    Wing {
        value: (held * (terms.forward - strike) + deviation * density).max(0.0),
        delta: held * terms.growth,
        gamma: density * terms.growth.powi(2) / deviation,
        by_local_normal: density * root,
        by_years: by_variance * terms.growth.powi(2) + held * terms.carry * terms.forward,
        by_carry: terms.years
            * (2.0 * by_variance * terms.years * stretch_slope + held * terms.forward),
        ..Wing::default()
    }
}

/// No time or no volatility. On the forward, delta is the mean of its two limits and gamma is left at 0.
pub(super) fn certain(terms: &Terms, strike: f64) -> Wing {
    if strike != terms.forward {
        return Wing::default();
    }
    Wing {
        delta: 0.5 * terms.growth,
        by_local_normal: normal_density(0.0) * terms.years.sqrt(),
        by_years: 0.5 * terms.carry * terms.forward,
        by_carry: 0.5 * terms.years * terms.forward,
        ..Wing::default()
    }
}

//! European options: the expected payoff (Eq 48, 50) under a law that one forward pass gives.

use super::strip::{Effort, Valued};
use super::wing::{Payoff, Terms, Wing};
use super::{Model, Spec, Warning, closed_form};
use crate::engine::{Detail, Dynamics, Law, VolFactor};
use crate::model::VolProcess;

/// Of the state. Below it no strike but the forward itself has a time value.
const SMALLEST_DEVIATION: f64 = 1e-30;

pub(super) fn has_noise(spec: &Spec) -> bool {
    spec.deviation() > SMALLEST_DEVIATION * spec.market.state().abs().max(1e-100)
}

/// The spec in the engine's units. A second factor that never moves is left out.
pub(super) fn dynamics(spec: &Spec, terms: &Terms) -> Dynamics {
    let vol = vol_factor(spec).filter(|vol| vol.noise != 0.0 || vol.drift != 0.0);
    let (spread, growth) = (spec.deviation() / terms.state, terms.carry * terms.years);
    Dynamics { shape: spec.shape, state: terms.state, spread, growth, vol }
}

pub(super) fn vol_factor(spec: &Spec) -> Option<VolFactor> {
    let Model::TwoFactor(VolProcess { vol_of_vol, correlation, vol_drift }) = spec.model else {
        return None;
    };
    let years = spec.market.years;
    Some(VolFactor { noise: vol_of_vol * years.sqrt(), correlation, drift: vol_drift * years })
}

pub(super) fn accuracy_warnings(dynamics: &Dynamics, law: &Law) -> Vec<Warning> {
    let vol = dynamics.vol.unwrap_or_default();
    let slack = 1.0 + 1e-9;
    let causes = [
        (vol.noise > VolProcess::WIDEST_NOISE * slack, "vol_of_vol × √years is above 3"),
        (
            vol.correlation.abs() > VolProcess::STRONGEST_CORRELATION * slack,
            "|correlation| is above 0.95",
        ),
        (vol.drift.abs() > VolProcess::LARGEST_DRIFT * slack, "|vol_drift| × years is above 2"),
        (!law.converged, "the finest mesh does not fully resolve these parameters"),
    ];
    causes.into_iter().filter(|cause| cause.0).map(|cause| reduced_accuracy(cause.1)).collect()
}

pub(super) fn reduced_accuracy(cause: &str) -> Warning {
    Warning {
        code: "reduced_accuracy",
        detail: format!("the stated accuracy may be missed: {cause}"),
    }
}

enum Method {
    Formula(fn(&Terms, f64) -> Wing),
    Integral {
        dynamics: Dynamics,
        law: Box<Law>,
        /// With `vol_of_vol` at 0 the law has one factor, but its slope in `vol_of_vol` needs two.
        second_factor: Option<Box<Law>>,
    },
}

pub(super) struct European<'a> {
    terms: &'a Terms,
    method: Method,
}

impl<'a> European<'a> {
    pub fn solve(spec: &Spec, terms: &'a Terms, effort: Effort) -> Self {
        let method = match spec.model {
            _ if !has_noise(spec) => Method::Formula(closed_form::certain),
            Model::Bachelier => Method::Formula(closed_form::bachelier),
            Model::Black | Model::Crr(_) => Method::Formula(closed_form::black),
            Model::OneFactor | Model::TwoFactor(_) => {
                let dynamics = dynamics(spec, terms);
                let detail = match (effort.greeks, spec.market.asset.is_future()) {
                    (false, _) => Detail::Value,
                    (true, true) => Detail::AllButGrowth,
                    (true, false) => Detail::All,
                };
                let fold = |dynamics: &Dynamics| {
                    Box::new(match effort.refinement {
                        None => Law::fold(dynamics, detail),
                        Some(refinement) => Law::on_lattice(dynamics, detail, refinement),
                    })
                };
                let dormant = vol_factor(spec).filter(|_| effort.greeks && dynamics.vol.is_none());
                let second_factor =
                    dormant.map(|vol| fold(&Dynamics { vol: Some(vol), ..dynamics }));
                Method::Integral { dynamics, law: fold(&dynamics), second_factor }
            }
        };
        Self { terms, method }
    }

    pub fn value(&self, payoffs: &[Payoff]) -> Valued {
        let (mut options, mut time_values) =
            (Vec::with_capacity(payoffs.len()), Vec::with_capacity(payoffs.len()));
        for same_strike in payoffs.chunk_by(|a, b| a.strike == b.strike) {
            let wing = self.wing(same_strike[0].strike);
            options.extend(same_strike.iter().map(|payoff| self.terms.european(&wing, payoff)));
            time_values.resize(options.len(), wing.value);
        }
        let deviation = self.terms.local_normal * self.terms.years.sqrt();
        let (resolution, warnings) = match &self.method {
            Method::Formula(_) => (1e-12 * deviation, Vec::new()),
            Method::Integral { dynamics, law, .. } => {
                (law.resolution * deviation * self.terms.growth, accuracy_warnings(dynamics, law))
            }
        };
        Valued { options, time_values, resolution, warnings }
    }

    fn wing(&self, strike: f64) -> Wing {
        let terms = self.terms;
        let (dynamics, law, second_factor) = match &self.method {
            Method::Formula(formula) => return formula(terms, strike),
            Method::Integral { dynamics, law, second_factor } => (dynamics, law, second_factor),
        };
        let offset = (strike - terms.forward) / terms.forward;
        let tail = law.tail(offset);
        let by_noise =
            second_factor.as_ref().map_or(tail.by_noise, |law| law.tail(offset).by_noise);
        let by_growth = tail.value - (1.0 + offset) * tail.slope + tail.by_growth;
        // Time enters only through σ√T, ε√T, νT and bT.
        let vol = dynamics.vol.unwrap_or_default();
        let by_log_years = 0.5 * (tail.by_log_spread + vol.noise * by_noise)
            + vol.drift * tail.by_drift
            + dynamics.growth * by_growth;
        let sign = terms.wing_sign(strike);
        Wing {
            value: terms.forward * tail.value,
            // Paths from two starts never cross, so the slope lies between 0 and that of the mean.
            delta: terms.growth * sign * (sign * tail.by_start).clamp(0.0, 1.0),
            gamma: terms.growth * tail.by_start_twice / terms.state,
            by_local_normal: terms.forward * tail.by_log_spread / terms.local_normal,
            by_years: terms.forward * by_log_years / terms.years,
            by_carry: terms.forward * by_growth * terms.years,
            by_vol_of_vol: terms.forward * by_noise * terms.years.sqrt(),
            by_correlation: terms.forward * tail.by_correlation,
        }
    }
}

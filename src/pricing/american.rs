//! American options: the accurate European plus the premium that the backward pass finds (Eq 55).

use super::european::{dynamics, has_noise, reduced_accuracy, vol_factor};
use super::strip::{Effort, Valued};
use super::wing::{Payoff, Terms, Wing};
use super::{Greeks, Spec};
use crate::engine::{Claim, Dynamics, Premium, Stopping, VolFactor, premiums};

/// A parameter's step for a derivative (Eq 57, one-sided). The mesh stays fixed, so it can be small.
const NUDGE: f64 = 1e-5;

/// Whether the noise is too small, against rounding in the state, to move the time of exercise.
pub(super) fn is_certain(spec: &Spec) -> bool {
    !has_noise(spec) || spec.deviation() < 1e-10 * spec.market.state()
}

/// Turns the Europeans in `valued` into Americans.
pub(super) fn add_premiums(
    spec: &Spec,
    terms: &Terms,
    payoffs: &[Payoff],
    effort: Effort,
    valued: &mut Valued,
) {
    if is_certain(spec) {
        for (option, payoff) in valued.options.iter_mut().zip(payoffs) {
            *option = without_noise(terms, payoff, option);
        }
        return;
    }
    let problem = Stopping { dynamics: dynamics(spec, terms), discount: terms.rate * terms.years };
    let claim = |payoff: &Payoff| Claim {
        sign: payoff.sign,
        offset: (payoff.strike - terms.state) / terms.state,
    };
    let claims: Vec<Claim> = payoffs.iter().map(claim).collect();
    let nudged = if effort.greeks { nudged(&problem, terms) } else { Vec::new() };
    let refinement = effort.refinement.unwrap_or(1);
    let mut found = premiums(&problem, &nudged, &claims, refinement);
    if let Some(vol) = vol_factor(spec).filter(|_| effort.greeks && problem.dynamics.vol.is_none())
    {
        add_dormant_factor(&problem, vol, &claims, &mut found);
    }
    let mut rough = 0;
    for ((option, payoff), premium) in valued.options.iter_mut().zip(payoffs).zip(found) {
        rough += usize::from(premium.as_ref().is_some_and(|premium| premium.is_rough));
        *option = premium.map_or(option.held(option), |premium| {
            combine(&problem, terms, payoff, option, &premium)
        });
    }
    if rough > 0 {
        let cause =
            format!("the early-exercise premium is not fully resolved for {rough} of the options");
        valued.warnings.push(reduced_accuracy(&cause));
    }
}

/// The places in [`Premium::changes`].
const BY_SPREAD: usize = 0;
const BY_RATE: usize = 1;
const BY_NOISE: usize = 2;
const BY_CORRELATION: usize = 3;
const BY_TIME: usize = 4;

/// The step in rT. With carry it moves the forward, which must stay well inside the spread.
fn rate_nudge(problem: &Stopping, terms: &Terms) -> f64 {
    NUDGE * if terms.carry_by_rate == 0.0 { 0.1 } else { problem.dynamics.spread.clamp(1e-4, 0.1) }
}

fn nudged(problem: &Stopping, terms: &Terms) -> Vec<Stopping> {
    let Stopping { dynamics, discount } = *problem;
    let with = |dynamics| Stopping { dynamics, discount };
    let step = rate_nudge(problem, terms);
    let mut all = vec![
        with(Dynamics { spread: dynamics.spread * (1.0 + NUDGE), ..dynamics }),
        Stopping {
            dynamics: Dynamics { growth: dynamics.growth + step * terms.carry_by_rate, ..dynamics },
            discount: discount + step * terms.rate_by_rate,
        },
    ];
    if let Some(vol) = dynamics.vol {
        all.push(with(Dynamics {
            vol: Some(VolFactor { noise: vol.noise + NUDGE, ..vol }),
            ..dynamics
        }));
        all.push(with(Dynamics {
            vol: Some(VolFactor { correlation: vol.correlation + NUDGE, ..vol }),
            ..dynamics
        }));
        let (longer, wider) = (1.0 + NUDGE, (1.0 + NUDGE).sqrt());
        let vol = Some(VolFactor { noise: vol.noise * wider, drift: vol.drift * longer, ..vol });
        let (spread, growth) = (dynamics.spread * wider, dynamics.growth * longer);
        all.push(Stopping {
            dynamics: Dynamics { spread, growth, vol, ..dynamics },
            discount: discount * longer,
        });
    }
    all
}

/// With `vol_of_vol` at 0 the premium has one factor, but its slope in `vol_of_vol` needs two.
fn add_dormant_factor(
    problem: &Stopping,
    vol: VolFactor,
    claims: &[Claim],
    found: &mut [Option<Premium>],
) {
    let at = |noise| {
        let vol = Some(VolFactor { noise, ..vol });
        Stopping { dynamics: Dynamics { vol, ..problem.dynamics }, ..*problem }
    };
    for (premium, woken) in found.iter_mut().zip(premiums(&at(0.0), &[at(NUDGE)], claims, 1)) {
        if let (Some(premium), Some(woken)) = (premium, woken) {
            premium.changes.extend(woken.changes);
        }
    }
}

fn combine(
    problem: &Stopping,
    terms: &Terms,
    payoff: &Payoff,
    european: &Greeks,
    premium: &Premium,
) -> Greeks {
    let intrinsic = payoff.at(terms.state);
    if premium.stop_now && intrinsic >= european.price {
        return Greeks::exercised(intrinsic, payoff.sign, european);
    }
    let change = |place: usize| terms.state * premium.changes.get(place).unwrap_or(&0.0);
    let value = terms.state * premium.value;
    let gamma = premium.by_start_twice / terms.state;
    let (theta, floor) = match problem.dynamics.vol {
        None => (terms.theta(value, premium.by_start, gamma), 0.0),
        Some(_) => (-change(BY_TIME) / (NUDGE * terms.years), f64::NEG_INFINITY),
    };
    let normal_vega =
        (european.normal_vega + change(BY_SPREAD) / (NUDGE * terms.local_normal)).max(floor);
    let steepest = (terms.growth * terms.discount).max(1.0);
    let american = Greeks {
        price: (european.price + value.max(0.0)).max(intrinsic),
        delta: payoff.sign
            * (payoff.sign * (european.delta + premium.by_start)).clamp(0.0, steepest),
        gamma: (european.gamma + gamma).max(floor),
        // More time cannot make an American worth less.
        theta: (european.theta + theta).min(0.0),
        vega: normal_vega * terms.state,
        normal_vega,
        rho: european.rho + change(BY_RATE) / rate_nudge(problem, terms) * terms.years,
        d_vol_of_vol: european.d_vol_of_vol + change(BY_NOISE) / NUDGE * terms.years.sqrt(),
        d_correlation: european.d_correlation + change(BY_CORRELATION) / NUDGE,
        early_exercise: None,
    };
    american.held(european)
}

/// The path is known, so the best time to exercise is now, at expiry, or where waiting stops paying.
fn without_noise(terms: &Terms, payoff: &Payoff, european: &Greeks) -> Greeks {
    let intrinsic = payoff.at(terms.state);
    let (rate, carry) = (terms.rate, terms.carry);
    let years = (rate * payoff.strike / ((rate - carry) * terms.state)).ln() / carry;
    let mut best = *european;
    if years > 0.0 && years < terms.years {
        let (growth, discount) = ((carry * years).exp(), (-rate * years).exp());
        let until = Terms { years, growth, discount, forward: terms.state * growth, ..*terms };
        let at_turn = until.european(&Wing::default(), payoff);
        if at_turn.price > best.price {
            let gamma = at_turn.delta * (rate - carry) / (carry * terms.state);
            best = Greeks { gamma, theta: 0.0, ..at_turn };
        }
    }
    if intrinsic > best.price || (intrinsic > 0.0 && terms.years == 0.0) {
        return Greeks::exercised(intrinsic, payoff.sign, european);
    }
    best.held(european)
}

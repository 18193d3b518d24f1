//! American options: the accurate European plus the premium that the backward pass finds (Eq 55).

use super::european::{dynamics, has_noise, reduced_accuracy, vol_factor};
use super::strip::{Effort, Valued};
use super::wing::{Payoff, Terms, Wing};
use super::{Greeks, Spec};
use crate::engine::{Change, Claim, Dynamics, Nudge, Premium, Stopping, VolFactor, premiums};

/// The premium's derivatives are central differences (Eq 57). The steps are large enough to move the
/// exercise boundary across a cell, as a tangent would place it no better than that.
const VOL_STEP: f64 = 0.03;
const RATE_SHARE: f64 = 0.08;
/// At a zero rate the premium switches on within a fraction of a basis point, so a smaller step would
/// describe no move that is traded.
const SMALLEST_RATE_STEP: f64 = 3e-4;
/// For the second factor's parameters, whose differences are one-sided.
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
    let nudges = if effort.greeks { nudges(&problem, terms) } else { Vec::new() };
    let refinement = effort.refinement.unwrap_or(1);
    let mut found = premiums(&problem, &nudges, &claims, refinement);
    if let Some(vol) = vol_factor(spec).filter(|_| effort.greeks && problem.dynamics.vol.is_none())
    {
        add_dormant_factor(&problem, vol, &claims, &mut found);
    }
    for ((option, payoff), premium) in valued.options.iter_mut().zip(payoffs).zip(&found) {
        *option = combine(&problem, terms, payoff, option, premium);
    }
    let rough = found.iter().filter(|premium| premium.is_rough).count();
    if rough > 0 {
        let cause =
            format!("the early-exercise premium is not fully resolved for {rough} of the options");
        valued.warnings.push(reduced_accuracy(&cause));
    }
}

/// Where each nudge stands in [`Premium::changes`]; the first two are pairs, up and then down.
const BY_RATE: usize = 0;
const BY_SPREAD: usize = 2;
const BY_NOISE: usize = 4;
const BY_CORRELATION: usize = 5;
const BY_TIME: usize = 6;

/// With carry the rate also moves the forward and, if it has the yield's sign, a boundary near
/// S = rX/yield in proportion. Both must stay well inside the spread.
fn rate_step(problem: &Stopping, terms: &Terms) -> f64 {
    let room = 0.03 * problem.dynamics.spread / terms.carry_by_rate;
    let has_pivot = terms.rate * (terms.rate - terms.carry) > 0.0;
    let share = if has_pivot { RATE_SHARE.min(room) } else { RATE_SHARE };
    (share * terms.rate.abs()).max(SMALLEST_RATE_STEP).min(room / terms.years)
}

/// On a future with one factor only σ²T and rT matter, so theta and rho give vega.
fn vega_follows(problem: &Stopping, terms: &Terms) -> bool {
    problem.dynamics.vol.is_none() && terms.carry_by_rate == 0.0
}

fn nudges(problem: &Stopping, terms: &Terms) -> Vec<Nudge> {
    let Stopping { dynamics, discount } = *problem;
    let nudge =
        |dynamics, discount| Nudge { problem: Stopping { dynamics, discount }, is_precise: false };
    let by_rate = |direction: f64| {
        let step = direction * rate_step(problem, terms) * terms.years;
        let growth = dynamics.growth + step * terms.carry_by_rate;
        // Rho measures the exercise region itself, so it feels the mesh most. One side tells by how
        // much, unless the premium is still switching on.
        let is_precise = direction > 0.0 || terms.rate.abs() * RATE_SHARE < SMALLEST_RATE_STEP;
        Nudge {
            is_precise,
            ..nudge(Dynamics { growth, ..dynamics }, discount + step * terms.rate_by_rate)
        }
    };
    let by_spread = |step: f64| {
        nudge(Dynamics { spread: dynamics.spread * (1.0 + step), ..dynamics }, discount)
    };
    let mut all = vec![by_rate(1.0), by_rate(-1.0)];
    if !vega_follows(problem, terms) {
        all.extend([by_spread(VOL_STEP), by_spread(-VOL_STEP)]);
    }
    if let Some(vol) = dynamics.vol {
        let with = |vol| Dynamics { vol: Some(vol), ..dynamics };
        all.push(nudge(with(VolFactor { noise: vol.noise + NUDGE, ..vol }), discount));
        all.push(nudge(with(VolFactor { correlation: vol.correlation + NUDGE, ..vol }), discount));
        let (longer, wider) = (1.0 + NUDGE, (1.0 + NUDGE).sqrt());
        let later = with(VolFactor { noise: vol.noise * wider, drift: vol.drift * longer, ..vol });
        let (spread, growth) = (dynamics.spread * wider, dynamics.growth * longer);
        all.push(nudge(Dynamics { spread, growth, ..later }, discount * longer));
    }
    all
}

/// With `vol_of_vol` at 0 the premium has one factor, but its slope in `vol_of_vol` needs two.
fn add_dormant_factor(problem: &Stopping, vol: VolFactor, claims: &[Claim], found: &mut [Premium]) {
    let at = |noise| {
        let vol = Some(VolFactor { noise, ..vol });
        Stopping { dynamics: Dynamics { vol, ..problem.dynamics }, ..*problem }
    };
    let woken = Nudge { problem: at(NUDGE), is_precise: false };
    for (premium, woken) in found.iter_mut().zip(premiums(&at(0.0), &[woken], claims, 1)) {
        premium.changes.resize(BY_NOISE, Change::default());
        premium.changes.extend(woken.changes);
    }
}

/// From a step up and a step down.
fn central_difference(changes: &[Change], step: f64) -> f64 {
    let [up, down, ..] = changes else {
        return 0.0;
    };
    let correction = up.correction.unwrap_or(0.0);
    (up.coarse - down.coarse + correction - down.correction.unwrap_or(-correction)) / (2.0 * step)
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
    let change =
        |place: usize| terms.state * premium.changes.get(place).map_or(0.0, |change| change.coarse);
    let slope = |place: usize, step| {
        terms.state * central_difference(premium.changes.get(place..).unwrap_or_default(), step)
    };
    let value = terms.state * premium.value;
    let gamma = premium.by_start_twice / terms.state;
    let (theta, floor) = match problem.dynamics.vol {
        None => (terms.theta(value, premium.by_start, gamma), 0.0),
        Some(_) => (-change(BY_TIME) / (NUDGE * terms.years), f64::NEG_INFINITY),
    };
    let rho = slope(BY_RATE, rate_step(problem, terms));
    let vega = match vega_follows(problem, terms) {
        true => -2.0 * (terms.years * theta + terms.rate * rho) / terms.local_normal,
        false => slope(BY_SPREAD, VOL_STEP * terms.local_normal),
    };
    let normal_vega = (european.normal_vega + vega).max(floor);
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
        rho: european.rho + rho,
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

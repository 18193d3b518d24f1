//! The two-factor estimators, the indicator and the backtest, on simulated histories.

use std::ops::ControlFlow;

use pathint::fit::{Estimator, Fit, FitModel, FitOptions, Indicator, backtest};
use rayon::prelude::*;

use crate::simulate::{Truth, fit, on_weekdays};

const SIGMA: f64 = 0.2;

/// The fit, with its ε and today's σ as multiples of the true first and last σ.
fn recover(truth: Truth, moves: usize, seed: u64, estimator: Estimator) -> (Fit, f64, f64) {
    let (states, last_sigma) = truth.path(moves, seed);
    let model = FitModel::TwoFactor;
    let options = FitOptions { model, estimator, window: moves, ..FitOptions::default() };
    let found = fit(&on_weekdays(states), options).unwrap();
    let sigma = found.vol.local_normal / found.spot.powf(truth.x);
    let epsilon = found.params.vol_of_vol.unwrap() * sigma;
    (found, epsilon / truth.sigma, sigma / last_sigma)
}

#[test]
fn the_filter_recovers_epsilon_the_sign_of_rho_and_todays_sigma() {
    let cases = [(0.4, -0.5, 756), (0.8, 0.6, 252)];
    for ((vol_of_vol, rho, moves), seed) in
        cases.into_iter().flat_map(|c| (0..4).map(move |s| (c, s)))
    {
        let truth = Truth { x: 0.5, sigma: SIGMA, epsilon: vol_of_vol * SIGMA, rho };
        let (found, epsilon, sigma) = recover(truth, moves, seed, Estimator::Filter);
        assert!((0.5..2.0).contains(&(epsilon / vol_of_vol)), "{epsilon} in {found:?}");
        assert!(found.params.correlation.unwrap() * rho > 0.0, "{found:?}");
        assert!((0.5..2.0).contains(&sigma), "{sigma} in {found:?}");
        assert_eq!(found.params.vol_drift, Some(0.0));
    }
}

#[test]
fn under_constant_volatility_the_filter_finds_little_and_rolling_an_artefact() {
    (0..4).into_par_iter().for_each(|seed| {
        let truth = Truth::one_factor(0.5, SIGMA);
        let (found, epsilon, sigma) = recover(truth, 252, seed, Estimator::Filter);
        assert!(epsilon < 0.3 && (sigma - 1.0).abs() < 0.2, "{epsilon}, {sigma} in {found:?}");
        // A 21-day deviation moves by √252/21 = 0.76 of itself a year, from sampling alone.
        let (found, epsilon, _) = recover(truth, 252, seed, Estimator::Rolling);
        assert!((0.55..1.0).contains(&epsilon), "{epsilon} in {found:?}");
    });
}

#[test]
fn unchanged_prices_leave_the_likelihood_bounded() {
    const TICK: f64 = 0.005;
    let (states, _) = Truth::one_factor(0.0, SIGMA).path(150, 1);
    let ticked = (0..=252).map(|day| (states[day.min(150)] / TICK).round() * TICK);
    let options = FitOptions { model: FitModel::TwoFactor, ..FitOptions::default() };
    let found = fit(&on_weekdays(ticked), options).unwrap();
    // No move, as a whole tick, can be more than certain.
    assert!(found.log_likelihood < -252.0 * TICK.ln(), "{found:?}");
    assert!(found.vol.local_normal > 0.4 * TICK * 252f64.sqrt(), "{found:?}");
    assert!(found.warnings.iter().any(|warning| warning.code == "high_vol_of_vol"), "{found:?}");
}

#[test]
fn the_indicator_follows_a_change_of_x() {
    let [(mut states, _), (later, _)] = [0.0, 2.0].map(|x| Truth::one_factor(x, 0.5).path(252, 1));
    let level = states[252];
    states.extend(later[1..].iter().map(|state| state * level));
    let series = on_weekdays(states);
    let indicator = Indicator::new(&series, &FitOptions::default(), 252).unwrap();
    assert_eq!(indicator.dates(), [252, 504].map(|day| series.observations()[day].date));
    for (index, x) in [(0, 0.0), (1, 2.0)] {
        let point = indicator.point(index, |_| ControlFlow::Continue(())).unwrap();
        let [one, two] = [point.one_factor, point.two_factor].map(Option::unwrap);
        assert!((one.x_mle - x).abs() < 1.0, "{point:?}");
        assert!([one, two].iter().all(|e| (e.x_mle - x).abs() < 2.0 * e.x_stderr), "{point:?}");
    }
}

#[test]
fn an_indicator_window_that_fails_leaves_the_others() {
    let (states, _) = Truth::one_factor(0.5, SIGMA).path(60, 1);
    let series = on_weekdays([1.0; 60].into_iter().chain(states));
    let options = FitOptions { window: 60, ..FitOptions::default() };
    let indicator = Indicator::new(&series, &options, 60).unwrap();
    let [flat, moving] = [0, 1].map(|i| indicator.point(i, |_| ControlFlow::Continue(())).unwrap());
    assert!(flat.one_factor.is_none() && flat.error.unwrap().contains("flat"));
    assert_eq!(moving.one_factor.unwrap().x_mle, fit(&series, options).unwrap().x_mle);
    assert!(indicator.point(1, |_| ControlFlow::Break(())).unwrap_err().is_cancelled());
}

#[test]
fn the_backtest_favours_the_true_model() {
    let run = |truth: Truth| {
        backtest(&truth.series(756, 1), &FitOptions::default(), 63, None, |_| ()).unwrap()
    };
    let lognormal = run(Truth::one_factor(1.0, 0.8));
    assert_eq!((lognormal.days, lognormal.refits, lognormal.skipped), (504, 8, 0));
    assert!(lognormal.over_bachelier.mean > 0.03, "{lognormal:?}");
    assert!(lognormal.over_black.mean.abs() < 0.02, "{lognormal:?}");
    assert!(lognormal.two_factor_over_one.mean.abs() < 0.02, "{lognormal:?}");
    let stochastic = run(Truth { x: 1.0, sigma: SIGMA, epsilon: SIGMA, rho: 0.0 });
    assert!(stochastic.two_factor_over_one.mean > 0.05, "{stochastic:?}");
}

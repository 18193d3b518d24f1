//! ASA on test functions whose minima are known.

use std::f64::consts::{E, TAU};
use std::ops::ControlFlow;

use pathint::asa::{Minimum, Parameter, Search, Stop, minimize};

fn run(cost: impl FnMut(&[f64]) -> f64, search: &Search) -> Minimum {
    minimize(cost, search, |_| ControlFlow::Continue(()))
}

fn cube(dimensions: usize, low: f64, high: f64) -> Search {
    Search::new(vec![Parameter::new(low, high); dimensions])
}

/// Success is a cost within 1e-4 of the minimum in 100,000 evaluations, from a random start.
fn assert_finds(cost: fn(&[f64]) -> f64, search: Search, minimum: f64) {
    for offset in [0.0, 1000.0] {
        let target = minimum + offset + 1e-4;
        let succeeds = |&seed: &u64| {
            let search = Search { seed, ..search.clone() };
            let found = minimize(
                |x| cost(x) + offset,
                &search,
                |progress| match progress.best_cost <= target {
                    true => ControlFlow::Break(()),
                    false => ControlFlow::Continue(()),
                },
            );
            assert!(found.evaluations <= 100_000);
            found.cost <= target
        };
        let successes = (0..20).filter(succeeds).count();
        println!("{successes} of 20 seeds with offset {offset}");
        assert!(successes >= 18, "{successes} of 20 seeds with offset {offset}");
    }
}

fn rastrigin(x: &[f64]) -> f64 {
    x.iter().map(|x| 10.0 + x * x - 10.0 * (TAU * x).cos()).sum()
}

fn bowl(x: &[f64]) -> f64 {
    x.iter().map(|x| (x - 0.3).powi(2)).sum()
}

#[test]
fn finds_corana_4() {
    let corana = |x: &[f64]| {
        let terrace = |x: f64| match (x / 0.2).round() {
            n if (x - 0.2 * n).abs() >= 0.05 => x * x,
            0.0 => 0.0,
            n => 0.15 * (0.2 * n - 0.05 * n.signum()).powi(2),
        };
        x.iter().zip([1.0, 1000.0, 10.0, 100.0]).map(|(&x, d)| d * terrace(x)).sum()
    };
    assert_finds(corana, cube(4, -10_000.0, 10_000.0), 0.0);
}

#[test]
fn finds_rastrigin_10() {
    assert_finds(rastrigin, cube(10, -5.12, 5.12), 0.0);
}

#[test]
fn finds_ackley_10() {
    let ackley = |x: &[f64]| {
        let mean = |f: fn(&f64) -> f64| x.iter().map(f).sum::<f64>() / 10.0;
        20.0 + E - 20.0 * (-0.2 * mean(|x| x * x).sqrt()).exp() - mean(|x| (TAU * x).cos()).exp()
    };
    assert_finds(ackley, cube(10, -32.768, 32.768), 0.0);
}

#[test]
fn finds_rosenbrock_4() {
    let rosenbrock = |x: &[f64]| {
        x.windows(2).map(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)).sum()
    };
    assert_finds(rosenbrock, cube(4, -5.0, 10.0), 0.0);
}

#[test]
fn finds_shubert_2() {
    let shubert = |x: &[f64]| {
        let wave = |x: &f64| (1..=5).map(f64::from).map(|j| j * ((j + 1.0) * x + j).cos()).sum();
        x.iter().map::<f64, _>(wave).product()
    };
    assert_finds(shubert, cube(2, -10.0, 10.0), -186.730_908_8);
}

#[test]
fn a_seed_repeats_its_search() {
    let search = |seed| Search { seed, anneal_budget: 500, ..cube(3, -5.12, 5.12) };
    assert_eq!(run(rastrigin, &search(7)), run(rastrigin, &search(7)));
    assert_ne!(run(rastrigin, &search(7)), run(rastrigin, &search(8)));
}

#[test]
fn the_budget_bounds_the_evaluations() {
    let mut calls = 0;
    let search = Search { anneal_budget: 300, polish_budget: 20, ..cube(6, -5.12, 5.12) };
    let counted = |x: &[f64]| {
        calls += 1;
        rastrigin(x)
    };
    let found = run(counted, &search);
    assert_eq!((calls, found.evaluations), (320, 320));
    assert_eq!((found.stop, found.converged), (Stop::Budget, false));
}

#[test]
fn cancelling_returns_the_best_so_far() {
    let found = minimize(rastrigin, &cube(4, -5.12, 5.12), |progress| match progress.evaluations {
        50 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    assert_eq!((found.stop, found.evaluations), (Stop::Interrupted, 50));
    assert_eq!(found.cost, rastrigin(&found.point));
}

#[test]
fn quenching_reaches_the_temperature_floor_sooner() {
    let plain = cube(4, -1.0, 1.0);
    let mut quenched = Search { cost_quench: 4.0, ..plain.clone() };
    quenched.parameters.iter_mut().for_each(|parameter| parameter.quench = 4.0);
    let (plain, quenched) = (run(bowl, &plain), run(bowl, &quenched));
    assert_eq!(quenched.stop, Stop::TemperatureFloor);
    assert!(quenched.evaluations * 4 < plain.evaluations, "{quenched:?} against {plain:?}");
    assert!(quenched.cost < 1e-8);
}

#[test]
fn invalid_states_are_avoided() {
    let half = |x: &[f64]| if x[0] < 0.5 { f64::NAN } else { bowl(x) };
    let found = run(half, &Search { guess: Some(vec![0.0, 0.0]), ..cube(2, -1.0, 1.0) });
    assert!((found.cost - 0.04).abs() < 1e-6, "{found:?}");

    let hopeless = run(|_| f64::NAN, &cube(2, -1.0, 1.0));
    assert_eq!((hopeless.stop, hopeless.cost), (Stop::TooManyInvalid, f64::INFINITY));
}

#[test]
fn bounds_hold_and_equal_bounds_fix_a_parameter() {
    let parameters = [(2.0, 2.0), (0.5, 1.0), (-1.0, 1.0)].map(|(a, b)| Parameter::new(a, b));
    let found = run(bowl, &Search { anneal_budget: 0, ..Search::new(parameters.to_vec()) });
    assert!(found.converged);
    assert_eq!(found.point[..2], [2.0, 0.5]);
    assert!((found.point[2] - 0.3).abs() < 1e-4);
    assert_eq!(run(bowl, &cube(2, 1.0, 1.0)).point, [1.0, 1.0]);
}

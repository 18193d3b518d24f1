//! Adaptive Simulated Annealing (Eq 30 to 41), followed by a local polish.
//!
//! Annealing finds the basin of the global minimum but closes in on it slowly, so the best point
//! is handed to Nelder-Mead. A search is repeatable from its seed and knows nothing of finance.

mod anneal;
mod objective;
mod polish;
mod schedule;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use objective::Objective;

/// One searched dimension (Eq 30). Equal bounds fix it.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub low: f64,
    pub high: f64,
    /// The Q of Eq 40. Above 1 it cools faster, which voids the proof of global sampling.
    pub quench: f64,
}

impl Parameter {
    pub fn new(low: f64, high: f64) -> Self {
        Self { low, high, quench: 1.0 }
    }
}

/// Where to search, and for how long.
#[derive(Clone, Debug)]
pub struct Search {
    pub parameters: Vec<Parameter>,
    /// The first state; without one it is drawn at random.
    pub guess: Option<Vec<f64>>,
    pub seed: u64,
    /// Cost evaluations for annealing. With 0, the guess is only polished.
    pub anneal_budget: usize,
    /// Further evaluations for the polish.
    pub polish_budget: usize,
    /// The polish ends when it can no longer lower the cost by this much.
    pub tolerance: f64,
    /// The Q of the acceptance temperature.
    pub cost_quench: f64,
}

impl Search {
    pub fn new(parameters: Vec<Parameter>) -> Self {
        Self {
            parameters,
            guess: None,
            seed: 0,
            anneal_budget: 96_000,
            polish_budget: 4_000,
            tolerance: 1e-10,
            cost_quench: 1.0,
        }
    }
}

/// The state of a running search.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub evaluations: usize,
    /// The most evaluations that the search can take.
    pub budget: usize,
    /// Infinite until a valid state has been seen.
    pub best_cost: f64,
}

/// Why annealing ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = AnnealingStop)]
pub enum Stop {
    /// The budget of cost evaluations was spent.
    Budget,
    /// More than 10,000 states were accepted, or 99,999 generated.
    StateLimit,
    /// The search sat at its best cost for five reannealings in a row.
    CostRepeated,
    /// A temperature fell below 1e-18.
    TemperatureFloor,
    /// 1,000 states in a row had no finite cost.
    TooManyInvalid,
    /// The caller cancelled the search, or its deadline passed.
    Interrupted,
}

/// The best state that a search saw.
#[derive(Clone, Debug, PartialEq)]
pub struct Minimum {
    pub point: Vec<f64>,
    /// Infinite if no state was valid.
    pub cost: f64,
    pub evaluations: usize,
    pub stop: Stop,
    /// Whether the polish reached its tolerance within its budget.
    pub converged: bool,
}

/// Minimises `cost`, for which NaN or an infinity marks an invalid state.
///
/// `watch` runs before every evaluation. It reports progress, and ends the search by breaking.
pub fn minimize(
    mut cost: impl FnMut(&[f64]) -> f64,
    search: &Search,
    mut watch: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Minimum {
    let mut objective = Objective::new(&mut cost, &mut watch, search);
    // The first state is evaluated even when annealing has no budget.
    objective.allow(search.anneal_budget.max(1));
    let Err(mut stop) = anneal::run(&mut objective, search);
    let mut converged = false;
    if stop != Stop::Interrupted && objective.best().cost.is_finite() {
        objective.allow(search.polish_budget);
        let outcome = polish::run(&mut objective, search.tolerance);
        converged = outcome.is_ok();
        if outcome == Err(Stop::Interrupted) {
            stop = Stop::Interrupted;
        }
    }
    objective.into_minimum(stop, converged)
}

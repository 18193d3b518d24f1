//! The cost as the searches see it: on the unit cube of the free parameters, counted and watched.

use std::ops::ControlFlow;

use super::{Minimum, Parameter, Progress, Search, Stop};

/// A point of the unit cube with its cost, which is infinite where the point is invalid.
#[derive(Clone)]
pub struct State {
    pub z: Vec<f64>,
    pub cost: f64,
}

pub struct Objective<'a> {
    cost: &'a mut dyn FnMut(&[f64]) -> f64,
    watch: &'a mut dyn FnMut(&Progress) -> ControlFlow<()>,
    /// The parameters with room to move, each with its place in `point`.
    free: Vec<(usize, Parameter)>,
    point: Vec<f64>,
    best: State,
    evaluations: usize,
    limit: usize,
    budget: usize,
}

impl<'a> Objective<'a> {
    /// Until something is evaluated, the best state is the guess, or else the cube's centre.
    pub fn new(
        cost: &'a mut dyn FnMut(&[f64]) -> f64,
        watch: &'a mut dyn FnMut(&Progress) -> ControlFlow<()>,
        search: &Search,
    ) -> Self {
        let parameters = search.parameters.iter().copied();
        let free: Vec<_> = parameters.enumerate().filter(|(_, p)| p.high > p.low).collect();
        let start = |&(index, p): &(usize, Parameter)| {
            let guess = search.guess.as_ref().and_then(|guess| guess.get(index));
            let guess = guess.filter(|value| value.is_finite());
            guess.map_or(0.5, |value| ((value - p.low) / (p.high - p.low)).clamp(0.0, 1.0))
        };
        Self {
            cost,
            watch,
            best: State { z: free.iter().map(start).collect(), cost: f64::INFINITY },
            free,
            point: search.parameters.iter().map(|p| p.low).collect(),
            evaluations: 0,
            limit: 0,
            budget: search.anneal_budget.max(1).saturating_add(search.polish_budget),
        }
    }

    pub fn free_parameters(&self) -> impl ExactSizeIterator<Item = Parameter> {
        self.free.iter().map(|&(_, parameter)| parameter)
    }

    pub fn best(&self) -> &State {
        &self.best
    }

    /// Permits `evaluations` more.
    pub fn allow(&mut self, evaluations: usize) {
        self.limit = self.evaluations.saturating_add(evaluations);
    }

    pub fn evaluate(&mut self, z: Vec<f64>) -> Result<State, Stop> {
        let Self { evaluations, budget, .. } = *self;
        if evaluations >= self.limit {
            return Err(Stop::Budget);
        }
        if (self.watch)(&Progress { evaluations, budget, best_cost: self.best.cost }).is_break() {
            return Err(Stop::Interrupted);
        }
        self.evaluations += 1;
        self.move_to(&z);
        let cost = (self.cost)(&self.point);
        let state = State { z, cost: if cost.is_finite() { cost } else { f64::INFINITY } };
        if state.cost < self.best.cost {
            self.best = state.clone();
        }
        Ok(state)
    }

    pub fn into_minimum(mut self, stop: Stop, converged: bool) -> Minimum {
        let State { z, cost } = self.best.clone();
        self.move_to(&z);
        Minimum { point: self.point, cost, evaluations: self.evaluations, stop, converged }
    }

    fn move_to(&mut self, z: &[f64]) {
        for (&(index, p), z) in self.free.iter().zip(z) {
            self.point[index] = (p.low + z * (p.high - p.low)).min(p.high);
        }
    }
}

//! Generation, acceptance and reannealing.
//!
//! The acceptance temperature is scaled by differences of costs, never by their size, because a
//! negative log-likelihood has an arbitrary offset.

use std::convert::Infallible;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

use super::objective::{Objective, State};
use super::schedule::{FLOOR, Schedule};
use super::{Search, Stop};

const TRIAL_STATES: usize = 5;
const REANNEAL_EVERY_ACCEPTED: usize = 100;
const REANNEAL_EVERY_GENERATED: usize = 10_000;
const MOST_ACCEPTED: usize = 10_000;
const MOST_GENERATED: usize = 99_999;
const MOST_INVALID: usize = 1_000;
const MOST_REPEATS: usize = 5;
/// The step, in the unit cube, of the sensitivities of Eq 38.
const PROBE: f64 = 1e-3;

struct Annealer<'a, 'b> {
    objective: &'a mut Objective<'b>,
    generator: Generator,
    parameters: Vec<Schedule>,
    acceptance: Schedule,
    current: State,
    /// The highest current cost since the last reannealing.
    highest: f64,
    generated: usize,
    accepted: usize,
    repeats: usize,
}

/// Anneals until something stops it. The best state stays in `objective`.
pub fn run(objective: &mut Objective, search: &Search) -> Result<Infallible, Stop> {
    let mut annealer = Annealer::start(objective, search)?;
    loop {
        annealer.step()?;
    }
}

impl<'a, 'b> Annealer<'a, 'b> {
    fn start(objective: &'a mut Objective<'b>, search: &Search) -> Result<Self, Stop> {
        let mut generator = Generator::seed_from_u64(search.seed);
        let dimensions = objective.free_parameters().len();
        let hot = vec![1.0; dimensions];
        let origin = match search.guess {
            Some(_) => objective.best().z.clone(),
            None => hot.iter().map(|_| generator.random()).collect(),
        };
        let mut current = objective.evaluate(origin)?;
        if dimensions == 0 {
            return Err(Stop::CostRepeated);
        }
        if current.cost.is_infinite() {
            current = generate(objective, &mut generator, &current.z, &hot)?;
        }
        let (mut mean, mut lowest) = (0.0, f64::INFINITY);
        for _ in 0..TRIAL_STATES {
            let cost = generate(objective, &mut generator, &current.z, &hot)?.cost;
            mean += cost / TRIAL_STATES as f64;
            lowest = lowest.min(cost);
        }
        let spread = if mean - lowest > FLOOR { mean - lowest } else { std::f64::consts::E };
        let parameters =
            objective.free_parameters().map(|p| Schedule::new(1.0, p.quench, dimensions, 1.0));
        Ok(Self {
            parameters: parameters.collect(),
            acceptance: Schedule::new(spread, search.cost_quench, dimensions, 0.0),
            highest: current.cost,
            objective,
            generator,
            current,
            generated: 0,
            accepted: 0,
            repeats: 0,
        })
    }

    fn step(&mut self) -> Result<(), Stop> {
        if self.accepted > MOST_ACCEPTED || self.generated > MOST_GENERATED {
            return Err(Stop::StateLimit);
        }
        let temperatures: Vec<_> = self.parameters.iter().map(Schedule::temperature).collect();
        let tolerated = self.acceptance.temperature();
        if !temperatures.iter().chain([&tolerated]).all(|&temperature| temperature >= FLOOR) {
            return Err(Stop::TemperatureFloor);
        }
        let best_before = self.objective.best().cost;
        let next = generate(self.objective, &mut self.generator, &self.current.z, &temperatures)?;
        self.generated += 1;
        self.parameters.iter_mut().for_each(Schedule::advance);
        if next.cost < best_before {
            self.repeats = 0;
        }
        let mut due = self.generated.is_multiple_of(REANNEAL_EVERY_GENERATED);
        let chance = ((self.current.cost - next.cost) / (tolerated + FLOOR)).exp();
        if chance >= self.generator.random::<f64>() {
            self.highest = self.highest.max(next.cost);
            self.current = next;
            self.accepted += 1;
            self.acceptance.advance();
            due |= self.accepted.is_multiple_of(REANNEAL_EVERY_ACCEPTED);
        }
        if due { self.reanneal() } else { Ok(()) }
    }

    fn reanneal(&mut self) -> Result<(), Stop> {
        let best = self.objective.best().clone();
        self.repeats = if self.current.cost - best.cost < FLOOR { self.repeats + 1 } else { 0 };
        if self.repeats >= MOST_REPEATS {
            return Err(Stop::CostRepeated);
        }
        self.reanneal_parameters(&best)?;
        let temperature = self.acceptance.temperature();
        if self.highest > best.cost {
            self.acceptance.limit_initial(self.highest - best.cost);
        }
        self.acceptance.reanneal(temperature);
        self.highest = self.current.cost;
        Ok(())
    }

    /// Warms each parameter in proportion to how little the cost responds to it (Eq 38 and 39).
    fn reanneal_parameters(&mut self, best: &State) -> Result<(), Stop> {
        let mut sensitivities = Vec::with_capacity(best.z.len());
        for index in 0..best.z.len() {
            let mut z = best.z.clone();
            z[index] += if z[index] + PROBE > 1.0 { -PROBE } else { PROBE };
            let change = (self.objective.evaluate(z)?.cost - best.cost).abs();
            sensitivities.push(if change.is_finite() { change / PROBE } else { 0.0 });
        }
        let largest = sensitivities.iter().copied().fold(0.0, f64::max);
        for (schedule, sensitivity) in self.parameters.iter_mut().zip(sensitivities) {
            if sensitivity >= FLOOR {
                schedule.reanneal(schedule.temperature() * largest / sensitivity);
            }
        }
        Ok(())
    }
}

/// Draws states around `centre` until one is valid.
fn generate(
    objective: &mut Objective,
    generator: &mut Generator,
    centre: &[f64],
    temperatures: &[f64],
) -> Result<State, Stop> {
    for _ in 0..MOST_INVALID {
        let z = centre.iter().zip(temperatures).map(|(&z, &t)| displace(generator, z, t));
        let state = objective.evaluate(z.collect())?;
        if state.cost.is_finite() {
            return Ok(state);
        }
    }
    Err(Stop::TooManyInvalid)
}

/// Eq 34. A draw that leaves the cube is repeated, as clamping would pile states on its faces.
fn displace(generator: &mut Generator, z: f64, temperature: f64) -> f64 {
    let reach = temperature.recip().ln_1p();
    loop {
        let u = 2.0 * generator.random::<f64>() - 1.0;
        let moved = z + (temperature * (reach * u.abs()).exp_m1()).copysign(u);
        if (0.0..=1.0).contains(&moved) {
            return moved;
        }
    }
}

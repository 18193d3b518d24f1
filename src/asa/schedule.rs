//! One temperature: T(k) = T0 exp(−c k^(Q/D)) (Eq 35 and 40).

/// The coldest temperature, and the guard on every division by one.
pub const FLOOR: f64 = 1e-18;

/// Eq 37: a temperature falls by `COOLING` in its first `COOLING_STEPS`.
const COOLING: f64 = 1e-5;
const COOLING_STEPS: f64 = 100.0;
const LARGEST_INDEX: f64 = 50_000.0;

pub struct Schedule {
    initial: f64,
    /// Q/D.
    power: f64,
    /// The c of Eq 37.
    rate: f64,
    first_index: f64,
    index: f64,
}

impl Schedule {
    pub fn new(initial: f64, quench: f64, dimensions: usize, first_index: f64) -> Self {
        let power = quench / dimensions as f64;
        let rate = -COOLING.ln() * COOLING_STEPS.powf(-power);
        Self { initial, power, rate, first_index, index: first_index }
    }

    pub fn temperature(&self) -> f64 {
        self.initial * (-self.rate * self.index.powf(self.power)).exp()
    }

    pub fn advance(&mut self) {
        self.index += 1.0;
    }

    /// Lowers T0 to `ceiling`, which restarts the steep part of the schedule from there.
    pub fn limit_initial(&mut self, ceiling: f64) {
        self.initial = self.initial.min(ceiling);
    }

    /// Moves the index to where the schedule has the temperature `target` (Eq 39).
    pub fn reanneal(&mut self, target: f64) {
        if target >= self.initial {
            self.index = self.first_index;
            return;
        }
        let fall = (self.initial / (target + FLOOR)).ln().abs();
        self.index = (fall / self.rate).powf(self.power.recip()).min(f64::MAX);
        // A large index hardly cools any more: trade it for a lower T0 at the same temperature.
        while self.index > LARGEST_INDEX {
            let temperature = self.temperature();
            self.index /= 10.0;
            self.initial = temperature * (self.initial / temperature).powf(0.1f64.powf(self.power));
        }
        self.index = self.index.floor();
    }
}

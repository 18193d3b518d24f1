//! The two-factor likelihood with σ hidden: a path integral over σ, one fold a move.
//!
//! The density of v (σ over the window's volatility) lives on a uniform mesh. A move weighs each
//! node by how likely it makes that move; the node then travels by the drift and by the part of
//! its noise that the move revealed through ρ, and spreads by the rest.
//!
//! A sampled Gaussian kernel would need a mesh finer than that spread. A cubic B-spline has an
//! exact mean and a variance of a third of a cell wherever it lands, so the spacing is chosen to
//! make it the whole kernel: four taps. Only the nodes that hold any probability are visited.
//! σ and −σ give the same moves, so the mesh reflects at zero.

use std::f64::consts::TAU;
use std::ops::Range;

use super::scaled::{Likelihood, ScaledMove, VolStep};

/// The finest spacing bounds the work; the coarsest still resolves a quiet spell.
const FINEST: f64 = 0.01;
const COARSEST: f64 = 0.06;
const HIGHEST_VOL: f64 = 12.0;
/// Before the first move, ln v is normal around 0 with this deviation, up to `HIGHEST_FIRST_VOL`.
const FIRST_DEVIATION: f64 = 0.7;
const HIGHEST_FIRST_VOL: f64 = 6.0;
const NEGLIGIBLE: f64 = 1e-13;
const SPLINE_VARIANCE: f64 = 1.0 / 3.0;

pub fn likelihood(moves: &[ScaledMove], step: VolStep) -> Likelihood {
    let mut density = Density::new(step);
    let terms = moves.iter().map(|scaled| density.fold(scaled) - scaled.log_unit).collect();
    let noise = moves.last().map_or(0.0, |scaled| scaled.noise);
    Likelihood { terms, last_vol: (density.mean_square() + noise).sqrt() }
}

struct Density {
    step: VolStep,
    spacing: f64,
    /// Spreads by the variance that the spline leaves over; one tap where it leaves none.
    kernel: Vec<f64>,
    /// The node at v = spacing/2. Those before it take what crosses zero during a fold.
    origin: usize,
    /// The probability at each node: zero outside `live`.
    mass: Vec<f64>,
    live: Range<usize>,
    /// All zero between folds.
    spare: Vec<f64>,
}

impl Density {
    fn new(step: VolStep) -> Self {
        let spread = step.deviation * (1.0 - step.correlation.powi(2)).sqrt();
        let spacing = (spread / SPLINE_VARIANCE.sqrt()).clamp(FINEST, COARSEST);
        let kernel = spreading_kernel((spread / spacing).powi(2) - SPLINE_VARIANCE);
        let origin = kernel.len() / 2 + 2;
        let spare = vec![0.0; (HIGHEST_VOL / spacing) as usize + 2 * origin + 2];
        let live = origin..origin + (HIGHEST_FIRST_VOL / spacing) as usize;
        let mut density = Self { step, spacing, kernel, origin, mass: spare.clone(), live, spare };
        for node in density.live.clone() {
            let vol = density.vol(node);
            density.mass[node] = (-0.5 * (vol.ln() / FIRST_DEVIATION).powi(2)).exp() / vol;
        }
        let total: f64 = density.mass.iter().sum();
        density.mass.iter_mut().for_each(|mass| *mass /= total);
        density
    }

    fn vol(&self, node: usize) -> f64 {
        ((node - self.origin) as f64 + 0.5) * self.spacing
    }

    fn mean_square(&self) -> f64 {
        self.live.clone().map(|node| self.mass[node] * self.vol(node).powi(2)).sum()
    }

    /// Takes in one move, and returns the log-density that was predicted for its size.
    fn fold(&mut self, scaled: &ScaledMove) -> f64 {
        let (total, log_scale) = self.weigh(scaled);
        self.travel(scaled, total);
        if self.kernel.len() > 1 {
            self.spread();
        }
        self.reflect();
        total.ln() + log_scale - 0.5 * TAU.ln()
    }

    /// Multiplies by the move's density at each node. Returns the sum, and the log of a factor
    /// that was taken out so that a huge move does not underflow.
    fn weigh(&mut self, &ScaledMove { size, noise, .. }: &ScaledMove) -> (f64, f64) {
        let action = -0.5 * size * size;
        let log_scale = action / (self.vol(self.live.end - 1).powi(2) + noise);
        let mut total = 0.0;
        for node in self.live.clone() {
            let precision = (self.vol(node).powi(2) + noise).recip();
            self.mass[node] *= precision.sqrt() * (action * precision - log_scale).exp();
            total += self.mass[node];
        }
        (total, log_scale)
    }

    /// Normalises the nodes, moves each to its expected next v and lands it as a spline.
    fn travel(&mut self, &ScaledMove { size, noise, .. }: &ScaledMove, total: f64) {
        let pull = self.step.correlation * self.step.deviation * size;
        let (per_cell, per_total) = (self.spacing.recip(), total.recip());
        let (mut first, mut last) = (usize::MAX, 0);
        for node in self.live.clone() {
            let mass = std::mem::take(&mut self.mass[node]) * per_total;
            if mass < NEGLIGIBLE {
                continue;
            }
            let vol = self.vol(node);
            let next = vol + self.step.drift + pull * vol / (vol * vol + noise);
            let place = next.abs().min(HIGHEST_VOL) * per_cell + (self.origin as f64 - 0.5);
            let cell = place as u32;
            let weights = spline(place - f64::from(cell));
            let cell = cell as usize;
            for (target, weight) in self.spare[cell - 1..cell + 3].iter_mut().zip(weights) {
                *target += mass * weight;
            }
            (first, last) = (first.min(cell), last.max(cell));
        }
        std::mem::swap(&mut self.mass, &mut self.spare);
        self.live = first - 1..last + 3;
    }

    fn spread(&mut self) {
        let reach = self.kernel.len() / 2;
        let Range { start, end } = self.live;
        for (tap, weight) in self.kernel.iter().enumerate() {
            let targets = &mut self.spare[start + tap - reach..];
            for (target, mass) in targets.iter_mut().zip(&self.mass[start..end]) {
                *target += weight * mass;
            }
        }
        self.mass[start..end].fill(0.0);
        std::mem::swap(&mut self.mass, &mut self.spare);
        self.live = start - reach..end + reach;
    }

    /// Folds what crossed zero back over it, and drops the empty nodes at the top.
    fn reflect(&mut self) {
        for node in self.live.start..self.origin {
            let mirror = 2 * self.origin - 1 - node;
            self.mass[mirror] += std::mem::take(&mut self.mass[node]);
            self.live.end = self.live.end.max(mirror + 1);
        }
        self.live.start = self.live.start.max(self.origin);
        while self.mass[self.live.end - 1] < NEGLIGIBLE * NEGLIGIBLE {
            self.live.end -= 1;
            self.mass[self.live.end] = 0.0;
        }
    }
}

/// The cubic B-spline on the four nodes around a point that lies `t` past the second.
fn spline(t: f64) -> [f64; 4] {
    let u = 1.0 - t;
    let outer = |t: f64| t * t * t * (1.0 / 6.0);
    let inner = |t: f64| 2.0 / 3.0 - t * t * (1.0 - 0.5 * t);
    [outer(u), inner(t), inner(u), outer(t)]
}

/// A near-Gaussian kernel of exactly `variance` cells², continuous in it: three-point steps of
/// variance 1/3, at which their kurtosis is the Gaussian's, and one for the remainder.
fn spreading_kernel(mut variance: f64) -> Vec<f64> {
    let mut kernel = vec![1.0];
    while variance > 1e-9 {
        let side = variance.min(1.0 / 3.0) / 2.0;
        variance -= 2.0 * side;
        let padded = [&[0.0; 2], &kernel[..], &[0.0; 2]].concat();
        let widened = padded.windows(3).map(|w| side * (w[0] + w[2]) + (1.0 - 2.0 * side) * w[1]);
        kernel = widened.collect();
        if kernel[0] < NEGLIGIBLE {
            kernel = kernel[1..kernel.len() - 1].to_vec();
        }
    }
    kernel
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same integral with true Gaussian kernels between all pairs of a fine mesh.
    fn by_brute_force(moves: &[ScaledMove], step: VolStep) -> f64 {
        const SPACING: f64 = 0.01;
        let normal =
            |z: f64, variance: f64| (-0.5 * z * z / variance).exp() / (TAU * variance).sqrt();
        let vols: Vec<_> = (0..600).map(|node| (f64::from(node) + 0.5) * SPACING).collect();
        let first = |vol: &f64| normal(vol.ln(), FIRST_DEVIATION.powi(2)) / vol;
        let total: f64 = vols.iter().map(first).sum();
        let mut mass: Vec<_> = vols.iter().map(|vol| first(vol) / total).collect();
        let spread = step.deviation.powi(2) * (1.0 - step.correlation.powi(2));
        for &ScaledMove { size, noise, .. } in moves {
            let mut next = vec![0.0; vols.len()];
            for (vol, mass) in vols.iter().zip(&mass) {
                let variance = vol * vol + noise;
                let centre =
                    vol + step.drift + step.correlation * step.deviation * size * vol / variance;
                let weight = mass * normal(size, variance) * SPACING;
                for (to, next) in vols.iter().zip(&mut next) {
                    *next += weight * (normal(to - centre, spread) + normal(to + centre, spread));
                }
            }
            mass = next;
        }
        mass.iter().sum::<f64>().ln()
    }

    #[test]
    fn the_spline_mesh_agrees_with_gaussian_kernels() {
        let size = |day: f64| 1.4 * (day * day).sin() * (1.0 + 0.5 * (day / 8.0).sin());
        let moves =
            (0..40).map(|day| ScaledMove { size: size(day.into()), noise: 0.01, log_unit: 0.0 });
        let moves: Vec<_> = moves.collect();
        for (drift, deviation, correlation) in
            [(0.0, 0.02, 0.0), (0.01, 0.06, -0.9), (-0.01, 0.25, 0.5)]
        {
            let step = VolStep { drift, deviation, correlation };
            let found: f64 = likelihood(&moves, step).terms.iter().sum();
            let expected = by_brute_force(&moves, step);
            assert!((found - expected).abs() < 0.01, "{found} against {expected} at {deviation}");
        }
    }
}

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

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};
use fearless_simd_macros::simd;

use super::scaled::{Likelihood, ScaledMove, VolStep};
use crate::engine::simd::{LANES, exp, vectorized};

/// The finest spacing bounds the work; the coarsest still resolves a quiet spell.
const FINEST: f64 = 0.01;
const COARSEST: f64 = 0.06;
const HIGHEST_VOL: f64 = 12.0;
/// Before the first move, ln v is normal around 0 with this deviation, up to `HIGHEST_FIRST_VOL`.
const FIRST_DEVIATION: f64 = 0.7;
const HIGHEST_FIRST_VOL: f64 = 6.0;
const NEGLIGIBLE: f64 = 1e-11;
const SPLINE_VARIANCE: f64 = 1.0 / 3.0;
/// The spline on the four nodes around a point that lies t past the second: the rows are the
/// coefficients of t³, t², t and 1.
const SPLINE: [[f64; 4]; 4] = [
    [-1.0 / 6.0, 0.5, -0.5, 1.0 / 6.0],
    [0.5, -1.0, 0.5, 0.0],
    [-0.5, 0.0, 0.5, 0.0],
    [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0, 0.0],
];

pub fn likelihood(moves: &[ScaledMove], step: VolStep) -> Likelihood {
    let mut density = Density::new(step);
    let terms = moves
        .iter()
        .map(|scaled| vectorized!(fold(&mut density, scaled)) - scaled.log_unit)
        .collect();
    let noise = moves.last().map_or(0.0, |scaled| scaled.noise);
    Likelihood { terms, last_vol: (density.mean_square() + noise).sqrt() }
}

/// Takes in one move, and returns the log-density that was predicted for its size.
#[simd]
fn fold<S: Simd>(simd: S, density: &mut Density, scaled: &ScaledMove) -> f64 {
    let (total, log_scale) = density.weigh(simd, scaled);
    density.travel(simd, total);
    if density.kernel.len() > 1 {
        density.spread(simd);
    }
    density.reflect();
    total.ln() + log_scale - 0.5 * TAU.ln()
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
    /// Where each live node is expected to go, in nodes.
    places: Vec<f64>,
    /// The four taps of what has landed in each cell. All zero between folds.
    landed: Vec<[f64; 4]>,
    /// `mass` with a margin of zeros, while it is spread.
    unspread: Vec<f64>,
}

impl Density {
    fn new(step: VolStep) -> Self {
        let spread = step.deviation * (1.0 - step.correlation.powi(2)).sqrt();
        let spacing = (spread / SPLINE_VARIANCE.sqrt()).clamp(FINEST, COARSEST);
        let kernel = spreading_kernel((spread / spacing).powi(2) - SPLINE_VARIANCE);
        let origin = kernel.len() / 2 + 4;
        let nodes = (HIGHEST_VOL / spacing) as usize + 2 * origin + 2 * LANES;
        let first = |node: usize| {
            let vol = (node as f64 + 0.5) * spacing;
            (-0.5 * (vol.ln() / FIRST_DEVIATION).powi(2)).exp() / vol
        };
        let first: Vec<_> = (0..(HIGHEST_FIRST_VOL / spacing) as usize).map(first).collect();
        let total: f64 = first.iter().sum();
        let mut mass = vec![0.0; nodes];
        mass[origin..].iter_mut().zip(&first).for_each(|(mass, first)| *mass = first / total);
        Self {
            step,
            spacing,
            kernel,
            origin,
            mass,
            live: origin..origin + first.len(),
            places: vec![0.0; nodes],
            landed: vec![[0.0; 4]; nodes],
            unspread: Vec::new(),
        }
    }

    fn vol(&self, node: usize) -> f64 {
        ((node - self.origin) as f64 + 0.5) * self.spacing
    }

    fn mean_square(&self) -> f64 {
        self.live.clone().map(|node| self.mass[node] * self.vol(node).powi(2)).sum()
    }

    /// Multiplies by the move's density at each node, and works out where the node goes next.
    /// Returns the sum, and the log of a factor taken out so that a huge move does not underflow.
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, scaled: &ScaledMove) -> (f64, f64) {
        let (action, noise) = (-0.5 * scaled.size * scaled.size, scaled.noise);
        let log_scale = action / (self.vol(self.live.end - 1).powi(2) + noise);
        let pull = self.step.correlation * self.step.deviation * scaled.size;
        let lanes = f64x8::from_fn(simd, |lane| lane as f64) * self.spacing;
        let mut total = f64x8::splat(simd, 0.0);
        for node in self.live.clone().step_by(LANES) {
            let vol = lanes + self.vol(node);
            let sharpness = f64x8::splat(simd, 1.0) / (vol * vol + noise).sqrt();
            let precision = sharpness * sharpness;
            let cells = &mut self.mass[node..node + LANES];
            let density = sharpness * exp(precision * action - log_scale);
            let mass = f64x8::from_slice(simd, cells) * density;
            mass.store_slice(cells);
            total += mass;
            let next = (vol + vol * precision * pull + self.step.drift).abs().min(HIGHEST_VOL);
            let place = next * self.spacing.recip() + (self.origin as f64 - 0.5);
            place.store_slice(&mut self.places[node..node + LANES]);
        }
        (total.as_slice().iter().sum(), log_scale)
    }

    /// Lands each node as a spline around its place, and divides by `total`.
    ///
    /// Neighbours' taps overlap in part, which would stall the processor's stores, so they are
    /// first summed by cell.
    #[inline(always)]
    fn travel<S: Simd>(&mut self, simd: S, total: f64) {
        let [cubic, square, linear, constant] = SPLINE.map(|row| f64x4::load_array(simd, row));
        let (mut first, mut last) = (usize::MAX, 0);
        let live = self.live.clone();
        for (&mass, &place) in self.mass[live.clone()].iter().zip(&self.places[live.clone()]) {
            if mass >= NEGLIGIBLE * total {
                let cell = place as i32;
                let (t, cell) = (place - f64::from(cell), cell as usize);
                let taps = ((cubic * t + square) * t + linear) * t + constant;
                let landed = &mut self.landed[cell];
                (f64x4::load_array_ref(simd, landed) + taps * mass).store_array(landed);
                (first, last) = (first.min(cell), last.max(cell));
            }
        }
        self.mass[live].fill(0.0);
        self.live = first - 1..last + 3;
        let (cells, per_total) = (self.landed[first - 3..last + 4].windows(4), total.recip());
        for (mass, cell) in self.mass[self.live.clone()].iter_mut().zip(cells) {
            *mass = (cell[0][3] + cell[1][2] + cell[2][1] + cell[3][0]) * per_total;
        }
        self.landed[first..=last].fill([0.0; 4]);
    }

    #[inline(always)]
    fn spread<S: Simd>(&mut self, simd: S) {
        let (margin, Range { start, end }) = (self.kernel.len() - 1, self.live.clone());
        self.unspread.clear();
        self.unspread.resize(margin + (end - start) + margin + LANES, 0.0);
        self.unspread[margin..][..end - start].copy_from_slice(&self.mass[start..end]);
        self.live = start - margin / 2..end + margin / 2;
        for offset in (0..self.live.len()).step_by(LANES) {
            let mut sum = f64x8::splat(simd, 0.0);
            for (&weight, source) in self.kernel.iter().zip(self.unspread[offset..].windows(LANES))
            {
                sum += f64x8::from_slice(simd, source) * weight;
            }
            sum.store_slice(&mut self.mass[self.live.start + offset..][..LANES]);
        }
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

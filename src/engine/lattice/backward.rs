//! The backward fold (Eq 54), taking the larger of going on and stopping (Eq 55), claims in lanes.
//!
//! The comparison is made inside G's second sweep, so a path may stop at any moment of a slice and
//! not only at its ends. That is exact when the sweep sets out from the side where paths stop; where
//! they stop in a band with two edges, the larger of the two directions is exact.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::kernel::{ALPHA, BETA, GAMMA, Kernels, Link, Sweep};
use super::plan::Lattice;
use super::vol_step::{Branch, branches, shear};
use crate::engine::dynamics::Dynamics;
use crate::engine::simd::{Lanes, vectorized};

/// Vectors that run abreast, to hide the latency of a sweep's chain of operations.
pub(super) const ABREAST: usize = 4;

/// One number for each claim.
pub(super) type Tile = [Lanes; ABREAST];

/// What stopping pays: `slope`·(X − 1) + `base`, discounted to time 0.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reward {
    pub slope: Tile,
    pub base: Tile,
}

impl Reward {
    const NONE: Self =
        Self { slope: [Lanes([0.0; 8]); ABREAST], base: [Lanes([f64::MIN; 8]); ABREAST] };
}

pub(super) struct Fold<'a> {
    pub lattice: &'a Lattice,
    pub dynamics: &'a Dynamics,
    /// X − 1 at each node.
    pub offsets: &'a [f64],
    /// One direction, or both.
    pub kernels: &'a [(Sweep, &'a Kernels)],
    /// Upward; two factors only.
    pub damping: Option<&'a Kernels>,
}

impl Fold<'_> {
    /// The values at time 0 on the start's row, from the `payoff` at time 1.
    pub fn run(&self, payoff: &[Tile], reward: impl Fn(f64) -> Reward) -> Vec<Tile> {
        let (lattice, rows) = (self.lattice, self.lattice.rows());
        let mut values = vec![payoff.to_vec(); rows];
        let mut stage = payoff.to_vec();
        let (mut spare, mut below, mut own) = (Vec::new(), Vec::new(), Vec::new());
        for (index, slice) in lattice.slices.iter().enumerate().rev() {
            let rewards = [reward(slice.time(1.0 - GAMMA)), reward(slice.start)];
            let damping = self.damping.filter(|_| index < lattice.steps);
            let shear = damping.map(|_| shear(lattice, self.dynamics, index)).unwrap_or_default();
            // Rows that the start cannot have reached by now do not matter.
            let middle = rows / 2;
            let live = middle.saturating_sub(index)..=(middle + index).min(rows - 1);
            if damping.is_some() {
                below.clone_from(&values[live.start().saturating_sub(1)]);
            }
            for row in live {
                let mut curvature = 0.0;
                if let Some(damping) = damping {
                    own.clone_from(&values[row]);
                    let (lower, upper) = values.split_at_mut(row + 1);
                    let around = [&below[..], &own, upper.first().unwrap_or(&own)];
                    let branches = branches(lattice, self.dynamics, index, row);
                    vectorized!(mix(&branches, &shear, around, &mut lower[row], &mut stage));
                    std::mem::swap(&mut below, &mut own);
                    let links = damping.links(index, row);
                    vectorized!(gather(
                        Sweep::Up,
                        links,
                        self.offsets,
                        &Reward::NONE,
                        (1.0, &mut stage),
                        (0.0, payoff)
                    ));
                    curvature = 1.0 / BETA;
                }
                let value = &mut values[row];
                self.stop(
                    (index, row),
                    &rewards[0],
                    (curvature, &mut stage),
                    (1.0, value),
                    &mut spare,
                );
                self.stop((index, row), &rewards[1], (ALPHA, value), (BETA, &stage), &mut spare);
            }
        }
        values.swap_remove(rows / 2)
    }

    fn stop(
        &self,
        (slice, row): (usize, usize),
        reward: &Reward,
        own: (f64, &mut [Tile]),
        other: (f64, &[Tile]),
        spare: &mut Vec<Tile>,
    ) {
        let apply = |(sweep, kernels): (Sweep, &Kernels), cells: &mut [Tile]| {
            vectorized!(gather(
                sweep,
                kernels.links(slice, row),
                self.offsets,
                reward,
                (own.0, cells),
                other
            ));
        };
        let Some(&second) = self.kernels.get(1) else {
            return apply(self.kernels[0], own.1);
        };
        spare.clear();
        spare.extend_from_slice(own.1);
        apply(self.kernels[0], own.1);
        apply(second, spare);
        vectorized!(keep_larger(own.1.as_flattened_mut(), spare.as_flattened()));
    }
}

#[simd]
fn keep_larger<S: Simd>(simd: S, cells: &mut [Lanes], others: &[Lanes]) {
    for (cell, other) in cells.iter_mut().zip(others) {
        cell.store(cell.load(simd).max(other.load(simd)));
    }
}

/// Replaces `own` by G of the weighted sum of `own` and `other`, never below `reward`.
#[simd]
fn gather<S: Simd>(
    simd: S,
    sweep: Sweep,
    links: &[Link<f64>],
    offsets: &[f64],
    reward: &Reward,
    own: (f64, &mut [Tile]),
    other: (f64, &[Tile]),
) {
    let weights = (own.0, other.0);
    if sweep == Sweep::Up {
        sweep_out(simd, own.1.iter_mut().zip(other.1).zip(links), weights);
        sweep_back(simd, own.1.iter_mut().zip(offsets).zip(links).rev(), reward);
    } else {
        sweep_out(simd, own.1.iter_mut().zip(other.1).zip(links).rev(), weights);
        sweep_back(simd, own.1.iter_mut().zip(offsets).zip(links), reward);
    }
}

#[inline(always)]
fn sweep_out<'a, S: Simd>(
    simd: S,
    nodes: impl Iterator<Item = ((&'a mut Tile, &'a Tile), &'a Link<f64>)>,
    weights: (f64, f64),
) {
    let mut carried = [f64x8::splat(simd, 0.0); ABREAST];
    for ((cells, others), link) in nodes {
        let (own, other) = (weights.0 * link.own, weights.1 * link.own);
        for k in 0..ABREAST {
            let source = cells[k].load(simd).mul_add(own, others[k].load(simd) * other);
            carried[k] = carried[k].mul_add(link.behind, source);
            cells[k].store(carried[k]);
        }
    }
}

#[inline(always)]
fn sweep_back<'a, S: Simd>(
    simd: S,
    nodes: impl Iterator<Item = ((&'a mut Tile, &'a f64), &'a Link<f64>)>,
    reward: &Reward,
) {
    let mut carried = [f64x8::splat(simd, 0.0); ABREAST];
    for ((cells, &offset), link) in nodes {
        for k in 0..ABREAST {
            let stopped = reward.slope[k].load(simd).mul_add(offset, reward.base[k].load(simd));
            carried[k] = carried[k].mul_add(link.ahead, cells[k].load(simd)).max(stopped);
            cells[k].store(carried[k]);
        }
    }
}

/// The step in v for one row: its leading terms go to `plain`, those to be damped to `curved`.
#[simd]
fn mix<S: Simd>(
    simd: S,
    [down, up]: &[Branch<f64>; 2],
    shear: &[[f64; 2]],
    around: [&[Tile]; 3],
    plain: &mut [Tile],
    curved: &mut [Tile],
) {
    let zero = f64x8::splat(simd, 0.0);
    let last = shear.len() - 1;
    for k in 0..ABREAST {
        // D runs one node behind the differences between rows, and D² two; each keeps its last three.
        let (mut first, mut second, mut sloped) = ([zero; 3], [zero; 3], [zero; 3]);
        let (mut mean, mut skew) = (zero, zero);
        for node in 0..=last + 2 {
            let own = around[1][node.min(last)][k].load(simd);
            let fall = around[0][node.min(last)][k].load(simd) - own;
            let rise = around[2][node.min(last)][k].load(simd) - own;
            first = [first[1], first[2], fall.mul_add(down.first, rise * up.first)];
            second = [second[1], second[2], fall.mul_add(down.second, rise * up.second)];
            if (1..=last + 1).contains(&node) {
                plain[node - 1][k].store(mean + slope(&shear[node - 1], &first));
            }
            sloped =
                [sloped[1], sloped[2], slope(&shear[node.clamp(1, last + 1) - 1], &second) + skew];
            if node >= 2 {
                curved[node - 2][k].store(slope(&shear[node - 2], &sloped));
            }
            mean = (fall + rise).mul_add(up.probability, own);
            skew = (fall + rise) * up.skew;
        }
    }
}

#[inline(always)]
fn slope<S: Simd>(weights: &[f64; 2], values: &[f64x8<S>; 3]) -> f64x8<S> {
    (values[1] - values[0]).mul_add(weights[0], (values[2] - values[1]) * weights[1])
}

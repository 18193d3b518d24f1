//! The backward fold (Eq 54), taking the larger of going on and stopping (Eq 55), claims in lanes.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::kernel::{ALPHA, BETA, GAMMA, Kernels, Purpose, Sweep};
use super::plan::Lattice;
use super::sweeps::{ABREAST, Reward, Tile, fold_in_place, gather, keep_larger};
use super::vol_step::{Branch, branches, shear};
use crate::engine::dynamics::Dynamics;
use crate::engine::simd::vectorized;

/// One batch of claims on one lattice.
pub(super) struct Fold<'a> {
    pub lattice: &'a Lattice,
    pub dynamics: &'a Dynamics,
    /// X − 1 at each node.
    pub offsets: &'a [f64],
    /// One direction, or both.
    pub sweeps: &'a [Sweep],
}

/// One slice on one row.
struct Stage<'a> {
    slice: usize,
    row: usize,
    /// For each of the fold's sweeps.
    kernels: &'a [&'a Kernels],
    /// When the first G ends, and when the second does.
    rewards: &'a [Reward; 2],
}

impl Fold<'_> {
    /// The values at time 0, from the `payoff` at time 1.
    pub fn one_factor(
        &self,
        kernels: &[&Kernels],
        payoff: Vec<Tile>,
        reward: impl Fn(f64) -> Reward,
    ) -> Vec<Tile> {
        let (mut first, mut values) = (Vec::new(), payoff);
        for slice in (0..self.lattice.slices.len()).rev() {
            let rewards = &self.rewards(slice, &reward);
            if let ([sweep], [kernels]) = (self.sweeps, kernels) {
                vectorized!(fold_in_place(
                    *sweep,
                    kernels.links(slice, 0),
                    self.offsets,
                    rewards,
                    &mut values
                ));
            } else {
                first.resize(values.len(), Tile::default());
                self.fold_slice(
                    &Stage { slice, row: 0, kernels, rewards },
                    (0.0, &mut first),
                    &mut values,
                );
            }
        }
        values
    }

    /// Likewise, on the start's row. Kernels are made as they are needed, as all would fill memory.
    pub fn two_factor(&self, payoff: Vec<Tile>, reward: impl Fn(f64) -> Reward) -> Vec<Tile> {
        let (lattice, dynamics, rows) = (self.lattice, self.dynamics, self.lattice.rows());
        let mut values = vec![payoff.clone(); rows];
        let (mut curved, mut below, mut own) = (payoff.clone(), Vec::new(), Vec::new());
        let (mut built, mut folding, mut damping) = (0, Vec::new(), None);
        for index in (0..lattice.slices.len()).rev() {
            if index == lattice.steps || !lattice.repeats(index + 1, dynamics) {
                let build = |purpose, sweep| {
                    Kernels::new(lattice, dynamics, index..index + 1, purpose, sweep)
                };
                folding = self.sweeps.iter().map(|&sweep| build(Purpose::Folding, sweep)).collect();
                damping = (index < lattice.steps).then(|| build(Purpose::Damping, Sweep::Up));
                built = index;
            }
            let (kernels, rewards) =
                (&folding.iter().collect::<Vec<_>>(), &self.rewards(index, &reward));
            let shear = shear(lattice, dynamics, index);
            // Rows that the start cannot have reached by now do not matter.
            let live = (rows / 2).saturating_sub(index)..=(rows / 2 + index).min(rows - 1);
            below.clone_from(&values[live.start().saturating_sub(1)]);
            for row in live {
                let (lower, upper) = values.split_at_mut(row + 1);
                if let Some(damping) = &damping {
                    own.clone_from(&lower[row]);
                    let around = [&below[..], &own, upper.first().unwrap_or(&own)];
                    vectorized!(mix(
                        &branches(lattice, dynamics, index, row),
                        &shear,
                        around,
                        &mut lower[row],
                        &mut curved
                    ));
                    std::mem::swap(&mut below, &mut own);
                    let links = damping.links(built, row);
                    vectorized!(gather(
                        Sweep::Up,
                        links,
                        self.offsets,
                        &Reward::NONE,
                        (1.0, &mut curved),
                        (0.0, &payoff)
                    ));
                }
                let weight = if damping.is_some() { 1.0 / BETA } else { 0.0 };
                self.fold_slice(
                    &Stage { slice: built, row, kernels, rewards },
                    (weight, &mut curved),
                    &mut lower[row],
                );
            }
        }
        values.swap_remove(rows / 2)
    }

    fn rewards(&self, slice: usize, reward: impl Fn(f64) -> Reward) -> [Reward; 2] {
        [1.0 - GAMMA, 0.0].map(|fraction| reward(self.lattice.slices[slice].time(fraction)))
    }

    /// K = αG + βG² on `values`; `extra`, times its weight, joins them for the G² alone.
    fn fold_slice(&self, stage: &Stage, extra: (f64, &mut [Tile]), values: &mut [Tile]) {
        self.stop(stage, &stage.rewards[0], (extra.0, extra.1), (1.0, values));
        self.stop(stage, &stage.rewards[1], (ALPHA, values), (BETA, extra.1));
    }

    fn stop(&self, stage: &Stage, reward: &Reward, own: (f64, &mut [Tile]), other: (f64, &[Tile])) {
        let apply = |direction: usize, cells: &mut [Tile]| {
            let links = stage.kernels[direction].links(stage.slice, stage.row);
            vectorized!(gather(
                self.sweeps[direction],
                links,
                self.offsets,
                reward,
                (own.0, cells),
                other
            ));
        };
        if self.sweeps.len() == 1 {
            return apply(0, own.1);
        }
        let mut opposite = own.1.to_vec();
        apply(0, own.1);
        apply(1, &mut opposite);
        vectorized!(keep_larger(own.1.as_flattened_mut(), opposite.as_flattened()));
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

//! What the right to stop early adds to a claim: the backward fold less the forward one.
//!
//! Both run on the same kernels, so their common error cancels and only the premium's own remains.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use ndarray::Array2;
use rayon::prelude::*;

use super::backward::{ABREAST, Fold, Reward, Tile};
use super::forward;
use super::kernel::{Kernels, Sweep};
use super::plan::{Lattice, Plan};
use crate::engine::dynamics::Dynamics;
use crate::engine::simd::{LANES, Lanes, vectorized};

/// A diffusion whose rewards are discounted.
#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    pub dynamics: Dynamics,
    /// rT.
    pub discount: f64,
}

/// Pays `sign`·(S/S₀ − 1 − `offset`) when stopped, or that amount, if positive, at time 1.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub sign: f64,
    pub offset: f64,
}

/// In units of S₀.
#[derive(Clone, Debug, Default)]
pub struct Premium {
    pub value: f64,
    pub by_start: f64,
    pub by_start_twice: f64,
    /// Whether the start lies where it is best to stop.
    pub stop_now: bool,
    /// How the value changes under each of the nudged problems.
    pub changes: Vec<f64>,
    /// Whether the two meshes disagree by more than the stated accuracy allows.
    pub is_rough: bool,
}

/// Where a claim can be worth stopping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Region {
    Above,
    Below,
    Band,
}

impl Stopping {
    /// Waiting loses sign·((r − b)S − rX) a year, so stopping can pay only where that is positive.
    /// It is linear in S, so the two ends of the range in the money decide.
    fn region(&self, claim: &Claim) -> Option<Region> {
        let level = 1.0 + claim.offset;
        let (slope, at_zero) = (self.discount - self.dynamics.growth, -self.discount * level);
        let pays = |state: f64| claim.sign * (slope * state + at_zero) > 0.0;
        let at_strike = pays(level.max(0.0));
        if claim.sign > 0.0 {
            let at_top = slope > 0.0 || (slope == 0.0 && at_strike);
            return if at_top { Some(Region::Above) } else { at_strike.then_some(Region::Band) };
        }
        let at_bottom = pays(0.0) || (at_zero == 0.0 && at_strike);
        (level > 0.0).then_some(())?;
        if at_bottom { Some(Region::Below) } else { at_strike.then_some(Region::Band) }
    }

    fn reward(&self, claims: &[Claim], time: f64) -> Reward {
        let (discount, gain) =
            ((-self.discount * time).exp(), (self.dynamics.growth * time).exp_m1());
        let tile = |of: &dyn Fn(&Claim) -> f64| -> Tile {
            std::array::from_fn(|k| {
                Lanes::from_fn(|lane| claims.get(k * LANES + lane).map_or(0.0, of))
            })
        };
        Reward {
            slope: tile(&|claim| claim.sign * discount * (1.0 + gain)),
            base: tile(&|claim| claim.sign * discount * (gain - claim.offset)),
        }
    }
}

/// One answer for each claim; `None` where stopping early is provably worthless.
pub fn premiums(
    problem: &Stopping,
    nudged: &[Stopping],
    claims: &[Claim],
    refinement: usize,
) -> Vec<Option<Premium>> {
    let regions: Vec<_> = claims.iter().map(|claim| problem.region(claim)).collect();
    let mut batches = Vec::new();
    let mut order = Vec::new();
    for region in [Region::Above, Region::Below, Region::Band] {
        let members: Vec<usize> =
            (0..claims.len()).filter(|&index| regions[index] == Some(region)).collect();
        let batch =
            |indices: &[usize]| (region, indices.iter().map(|&index| claims[index]).collect());
        batches.extend(members.chunks(ABREAST * LANES).map(batch));
        order.extend(members);
    }
    let mut answers = vec![None; claims.len()];
    if order.is_empty() {
        return answers;
    }
    let plan = Plan::for_stopping(&problem.dynamics).refined(refinement as f64);
    let coarse = Lattice::new(&problem.dynamics, &plan);
    let fine = coarse.bisected();
    let nudge_fine = super::plan::tune("NF", 0.0) > 0.0;
    let mut runs = vec![(&fine, problem), (&coarse, problem)];
    runs.extend(nudged.iter().map(|nudged| (if nudge_fine { &fine } else { &coarse }, nudged)));
    let results: Vec<Vec<Outcome>> =
        runs.par_iter().map(|(lattice, problem)| fold(lattice, problem, &batches)).collect();
    for (place, index) in order.into_iter().enumerate() {
        let (sharp, rough) = (results[0][place], results[1][place]);
        let correction = (sharp.premium[0] - rough.premium[0]) / 3.0;
        let base = if nudge_fine { sharp } else { rough };
        answers[index] = Some(Premium {
            value: sharp.premium[0] + correction,
            by_start: sharp.premium[1],
            by_start_twice: sharp.premium[2],
            stop_now: sharp.stop_now,
            changes: results[2..]
                .iter()
                .map(|run| run[place].premium[0] - base.premium[0])
                .collect(),
            is_rough: !(correction.abs() <= plan.largest_correction * problem.dynamics.spread),
        });
    }
    answers
}

/// One claim on one lattice.
#[derive(Clone, Copy, Debug)]
struct Outcome {
    /// With its two derivatives by the start.
    premium: [f64; 3],
    stop_now: bool,
}

fn fold(lattice: &Lattice, problem: &Stopping, batches: &[(Region, Vec<Claim>)]) -> Vec<Outcome> {
    let (mesh, dynamics) = (&lattice.mesh, &problem.dynamics);
    let upward = Kernels::new(lattice, dynamics, Sweep::Up);
    let goes_down = batches.iter().any(|batch| batch.0 != Region::Above);
    let downward = goes_down.then(|| Kernels::new(lattice, dynamics, Sweep::Down));
    let both = [(Sweep::Up, &upward), (Sweep::Down, downward.as_ref().unwrap_or(&upward))];
    let masses = match lattice.rows() {
        1 => forward::one_factor(lattice, dynamics, &upward, 3),
        _ => forward::marginals(lattice, dynamics, 3),
    };
    let offsets: Vec<f64> = mesh.positions.iter().map(|position| position.exp_m1()).collect();
    let weights = mesh.start_weights(dynamics, lattice.slices[0].length);
    let fold_batch = |(region, claims): &(Region, Vec<Claim>)| {
        let kernels = match region {
            Region::Above => &both[..1],
            Region::Below => &both[1..],
            Region::Band => &both[..],
        };
        let (payoff, held) =
            vectorized!(at_the_end(&problem.reward(claims, 1.0), &offsets, &masses));
        let fold = Fold { lattice, dynamics, offsets: &offsets, kernels };
        let values = fold.run(&payoff, |time| problem.reward(claims, time));
        let outcome = |(place, claim): (usize, &Claim)| {
            let of = |tile: &Tile| tile[place / LANES].0[place % LANES];
            let around = [mesh.start - 1, mesh.start, mesh.start + 1].map(|node| of(&values[node]));
            let derivative =
                |order: usize| weights[order].iter().zip(around).map(|(w, v)| w * v).sum::<f64>();
            let now = -claim.sign * claim.offset;
            Outcome {
                premium: std::array::from_fn(|order| derivative(order) - of(&held[order])),
                stop_now: now > 0.0 && around[1] <= now,
            }
        };
        claims.iter().enumerate().map(outcome).collect::<Vec<_>>()
    };
    batches.par_iter().flat_map_iter(fold_batch).collect()
}

/// The payoff at each node at time 1, and its expectation under each row of `masses`.
#[simd]
fn at_the_end<S: Simd>(
    simd: S,
    reward: &Reward,
    offsets: &[f64],
    masses: &Array2<f64>,
) -> (Vec<Tile>, [Tile; 3]) {
    let mut payoff = vec![Tile::default(); offsets.len()];
    let mut sums = [[f64x8::splat(simd, 0.0); ABREAST]; 3];
    for (node, (cells, &offset)) in payoff.iter_mut().zip(offsets).enumerate() {
        for (k, cell) in cells.iter_mut().enumerate() {
            let paid =
                reward.slope[k].load(simd).mul_add(offset, reward.base[k].load(simd)).max(0.0);
            cell.store(paid);
            for (order, sum) in sums.iter_mut().enumerate() {
                sum[k] = paid.mul_add(masses[[order, node]], sum[k]);
            }
        }
    }
    (payoff, sums.map(|sum| sum.map(|vector| Lanes(vector.to_array()))))
}

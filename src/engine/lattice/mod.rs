//! PATHINT on a graded mesh, for cut-offs in reach, two factors and early stopping.
//!
//! The Gaussian kernel of Eq 44 needs a spacing near √θ·σF everywhere. That cannot be had where a
//! cut-off raises σF/S a thousandfold, nor where σ passes through zero. So here the kernel of a slice
//! is built from the hops between neighbouring nodes ([`kernel`]), which keeps probability and the
//! mean of X exact on any mesh. Its errors go as the squares of spacing and slice, so each answer is
//! folded on two meshes, one the bisection of the other, and extrapolated.

mod backward;
mod forward;
mod kernel;
mod mesh;
mod plan;
mod remap;
mod stopping;
mod sweeps;
mod two_factor;
mod vol_step;

use ndarray::{Array2, ArrayView1, Axis, s};
use rayon::prelude::*;

pub use stopping::{Change, Claim, Nudge, Premium, Stopping, premiums};

use super::dynamics::{Dynamics, VolFactor};
use super::law::Detail;
use super::spline::{ROWS, Row, Spline, gaps, node_tails};
use plan::{Lattice, Plan};

/// A parameter's step for a derivative. The mesh stays fixed, so the difference is smooth.
const NUDGE: f64 = 1e-6;

/// The law at time 1, and whether it converged.
pub(super) fn fold(dynamics: &Dynamics, detail: Detail, refinement: usize) -> (Spline, bool) {
    let mut plan = Plan::for_law(dynamics).refined(refinement as f64);

    let starts = if detail == Detail::Value { 1 } else { 3 };
    let nudges = nudges(dynamics, detail);
    loop {
        let pair = Lattice::pair(dynamics, &plan);
        let own = || extrapolated(&pair, dynamics, starts);
        let nudged = |(_, nudged): &(Row, Dynamics)| extrapolated(&pair, nudged, 1).0;
        // One factor is over before another thread would wake.
        let ((own, correction), moved): (_, Vec<_>) =
            match dynamics.vol.filter(|_| !nudges.is_empty()) {
                Some(_) => rayon::join(own, || nudges.par_iter().map(nudged).collect()),
                None => (own(), nudges.iter().map(nudged).collect()),
            };
        let converged = correction <= plan.largest_correction * dynamics.spread;
        if !converged && plan.retries > 0 {
            plan = plan.refined(2.0);
            plan.retries -= 1;
            continue;
        }
        let mut masses = Array2::zeros((ROWS, own.ncols()));
        masses.slice_mut(s![..starts, ..]).assign(&own);
        for ((row, _), moved) in nudges.iter().zip(moved) {
            masses.row_mut(*row as usize).assign(&((&moved.row(0) - &own.row(0)) / NUDGE));
        }
        if scales_with_time(dynamics) {
            let by_log_spread = &masses.row(Row::StartTwice as usize) * dynamics.spread.powi(2);
            masses.row_mut(Row::LogSpread as usize).assign(&by_log_spread);
        }
        return (Spline::new(&pair[0].mesh.positions, &masses), converged);
    }
}

/// With one factor and no carry only σ²T matters, and the backward equation (Eq 52) gives d/dσ.
fn scales_with_time(dynamics: &Dynamics) -> bool {
    dynamics.vol.is_none() && dynamics.growth == 0.0
}

/// The derivatives that take a further fold, each with its diffusion.
fn nudges(dynamics: &Dynamics, detail: Detail) -> Vec<(Row, Dynamics)> {
    let mut nudges = Vec::new();
    if detail == Detail::Value {
        return nudges;
    }
    if !scales_with_time(dynamics) {
        nudges.push((
            Row::LogSpread,
            Dynamics { spread: dynamics.spread * (1.0 + NUDGE), ..*dynamics },
        ));
    }
    if detail == Detail::All {
        nudges.push((Row::Growth, Dynamics { growth: dynamics.growth + NUDGE, ..*dynamics }));
    }
    if let Some(vol) = dynamics.vol {
        let with = |vol| Dynamics { vol: Some(vol), ..*dynamics };
        nudges.push((Row::Noise, with(VolFactor { noise: vol.noise + NUDGE, ..vol })));
        nudges.push((
            Row::Correlation,
            with(VolFactor { correlation: vol.correlation + NUDGE, ..vol }),
        ));
        if vol.drift != 0.0 {
            nudges.push((Row::Drift, with(VolFactor { drift: vol.drift + NUDGE, ..vol })));
        }
    }
    nudges
}

/// The probabilities on the coarse nodes, and the most that extrapolating them moved any tail.
fn extrapolated(
    [coarse, fine]: &[Lattice; 2],
    dynamics: &Dynamics,
    starts: usize,
) -> (Array2<f64>, f64) {
    let all = forward::marginals(fine, dynamics, starts);
    let mut kept = all.slice(s![.., ..;2]).to_owned();
    // A midpoint is shared out so as to keep its mean, which keeps the tail at every coarse node.
    for (cell, midpoint) in all.slice(s![.., 1..;2]).axis_iter(Axis(1)).enumerate() {
        let [below, above] = fine.mesh.relative_gaps[2 * cell + 1];
        kept.column_mut(cell).scaled_add(above / (below + above), &midpoint);
        kept.column_mut(cell + 1).scaled_add(below / (below + above), &midpoint);
    }
    let correction = (&kept - &forward::marginals(coarse, dynamics, starts)) / 3.0;
    (kept + &correction, largest_tail(coarse, correction.row(0)))
}

fn largest_tail(lattice: &Lattice, mass: ArrayView1<f64>) -> f64 {
    let (gaps, start) = (gaps(&lattice.mesh.positions), lattice.mesh.start);
    let (lower, upper) = (node_tails(&gaps, mass, false), node_tails(&gaps, mass, true));
    let size = |tail: &f64| if tail.is_nan() { f64::INFINITY } else { tail.abs() };
    lower[..start].iter().chain(&upper[start..]).map(size).fold(0.0, f64::max)
}

/// The density of X and v together at time 1 (Fig 3), on one mesh and not extrapolated.
#[derive(Clone, Debug)]
pub struct JointLaw {
    /// X − 1 at each node.
    pub offsets: Vec<f64>,
    /// v on each row.
    pub vols: Vec<f64>,
    /// By row and node, per unit of X and of v.
    pub density: Array2<f64>,
}

/// `None` unless v is random.
pub fn joint_law(dynamics: &Dynamics) -> Option<JointLaw> {
    let vol = dynamics.vol.filter(|vol| vol.noise > 1e-9)?;
    let [_, lattice] = Lattice::pair(dynamics, &Plan::for_law(dynamics).refined(1.5));
    let vols: Vec<f64> = (0..lattice.rows()).map(|row| lattice.vol_on(row, 1.0, &vol)).collect();
    let positions = &lattice.mesh.positions;
    let gaps = gaps(positions);
    let masses = two_factor::fold(&lattice, dynamics, 1).pop()?;
    let mut density = masses.t().slice(s![.., 1..gaps.len()]).to_owned();
    for (mut column, around) in density.axis_iter_mut(Axis(1)).zip(gaps.windows(2)) {
        let cell = 0.5 * (around[0] + around[1]) * (vols[1] - vols[0]);
        column.mapv_inplace(|mass| mass.max(0.0) / cell);
    }
    let offsets = lattice.mesh.offsets()[1..gaps.len()].to_vec();
    Some(JointLaw { offsets, vols, density })
}

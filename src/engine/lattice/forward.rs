//! The forward fold (Eq 44, 53): probabilities from the start to time 1.
//!
//! The start's two derivatives are sets of signed probabilities on its neighbours, and travel with it.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use ndarray::{Array2, Axis};

use super::kernel::{ALPHA, BETA, GAMMA, Kernels, Link, Sweep, factor};
use super::plan::Lattice;
use super::vol_step::{Branch, branches, shear};
use crate::engine::dynamics::Dynamics;
use crate::engine::simd::{LANES, Lanes, vectorized};

/// One row of node probabilities for each of the first `starts` of: the start, its two derivatives.
pub(super) fn marginals(lattice: &Lattice, dynamics: &Dynamics, starts: usize) -> Array2<f64> {
    if lattice.rows() == 1 {
        return one_factor(lattice, dynamics, &Kernels::new(lattice, dynamics, Sweep::Up), starts);
    }
    let mut masses = Array2::zeros((starts, lattice.mesh.len()));
    for (mut marginal, joint) in masses.outer_iter_mut().zip(two_factor(lattice, dynamics, starts))
    {
        marginal.assign(&joint.map(|lanes| lanes.0.iter().sum::<f64>()).sum_axis(Axis(1)));
    }
    masses
}

/// The probability on each row and node.
pub(super) fn joint(lattice: &Lattice, dynamics: &Dynamics) -> Array2<f64> {
    let folded = two_factor(lattice, dynamics, 1);
    let mass = |(row, node): (usize, usize)| folded[0][[node, row / LANES]].0[row % LANES];
    Array2::from_shape_fn((lattice.rows(), lattice.mesh.len()), mass)
}

/// The starts lie side by side in the lanes.
pub(super) fn one_factor(
    lattice: &Lattice,
    dynamics: &Dynamics,
    kernels: &Kernels,
    starts: usize,
) -> Array2<f64> {
    let mesh = &lattice.mesh;
    let mut mass = vec![Lanes::default(); mesh.len()];
    for (lane, weights) in mesh.start_weights(dynamics, lattice.slices[0].length).iter().enumerate()
    {
        mass[mesh.start - 1..]
            .iter_mut()
            .zip(weights)
            .for_each(|(node, &weight)| node.0[lane] = weight);
    }
    let mut once = mass.clone();
    for slice in 0..lattice.slices.len() {
        let links = kernels.links(slice, 0);
        vectorized!(spread_lanes(links, (0.0, &mut once), (1.0, &mass)));
        vectorized!(spread_lanes(links, (ALPHA, &mut mass), (BETA, &once)));
    }
    Array2::from_shape_fn((starts, mesh.len()), |(lane, node)| mass[node].0[lane])
}

/// Replaces `own` by Gᵀ of the weighted sum of `own` and `other`, with one G for all lanes.
#[simd]
fn spread_lanes<S: Simd>(
    simd: S,
    links: &[Link<f64>],
    own: (f64, &mut [Lanes]),
    other: (f64, &[Lanes]),
) {
    let (mut carried, mut share) = (f64x8::splat(simd, 0.0), 0.0);
    for ((cell, source), link) in own.1.iter_mut().zip(other.1).zip(links) {
        carried =
            carried.mul_add(share, cell.load(simd).mul_add(own.0, source.load(simd) * other.0));
        cell.store(carried);
        share = link.ahead;
    }
    share = 0.0;
    for (cell, link) in own.1.iter_mut().zip(links).rev() {
        carried = carried.mul_add(share, cell.load(simd));
        cell.store(carried * link.own);
        share = link.behind;
    }
}

/// The rows of v lie side by side in the lanes: each result is indexed by node and vector of rows.
fn two_factor(lattice: &Lattice, dynamics: &Dynamics, starts: usize) -> Vec<Array2<Lanes>> {
    let (mesh, width, middle) = (&lattice.mesh, lattice.rows().div_ceil(LANES), lattice.rows() / 2);
    let empty = vec![Lanes::default(); mesh.len() * width];
    let mut masses = vec![empty.clone(); starts];
    for (mass, weights) in
        masses.iter_mut().zip(mesh.start_weights(dynamics, lattice.slices[0].length))
    {
        for (node, weight) in (mesh.start - 1..).zip(weights) {
            mass[node * width + middle / LANES].0[middle % LANES] = weight;
        }
    }
    let mut step = Step::default();
    let mut work = [empty.clone(), empty.clone(), empty];
    for slice in 0..lattice.slices.len() {
        if !lattice.repeats(slice, dynamics) {
            vectorized!(prepare(&mut step, lattice, dynamics, slice, &mut work[0]));
        }
        for mass in &mut masses {
            vectorized!(fold_rows(&step, mass, &mut work, slice + 1 == lattice.slices.len()));
        }
    }
    let shaped = |mass: Vec<Lanes>| {
        Array2::from_shape_fn((mesh.len(), width), |(node, block)| mass[node * width + block])
    };
    masses.into_iter().map(shaped).collect()
}

/// One slice in X on every row, and the step in v that follows it.
#[derive(Default)]
struct Step {
    links: Vec<Link<Lanes>>,
    /// Down and up, for each vector of rows.
    branches: Vec<[Branch<Lanes>; 2]>,
    /// Dᵀ at each node: the weights of the node below, itself and the node above.
    shear: Vec<[f64; 3]>,
}

#[simd]
fn prepare<S: Simd>(
    simd: S,
    step: &mut Step,
    lattice: &Lattice,
    dynamics: &Dynamics,
    index: usize,
    variances: &mut [Lanes],
) {
    let (slice, vol) = (lattice.slices[index], dynamics.vol_factor());
    let scale = |row| GAMMA * slice.length * lattice.vol_on(row, slice.time(0.5), &vol).powi(2);
    let scales = Lanes::pack(&(0..lattice.rows()).map(scale).collect::<Vec<_>>(), 0.0);
    let vols = lattice.mesh.vols(dynamics, slice.time(0.5), slice.length);
    for (cells, q) in variances.chunks_exact_mut(scales.len()).zip(vols) {
        for (cell, scale) in cells.iter_mut().zip(&scales) {
            cell.store(scale.load(simd) * (q * q));
        }
    }
    factor(simd, &lattice.mesh, variances, Sweep::Up, &mut step.links);

    step.branches.resize(scales.len(), Default::default());
    for row in 0..lattice.rows() {
        for (packed, branch) in
            step.branches[row / LANES].iter_mut().zip(branches(lattice, dynamics, index, row))
        {
            packed.probability.0[row % LANES] = branch.probability;
            packed.first.0[row % LANES] = branch.first;
            packed.second.0[row % LANES] = branch.second;
        }
    }
    let weights = shear(lattice, dynamics, index);
    let at = |node: usize| weights.get(node).copied().unwrap_or_default();
    let transposed =
        |node: usize| [at(node.wrapping_sub(1))[1], at(node)[0] - at(node)[1], -at(node + 1)[0]];
    step.shear = (0..weights.len()).map(transposed).collect();
}

/// The D² term takes G³ in place of K: the same to the order kept, and stable for any ρ.
#[simd]
fn fold_rows<S: Simd>(
    simd: S,
    step: &Step,
    mass: &mut [Lanes],
    work: &mut [Vec<Lanes>; 3],
    is_last: bool,
) {
    let [once, twice, thrice] = work;
    let width = step.branches.len();
    spread_rows(simd, &step.links, width, mass, once);
    spread_rows(simd, &step.links, width, once, twice);
    for (cell, twice) in once.iter_mut().zip(twice.iter()) {
        cell.store(cell.load(simd).mul_add(ALPHA, twice.load(simd) * BETA));
    }
    if is_last {
        return mass.copy_from_slice(once);
    }
    spread_rows(simd, &step.links, width, twice, thrice);
    for (node, cells) in twice.chunks_exact_mut(width).enumerate() {
        let around = neighbours(thrice, width, node);
        for (block, cell) in cells.iter_mut().enumerate() {
            cell.store(sheared(simd, &step.shear[node], &around, block));
        }
    }
    let zero = f64x8::splat(simd, 0.0);
    for (node, cells) in mass.chunks_exact_mut(width).enumerate() {
        let (folded, damped) = (neighbours(once, width, node), neighbours(twice, width, node));
        let (mut kept, mut last_down, mut last_up) = (zero, zero, zero);
        for (block, [lower, upper]) in step.branches.iter().enumerate() {
            let own = folded[1][block].load(simd);
            let first = sheared(simd, &step.shear[node], &folded, block);
            let second = sheared(simd, &step.shear[node], &damped, block);
            let (down, up) = (flow(lower, own, first, second), flow(upper, own, first, second));
            if block > 0 {
                cells[block - 1].store(kept + last_down.slide::<1>(down));
            }
            kept = own - down - up + last_up.slide::<{ LANES - 1 }>(up);
            (last_down, last_up) = (down, up);
        }
        cells[width - 1].store(kept + last_down.slide::<1>(zero));
    }
}

#[inline(always)]
fn flow<S: Simd>(
    branch: &Branch<Lanes>,
    own: f64x8<S>,
    first: f64x8<S>,
    second: f64x8<S>,
) -> f64x8<S> {
    let simd = own.simd;
    let carried = first.mul_add(branch.first.load(simd), second * branch.second.load(simd));
    own.mul_add(branch.probability.load(simd), carried)
}

/// The rows at `node` and either side; an end node stands in for the neighbour that it lacks.
#[inline(always)]
fn neighbours(field: &[Lanes], width: usize, node: usize) -> [&[Lanes]; 3] {
    let (own, last) = (node * width, field.len() - width);
    [
        &field[own.saturating_sub(width)..][..width],
        &field[own..][..width],
        &field[(own + width).min(last)..][..width],
    ]
}

#[inline(always)]
fn sheared<S: Simd>(simd: S, weights: &[f64; 3], around: &[&[Lanes]; 3], block: usize) -> f64x8<S> {
    let sides =
        around[0][block].load(simd).mul_add(weights[0], around[2][block].load(simd) * weights[2]);
    around[1][block].load(simd).mul_add(weights[1], sides)
}

/// `target` = Gᵀ `source`, with a G for each lane.
#[inline(always)]
fn spread_rows<S: Simd>(
    simd: S,
    links: &[Link<Lanes>],
    width: usize,
    source: &[Lanes],
    target: &mut [Lanes],
) {
    let mut block = 0;
    while block < width {
        block += match width - block {
            1 => spread_blocks::<S, 1>(simd, links, width, block, source, target),
            2 => spread_blocks::<S, 2>(simd, links, width, block, source, target),
            4 => spread_blocks::<S, 4>(simd, links, width, block, source, target),
            _ => spread_blocks::<S, 3>(simd, links, width, block, source, target),
        };
    }
}

/// Each sweep is a chain of dependent operations, so `N` of them run abreast, in registers.
#[simd]
fn spread_blocks<S: Simd, const N: usize>(
    simd: S,
    links: &[Link<Lanes>],
    width: usize,
    first: usize,
    source: &[Lanes],
    target: &mut [Lanes],
) -> usize {
    let mut carried = [f64x8::splat(simd, 0.0); N];
    let mut share = carried;
    for ((cells, sources), links) in target
        .chunks_exact_mut(width)
        .zip(source.chunks_exact(width))
        .zip(links.chunks_exact(width))
    {
        let (cells, sources, links) =
            (&mut cells[first..][..N], &sources[first..][..N], &links[first..][..N]);
        for k in 0..N {
            carried[k] = carried[k].mul_add(share[k], sources[k].load(simd));
            cells[k].store(carried[k]);
            share[k] = links[k].ahead.load(simd);
        }
    }
    for (cells, links) in target.chunks_exact_mut(width).rev().zip(links.chunks_exact(width).rev())
    {
        let (cells, links) = (&mut cells[first..][..N], &links[first..][..N]);
        for k in 0..N {
            carried[k] = carried[k].mul_add(share[k], cells[k].load(simd));
            cells[k].store(carried[k] * links[k].own.load(simd));
            share[k] = links[k].behind.load(simd);
        }
    }
    N
}

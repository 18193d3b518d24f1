//! The nodes in X, and the volatility that each of them sees.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use crate::engine::dynamics::{Dynamics, Kink};
use crate::engine::simd::{Lanes, exp, vectorized};

/// Distances are in u = ∫dX/(qX), where the noise is 1 (Eq 45), unless they say otherwise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grading {
    /// From the start to the `focus`.
    pub spacing: f64,
    /// Signed.
    pub focus: f64,
    /// This far outside that stretch, the spacing begins to grow in proportion to the distance.
    pub core: f64,
    /// The largest step in ln X near X = 1, which rules where q is large.
    pub log_spacing: f64,
    /// Standard deviations to cover.
    pub reach: f64,
    /// How far v can widen the tails.
    pub widest_vol: f64,
}

/// Bounds the work, whatever the parameters.
const MOST_NODES_A_SIDE: usize = 4000;
/// In ln X: beyond the highest strike that a request can name.
const CEILING: f64 = 60.0;
/// Of the spread: paths that fall this low have nothing left to lose.
const FLOOR: f64 = 1e-8;

impl Grading {
    pub fn refined(self, factor: f64) -> Self {
        Self { spacing: self.spacing / factor, log_spacing: self.log_spacing / factor, ..self }
    }

    /// The step in ln X at `position`, which lies `distance` from the start.
    fn step(&self, dynamics: &Dynamics, position: f64, distance: f64) -> (f64, f64) {
        let times: &[f64] =
            if dynamics.growth == 0.0 { &[0.0] } else { &[0.0, 0.25, 0.5, 0.75, 1.0] };
        let squares =
            times.iter().map(|time| dynamics.vol_at(position + dynamics.growth * time).powi(2));
        let vol = (squares.sum::<f64>() / times.len() as f64).sqrt();
        let outside = (distance - (self.focus * position.signum()).max(0.0)).max(0.0);
        let by_noise = vol * self.spacing * (1.0 + (outside / self.core).powi(2)).sqrt();
        // An error at a low node is worth no more than X there, and high nodes are seldom reached.
        let low = dynamics.spread.min(1.0).ln() - position;
        let high = position - (4.0 * dynamics.spread).ln_1p();
        let by_shape = self.log_spacing * (0.3 * low).max(0.1 * high).clamp(0.0, 2.0).exp();
        (by_noise * by_shape / by_noise.hypot(by_shape), vol)
    }

    /// The nodes on one side of the start, outwards.
    fn march(&self, dynamics: &Dynamics, direction: f64) -> Vec<f64> {
        let floor = (FLOOR * dynamics.spread.min(1.0)).ln();
        let (mut position, mut distance, mut nodes) = (0.0, 0.0, Vec::new());
        let (mut step, mut vol) = self.step(dynamics, 0.0, 0.0);
        while nodes.len() < MOST_NODES_A_SIDE {
            (step, vol) =
                self.step(dynamics, position + 0.5 * direction * step, distance + 0.5 * step / vol);
            position += direction * step;
            distance += step / vol;
            nodes.push(position);
            // The upper tail counts in proportion to X, so it must reach further.
            let beyond =
                (distance / self.widest_vol).powi(2) > self.reach.powi(2) + position.max(0.0);
            if beyond || !(floor..CEILING).contains(&position) {
                break;
            }
        }
        nodes
    }
}

/// Both end nodes absorb.
#[derive(Clone, Debug)]
pub(super) struct Mesh {
    /// ln X, ascending.
    pub positions: Vec<f64>,
    /// The node at X = 1.
    pub start: usize,
    /// The distance in X to the node below and to the node above, over X.
    pub relative_gaps: Vec<[f64; 2]>,
    /// The rates of hopping down and up that give X no drift and a relative variance of 1.
    pub hops: Vec<[f64; 2]>,
    /// The most q may be at each node; empty for no limit.
    ceilings: Vec<f64>,
}

impl Mesh {
    pub fn graded(dynamics: &Dynamics, grading: &Grading) -> Self {
        let mut positions = grading.march(dynamics, -1.0);
        let start = positions.len();
        positions.reverse();
        positions.push(0.0);
        positions.extend(grading.march(dynamics, 1.0));
        Self::through(positions, start)
    }

    pub fn bisected(&self) -> Self {
        let halves =
            self.positions.windows(2).flat_map(|pair| [0.5 * (pair[0] + pair[1]), pair[1]]);
        Self::through([self.positions[0]].into_iter().chain(halves).collect(), 2 * self.start)
    }

    fn through(positions: Vec<f64>, start: usize) -> Self {
        let mut relative_gaps = vec![[0.0; 2]; positions.len()];
        for (cell, pair) in positions.windows(2).enumerate() {
            let rise = (pair[1] - pair[0]).exp_m1();
            relative_gaps[cell][1] = rise;
            relative_gaps[cell + 1][0] = rise / (1.0 + rise);
        }
        let rates = |&[below, above]: &[f64; 2]| match below * above {
            0.0 => [0.0; 2],
            _ => [below, above].map(|gap| 1.0 / (gap * (below + above))),
        };
        Self {
            hops: relative_gaps.iter().map(rates).collect(),
            positions,
            start,
            relative_gaps,
            ceilings: Vec::new(),
        }
    }

    /// The same nodes, with q kept from growing far beyond `spread` on one `side` of the start.
    pub fn capped(&self, spread: f64, side: f64) -> Self {
        let most = (1.7 * spread).max(0.3);
        let ceiling =
            |&at: &f64| if at * side > 0.0 { most * (-0.5 * at.max(0.0)).exp() } else { f64::MAX };
        Self { ceilings: self.positions.iter().map(ceiling).collect(), ..self.clone() }
    }

    pub fn len(&self) -> usize {
        self.positions.len()
    }

    /// X − 1 at each node.
    pub fn offsets(&self) -> Vec<f64> {
        self.positions.iter().map(|position| position.exp_m1()).collect()
    }

    /// The weights of V − V_below and of V_above − V in X·dV/dX.
    pub fn slope_weights(&self, node: usize) -> [f64; 2] {
        let ([below, above], [down, up]) = (self.relative_gaps[node], self.hops[node]);
        [down * above, up * below]
    }

    /// The weights of the start and its two neighbours in a value there and its first two derivatives.
    pub fn start_weights(&self, dynamics: &Dynamics, first_slice: f64) -> [[f64; 3]; 3] {
        let ([lower, upper], [down, up]) = (self.slope_weights(self.start), self.hops[self.start]);
        // q²·V″ is smooth across a kink, so undo the rounding of q there.
        let scale =
            2.0 * (self.vols(dynamics, 0.0, first_slice)[self.start] / dynamics.spread).powi(2);
        [
            [0.0, 1.0, 0.0],
            [-lower, lower - upper, upper],
            [down, -down - up, up].map(|rate| scale * rate),
        ]
    }

    /// q at each node around `time`, for a slice of length `duration`.
    pub fn vols(&self, dynamics: &Dynamics, time: f64, duration: f64) -> Vec<f64> {
        let mut vols = match dynamics.kinks() {
            Some(kinks) => {
                vectorized!(rounded_vols(&self.positions, dynamics, &kinks, time, duration))
            }
            None => self
                .positions
                .iter()
                .map(|at| dynamics.vol_at(at + dynamics.growth * time))
                .collect(),
        };
        vols.iter_mut().zip(&self.ceilings).for_each(|(vol, &ceiling)| *vol = ceiling.min(*vol));
        vols
    }
}

/// Each kink is averaged over a node's cell, or over the distance that carry moves it in a slice, so
/// that the error does not depend on where between two nodes it falls, and can be extrapolated away.
#[simd]
fn rounded_vols<S: Simd>(
    simd: S,
    positions: &[f64],
    dynamics: &Dynamics,
    kinks: &[Kink; 2],
    time: f64,
    duration: f64,
) -> Vec<f64> {
    const WINDOW: usize = crate::engine::simd::LANES + 2;
    let count = positions.len();
    let mut padded = Vec::with_capacity(count + WINDOW);
    padded.push(positions[0]);
    padded.extend(positions);
    padded.extend((1..WINDOW).map(|extra| positions[count - 1] + extra as f64));
    let mut vols = Vec::with_capacity(count + WINDOW);
    for window in padded.windows(WINDOW).step_by(WINDOW - 2) {
        let at = f64x8::from_slice(simd, &window[1..WINDOW - 1]) + dynamics.growth * time;
        let span =
            f64x8::from_slice(simd, &window[2..]) - f64x8::from_slice(simd, &window[..WINDOW - 2]);
        let width = (span * 0.5).max(dynamics.growth.abs() * duration);
        let mut log_vol = f64x8::splat(simd, 0.0);
        for kink in kinks {
            let past = at - kink.position;
            let overlap = (width - past.abs()).max(0.0) / width;
            let ramp = past.max(0.0) - (-kink.position).max(0.0)
                + overlap * overlap * overlap * width * (1.0 / 6.0);
            log_vol = ramp.mul_add(kink.bend, log_vol);
        }
        let mut lanes = Lanes::default();
        lanes.store(
            exp(log_vol.max(-Dynamics::LOG_VOL_RANGE).min(Dynamics::LOG_VOL_RANGE))
                * dynamics.spread,
        );
        vols.extend(lanes.0);
    }
    vols.truncate(count);
    vols
}

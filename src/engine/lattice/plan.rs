//! How fine a lattice a diffusion needs, and the lattice: nodes in X, slices in time, rows in v.

use super::mesh::{Grading, Mesh};
use super::remap::SLICES_AN_AIM;
use super::stopping::Stopping;
use crate::engine::dynamics::{Dynamics, VolFactor};
use crate::engine::simd::LANES;

/// The coarser of a pair of lattices.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    grading: Grading,
    slices: f64,
    clock: Clock,
    has_edge: bool,
    /// In units of the spread. Extrapolation that corrects by more may miss the stated accuracy.
    pub largest_correction: f64,
}

/// Where the slices are short.
#[derive(Clone, Copy, Debug)]
enum Clock {
    Even,
    /// At the start: with carry a kink moves, and the first slices must see it where it begins.
    Opening,
    /// At the end, where a stopping boundary moves as √t; and e^`opening` times shorter at the start.
    Closing {
        opening: f64,
    },
    /// Between steps of v, which are even, with half a slice at each end.
    Staggered,
}

pub(crate) fn tune(name: &str, default: f64) -> f64 {
    use std::sync::LazyLock;
    static T: LazyLock<Vec<(String, f64)>> = LazyLock::new(|| {
        std::env::vars()
            .filter(|v| v.0.starts_with("T_"))
            .map(|v| (v.0[2..].to_string(), v.1.parse().unwrap()))
            .collect()
    });
    T.iter().find(|t| t.0 == name).map_or(default, |t| t.1)
}

impl Plan {
    pub fn for_law(dynamics: &Dynamics) -> Self {
        let Some(vol) = dynamics.vol else {
            let steady = dynamics.growth == 0.0;
            return Self {
                grading: Grading {
                    spacing: tune("H1", 0.06),
                    focus: 0.0,
                    core: tune("C1", 1.5),
                    log_spacing: tune("K1", 0.08),
                    reach: 6.0,
                    widest_vol: 1.0,
                },
                slices: if steady { tune("N1", 20.0) } else { tune("N1G", 28.0) },
                clock: if steady { Clock::Even } else { Clock::Opening },
                has_edge: false,
                largest_correction: tune("L1", 2e-4),
            };
        };
        let mut plan = Self::expanding(&vol);
        if vol.correlation.abs() > tune("RHO", 0.72)
            && vol.noise > 0.25 * (1.0 + 0.5 * vol.drift.clamp(-1.5, 0.0))
        {
            // σ reaches zero, and the law ends, near u = −ρ(1/s + s)/2.
            let edge = 0.5 * (1.0 / vol.noise + vol.noise) + 0.5 * vol.drift.abs();
            plan.grading.focus = -vol.correlation * edge.min(3.0);
            let ridge_width = (1.0 - vol.correlation.powi(2)).max(0.06).sqrt();
            plan.grading.spacing = tune("H3", 0.18) * ridge_width;
            plan.grading.core = plan.grading.spacing / tune("C3", 0.1);
            plan.slices = plan.slices.max((5.2 + 2.2 * vol.noise.min(4.0)) / ridge_width);
            plan.has_edge = true;
        }
        plan
    }

    fn expanding(vol: &VolFactor) -> Self {
        let widest_vol = 1.0 + vol.drift.abs() + 2.5 * vol.noise;
        let difficulty = vol.noise.min(4.0) * (1.0 + tune("R2", 1.0) * vol.correlation.powi(2))
            + vol.drift.abs().min(4.0);
        Self {
            grading: Grading {
                spacing: tune("H2", 0.1),
                focus: 0.0,
                core: tune("C2", 1.0),
                log_spacing: tune("K2", 0.2),
                reach: 6.0,
                widest_vol,
            },
            slices: tune("N2", 10.0) + tune("D2", 5.0) * difficulty,
            clock: Clock::Staggered,
            has_edge: false,
            largest_correction: tune("L2", 2e-3),
        }
    }

    pub fn for_stopping(Stopping { dynamics, discount }: &Stopping) -> Self {
        // Carry that outruns the noise confines the premium to a layer this much thinner.
        let thinning = (dynamics.growth.abs() / dynamics.spread).clamp(1.0, 1e3);
        let mut plan =
            dynamics.vol.as_ref().map_or_else(|| Self::for_law(dynamics), Self::expanding);
        plan.grading.spacing = tune("HA", 0.028) / thinning;
        plan.grading.core = tune("CA", 0.6) / thinning;
        plan.grading.log_spacing = tune("KA", 0.15);
        plan.grading.reach = tune("RA", 5.0);
        plan.largest_correction = tune("LA", 1e-3);
        if dynamics.vol.is_none() {
            let opening = 2.0 * thinning.ln();
            plan.slices = tune("NA", 14.0) * (1.0 + opening);
            plan.clock = Clock::Closing { opening };
        } else {
            plan.slices = plan.slices.max(tune("NA2", 20.0));
        }
        plan
    }

    pub fn refined(mut self, factor: f64) -> Self {
        self.grading = self.grading.refined(factor);
        self.slices *= factor;
        self
    }
}

/// An interval of time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    pub start: f64,
    pub length: f64,
}

impl Slice {
    pub fn time(&self, fraction: f64) -> f64 {
        self.start + fraction * self.length
    }
}

#[derive(Clone, Debug)]
pub(super) struct Lattice {
    pub mesh: Mesh,
    pub slices: Vec<Slice>,
    pub steps: usize,
    /// The mesh on which [`super::remap`] corrects the edge of the law, if that is needed.
    pub edge_mesh: Option<Mesh>,
    clock: Clock,
}

impl Lattice {
    /// The coarse lattice of `plan`, and its bisection in space and time.
    pub fn pair(dynamics: &Dynamics, plan: &Plan) -> [Self; 2] {
        let coarse = Mesh::graded(dynamics, &plan.grading);
        let fine = coarse.bisected();
        let steps = (plan.slices.ceil() as usize).next_multiple_of(if plan.has_edge {
            SLICES_AN_AIM
        } else {
            1
        });
        [(coarse, steps), (fine, 2 * steps)].map(|(mesh, steps)| {
            let edge_mesh = plan
                .has_edge
                .then(|| mesh.capped(dynamics.spread, dynamics.vol_factor().correlation));
            Self::of(mesh, edge_mesh, steps, plan.clock)
        })
    }

    fn of(mesh: Mesh, edge_mesh: Option<Mesh>, steps: usize, clock: Clock) -> Self {
        let even = 1.0 / steps as f64;
        let time = |index: usize| {
            let share = index as f64 / steps as f64;
            match clock {
                Clock::Even => share,
                Clock::Opening => share * share,
                Clock::Closing { opening: 0.0 } => 1.0 - (1.0 - share).powi(2),
                Clock::Closing { opening } => {
                    1.0 - (1.0 - (opening * share).exp_m1() / opening.exp_m1()).powi(2)
                }
                Clock::Staggered => (share - 0.5 * even).max(0.0),
            }
        };
        let slice = |index| {
            let length = match clock {
                Clock::Staggered if index == 0 || index == steps => 0.5 * even,
                Clock::Staggered | Clock::Even => even,
                _ => time(index + 1) - time(index),
            };
            Slice { start: time(index), length }
        };
        let count = steps + usize::from(matches!(clock, Clock::Staggered));
        Self { mesh, slices: (0..count).map(slice).collect(), steps, edge_mesh, clock }
    }

    /// The spacing of z that gives three branches the first five moments of a Gaussian step.
    pub fn row_spacing(&self) -> f64 {
        (3.0 / self.steps as f64).sqrt()
    }

    /// Rows of v: odd, reaching at least 4.5 standard deviations, and filling their vectors.
    pub fn rows(&self) -> usize {
        match self.clock {
            Clock::Staggered => {
                (2 * (4.5 / self.row_spacing()).ceil() as usize + 1).next_multiple_of(LANES) - 1
            }
            _ => 1,
        }
    }

    pub fn vol_on(&self, row: usize, time: f64, vol: &VolFactor) -> f64 {
        let z = (row as f64 - (self.rows() / 2) as f64) * self.row_spacing();
        1.0 + vol.drift * time + vol.noise * z
    }

    /// Whether slice `index` has the same kernel as the one before it.
    pub fn repeats(&self, index: usize, dynamics: &Dynamics) -> bool {
        index > 0
            && dynamics.is_steady()
            && self.slices[index].length == self.slices[index - 1].length
    }
}

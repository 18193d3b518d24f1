//! Runs the ASA searches of one fit, and carries its seed, progress and cancellation.

use std::ops::{ControlFlow, Range};

use super::FitError;
use crate::asa::{self, Minimum, Search, Stop};

pub struct Searcher<'a> {
    seed: u64,
    watch: &'a mut dyn FnMut(f64) -> ControlFlow<()>,
    pub evaluations: usize,
}

impl<'a> Searcher<'a> {
    pub fn new(seed: u64, watch: &'a mut dyn FnMut(f64) -> ControlFlow<()>) -> Self {
        Self { seed, watch, evaluations: 0 }
    }

    /// `share` is the part of the whole fit's progress that this search covers.
    pub fn minimize(
        &mut self,
        cost: impl FnMut(&[f64]) -> f64,
        search: Search,
        share: Range<f64>,
    ) -> Result<Minimum, FitError> {
        let minimum = asa::minimize(cost, &Search { seed: self.seed, ..search }, |progress| {
            let done = progress.evaluations as f64 / progress.budget as f64;
            (self.watch)(share.start + done * (share.end - share.start))
        });
        self.evaluations += minimum.evaluations;
        if minimum.stop == Stop::Interrupted {
            return Err(FitError::cancelled());
        }
        if minimum.cost.is_infinite() {
            let detail = "no parameters give this history a finite likelihood";
            return Err(FitError::new("no_likelihood", detail));
        }
        Ok(minimum)
    }
}

//! The state of every job, as `/fit/status` reports it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::activity::Phase;
use super::{Failure, MODELS, Service, Underlying};
use crate::fit::{Fit, FitModel};
use crate::history::Warning;

#[derive(Serialize, ToSchema)]
#[schema(as = FitStatus)]
pub struct Status {
    /// The store answers, every underlying has a one-factor fit, no last run failed and no fit is
    /// stale. The age of the built-in demo's sample does not count.
    pub healthy: bool,
    /// Why the store cannot be reached, or null. Pricing goes on without it.
    #[schema(required)]
    pub store_error: Option<String>,
    pub underlyings: BTreeMap<String, UnderlyingStatus>,
}

#[derive(Serialize, ToSchema)]
pub struct UnderlyingStatus {
    pub one_factor: JobStatus,
    pub two_factor: JobStatus,
    /// `baseline_gap` when the two models price further apart than `baseline.max_gap`.
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobState {
    /// No run has begun yet.
    Pending,
    Running,
    Ok,
    Failed,
}

#[derive(Serialize, ToSchema)]
pub struct JobStatus {
    pub state: JobState,
    /// The last good fit, even after a failure.
    #[schema(required)]
    pub fit: Option<Arc<Fit>>,
    /// Why the last run failed.
    #[schema(required)]
    pub error: Option<String>,
    /// The fit's data is old, or its scheduled successor is overdue.
    pub stale: bool,
    #[schema(required)]
    pub stale_reason: Option<String>,
    /// When the last finished run began.
    #[schema(required, value_type = Option<String>, format = DateTime)]
    pub last_run: Option<Timestamp>,
    /// Null if the schedule is off.
    #[schema(required, value_type = Option<String>, format = DateTime)]
    pub next_run: Option<Timestamp>,
    /// From 0 to 1 while running.
    #[schema(required)]
    pub progress: Option<f64>,
}

impl Service {
    pub fn status(&self, now: Timestamp) -> Status {
        let store_error = self.ledger.trouble.load().as_deref().cloned();
        let mut status =
            Status { healthy: store_error.is_none(), store_error, underlyings: BTreeMap::new() };
        let (book, phases) = self.book_with_phases();
        let next_runs = MODELS.map(|model| book.next_run(model, now));
        for (underlying, phases) in book.underlyings().zip(phases) {
            let [one_factor, two_factor] = MODELS.map(|model| {
                let job = job_status(
                    underlying,
                    model,
                    &phases[model as usize],
                    now,
                    next_runs[model as usize],
                );
                let is_excused = underlying.config.is_demo() && !underlying.is_overdue(model, now);
                status.healthy &= job.error.is_none() && (!job.stale || is_excused);
                job
            });
            status.healthy &= one_factor.fit.is_some();
            let gap = underlying.baseline.as_ref().and_then(|baseline| baseline.warning());
            let warnings =
                gap.map(|detail| Warning::new("baseline_gap", detail)).into_iter().collect();
            status.underlyings.insert(
                underlying.id.clone(),
                UnderlyingStatus { one_factor, two_factor, warnings },
            );
        }
        status
    }

    /// A job stores its result and then goes idle, so a book taken after the phases holds the
    /// result of every job that they show as idle.
    fn book_with_phases(&self) -> (Arc<super::Book>, Vec<[Phase; 2]>) {
        loop {
            let before = self.book();
            let phases =
                |underlying: &Underlying| MODELS.map(|model| underlying.work.job(model).phase());
            let phases = before.underlyings().map(phases).collect();
            let after = self.book();
            if Arc::ptr_eq(&before.config, &after.config) {
                return (after, phases);
            }
        }
    }

    /// Ready once each underlying has a one-factor fit or has failed to get one, unless every
    /// configured history failed. It then stays ready, so that one bad file takes no replica out.
    pub fn require_ready(&self) -> Result<(), Failure> {
        if self.ready.load(Ordering::Relaxed) {
            return Ok(());
        }
        let (book, phases) = self.book_with_phases();
        let has_fit = |underlying: &Underlying| underlying.job(FitModel::OneFactor).fit.is_some();
        for (underlying, [nightly, _]) in book.underlyings().zip(phases) {
            if !has_fit(underlying) && matches!(nightly, Phase::Queued | Phase::Running) {
                let detail = format!("{} is waiting for its first fit", underlying.id);
                return Err(Failure::unavailable("not_ready", detail));
            }
        }
        let expects_fit = book.underlyings().any(|underlying| underlying.config.history.is_some());
        if expects_fit && !book.underlyings().any(has_fit) {
            return Err(Failure::unavailable(
                "not_ready",
                "every fit has failed: see GET /fit/status",
            ));
        }
        self.ready.store(true, Ordering::Relaxed);
        Ok(())
    }
}

fn job_status(
    underlying: &Underlying,
    model: FitModel,
    phase: &Phase,
    now: Timestamp,
    next_run: Option<Timestamp>,
) -> JobStatus {
    let job = underlying.job(model);
    let error = match phase {
        Phase::Blocked(reason) => Some(reason.clone()),
        _ => job.error().map(str::to_owned),
    };
    let state = match phase {
        Phase::Idle | Phase::Queued if job.last_run.is_none() => JobState::Pending,
        Phase::Queued | Phase::Running => JobState::Running,
        _ if error.is_some() => JobState::Failed,
        _ if job.fit.is_none() => JobState::Pending,
        _ => JobState::Ok,
    };
    let stale_reason = underlying.stale_reason(model, now);
    JobStatus {
        state,
        fit: job.fit.clone(),
        error,
        stale: stale_reason.is_some(),
        stale_reason,
        last_run: job.last_run.as_ref().map(|run| run.started_at),
        next_run,
        progress: (state == JobState::Running).then(|| underlying.work.job(model).progress()),
    }
}

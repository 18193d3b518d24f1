//! One run of the nightly or weekly job for one underlying: lease, read, fit, store.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tokio::sync::{Mutex, Semaphore, SemaphorePermit};

use super::activity::Work;
use super::records::{self, Fitted, Run};
use super::sources::Sources;
use super::{Cancel, Service, Underlying, baseline, model_name};
use crate::config::{Config, UnderlyingConfig};
use crate::fit::{self, FitModel};
use crate::store::{Change, Lease, StoreError};

const LEASE_RETRY: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15);
/// A run recorded further in the future than this comes from a wrong clock, and excuses nothing.
const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(5);
/// Runs beyond the threads, which may wait on a slow history address without holding up the rest.
const SPARE_TURNS: usize = 8;

/// Why a run is wanted.
#[derive(Clone, Copy, Debug)]
pub(super) enum Trigger {
    /// By the schedule or a start. A replica's run that began at or after this time serves too.
    Due(Timestamp),
    Requested,
    /// The history or the configuration changed, so a run that is under way does not serve.
    InputChanged,
}

/// Bounds the runs that hold a history in memory and a lease.
pub(super) struct Turns {
    fits: [Semaphore; 2],
    pub indicator: Mutex<()>,
    baseline: Mutex<()>,
}

impl Turns {
    pub fn new(config: &Config) -> Self {
        let turns = || Semaphore::new(config.compute.background_threads + SPARE_TURNS);
        Self { fits: [turns(), turns()], indicator: Mutex::new(()), baseline: Mutex::new(()) }
    }
}

impl Service {
    /// Starts a run in the background. Returns false if one was already under way.
    pub(super) fn trigger(
        self: &Arc<Self>,
        underlying: &Underlying,
        model: FitModel,
        trigger: Trigger,
    ) -> bool {
        let is_new = underlying.work.job(model).claim(matches!(trigger, Trigger::InputChanged));
        if is_new {
            let (id, work) = (underlying.id.clone(), Arc::clone(&underlying.work));
            self.spawn(Task { service: Arc::clone(self), id, model, work }.run(trigger));
        }
        is_new
    }
}

struct Task {
    service: Arc<Service>,
    id: String,
    model: FitModel,
    work: Arc<Work>,
}

impl Task {
    async fn run(self, mut trigger: Trigger) {
        let activity = self.work.job(self.model);
        let mut backoff = Duration::from_millis(500);
        loop {
            match self.attempt(trigger).await {
                Ok(()) if activity.release() => return,
                Ok(()) => trigger = Trigger::InputChanged,
                Err(error) => {
                    activity.block(error.to_string());
                    tokio::time::sleep(backoff).await;
                    backoff = (backoff * 2).min(LONGEST_BACKOFF);
                }
            }
        }
    }

    async fn attempt(&self, trigger: Trigger) -> Result<(), StoreError> {
        let Self { service, id, model, work } = self;
        let (turn, lease) = self.lease().await?;
        service.sync().await?;
        if self.is_served(trigger) {
            return Ok(());
        }
        work.job(*model).begin();
        let Ok(config) = service.book().get(id).map(|found| Arc::clone(&found.config)) else {
            return Ok(());
        };
        let started_at = records::now();
        let sources =
            Sources::gather(id, &config, &service.book().config, Some(&service.store)).await?;
        let outcome = self.fit(sources, config, started_at).await;
        if !lease.is_held() {
            return Err(StoreError::Unavailable("the connection was lost during the fit".into()));
        }
        service.commit(self.changes(&outcome, started_at)).await?;
        drop((turn, lease));
        self.report(&outcome, started_at);
        if outcome.is_ok() {
            let refresh = refresh_baseline(Arc::clone(service), id.clone(), Arc::clone(work));
            match model {
                FitModel::OneFactor => service.spawn(refresh),
                // The baseline is the weekly job's product, so the job runs until it is there.
                FitModel::TwoFactor => refresh.await,
            }
        }
        Ok(())
    }

    /// Waits out a replica's run, so that this one takes over if the other dies.
    async fn lease(&self) -> Result<(Option<SemaphorePermit<'_>>, Lease), StoreError> {
        let name = format!("{}/{}", model_name(self.model), self.id);
        loop {
            let turn = self.service.turns.fits[self.model as usize].acquire().await.ok();
            if let Some(lease) = self.service.store.try_lease(&name).await? {
                return Ok((turn, lease));
            }
            drop(turn);
            tokio::time::sleep(LEASE_RETRY).await;
        }
    }

    fn is_served(&self, trigger: Trigger) -> bool {
        let Trigger::Due(due) = trigger else { return false };
        let book = self.service.book();
        let run = book.get(&self.id).ok().and_then(|found| found.job(self.model).last_run.as_ref());
        run.is_some_and(|run| (due..Timestamp::now() + CLOCK_SKEW).contains(&run.started_at))
    }

    async fn fit(
        &self,
        sources: Sources,
        config: Arc<UnderlyingConfig>,
        now: Timestamp,
    ) -> Result<Fitted, String> {
        let (model, work, pools) = (self.model, Arc::clone(&self.work), &self.service.pools);
        let has_fit =
            self.service.book().get(&self.id).is_ok_and(|found| found.job(model).fit.is_some());
        let pool = &(if has_fit { &pools.refits } else { &pools.first_fits })[model as usize];
        let job = move |cancel: &Cancel| {
            fit_sources(sources, &config, model, now, |progress| {
                work.job(model).report(progress);
                cancel.flow()
            })
        };
        pool.run(job).await.map_err(|failure| failure.detail)?
    }

    fn changes(&self, outcome: &Result<Fitted, String>, started_at: Timestamp) -> Vec<Change> {
        let (id, model) = (&self.id, model_name(self.model));
        let run = Run { started_at, error: outcome.as_ref().err().cloned() };
        let mut changes = vec![records::put(id, records::RUN, model, &run)];
        if let Ok(fitted) = outcome {
            changes.push(records::put(id, records::FIT, model, fitted));
            let document = records::document(&fitted.fit);
            changes.push(Change::AddFit { underlying: id.clone(), model, document });
        }
        changes
    }

    fn report(&self, outcome: &Result<Fitted, String>, started_at: Timestamp) {
        let (underlying, model) = (self.id.as_str(), model_name(self.model));
        let seconds = Timestamp::now().duration_since(started_at).as_millis() as f64 / 1e3;
        match outcome {
            Ok(Fitted { fit, .. }) => {
                let (x, data_through) = (fit.params.x, fit.data_through.to_string());
                tracing::info!(underlying, model, fit = fit.id, x, data_through, seconds, "fitted");
            }
            Err(error) => tracing::warn!(underlying, model, error, "the fit failed"),
        }
        let result = if outcome.is_ok() { "ok" } else { "failed" };
        metrics::counter!("pathint_fit_runs_total", "model" => model, "result" => result)
            .increment(1);
        metrics::histogram!("pathint_fit_duration_seconds", "model" => model).record(seconds);
    }
}

pub(super) fn fit_sources(
    sources: Sources,
    config: &UnderlyingConfig,
    model: FitModel,
    now: Timestamp,
    watch: impl FnMut(f64) -> ControlFlow<()>,
) -> Result<Fitted, String> {
    let (series, warnings) = sources.read(config)?;
    let mut fit =
        fit::fit(&series, &config.fit_options(model), now, watch).map_err(|error| error.detail)?;
    fit.warnings.extend(warnings);
    let close = series.latest(config.position, config.days_per_year).cloned();
    Ok(Fitted { fit: Arc::new(fit), close, position: config.position })
}

/// Baselines are made one at a time and from the book as it is then, so the last stored is the newest.
async fn refresh_baseline(service: Arc<Service>, id: String, work: Arc<Work>) {
    if work.baseline_queued.swap(true, Ordering::SeqCst) {
        return;
    }
    let _turn = service.turns.baseline.lock().await;
    work.baseline_queued.store(false, Ordering::SeqCst);
    let (book, underlying) = (service.book(), id.clone());
    let compute = move |cancel: &Cancel| {
        baseline::compute(&book, book.get(&underlying).ok()?, Timestamp::now(), cancel)
    };
    let Ok(Some(made)) = service.pools.reports.run(compute).await else { return };
    if let Err(error) = service.commit(vec![records::put(&id, records::BASELINE, "", &made)]).await
    {
        tracing::warn!(underlying = id, %error, "the baseline was not stored");
    }
}

//! Starts the jobs: at start, on their schedule, on request, and after a reload.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::book::recurrence;
use super::jobs::Trigger;
use super::{Book, Failure, MODELS, Service, Underlying};
use crate::config::Config;
use crate::fit::FitModel;

/// The wall clock is read at least this often, since it can jump, or run on through a suspension.
const LONGEST_SLEEP: Duration = Duration::from_secs(20);

impl Book {
    /// The models whose job is not switched off.
    fn scheduled_models(&self) -> impl Iterator<Item = FitModel> {
        MODELS.into_iter().filter(|&model| !recurrence(&self.config.schedule, model).is_off())
    }

    pub(super) fn next_run(&self, model: FitModel, after: Timestamp) -> Option<Timestamp> {
        recurrence(&self.config.schedule, model).next_after(after, &self.config.schedule.timezone)
    }

    /// The one-factor fit always follows the data, as nothing prices without it.
    fn followers(&self) -> impl Iterator<Item = FitModel> {
        let weekly = self.scheduled_models().filter(|&model| model == FitModel::TwoFactor);
        std::iter::once(FitModel::OneFactor).chain(weekly)
    }
}

impl Service {
    /// Runs the jobs now, which makes up for any run missed while down, and then on schedule.
    pub fn start(self: &Arc<Self>) {
        let (book, now) = (self.book(), Timestamp::now());
        for model in book.followers() {
            self.trigger_all(&book, model, now);
        }
        for model in MODELS {
            self.spawn(Arc::clone(self).keep_schedule(model, now));
        }
        self.spawn(Arc::clone(self).follow_store());
    }

    async fn keep_schedule(self: Arc<Self>, model: FitModel, mut checked: Timestamp) {
        let mut reloaded = self.reloaded.subscribe();
        loop {
            let due = self.book().next_run(model, checked);
            let left =
                due.map(|due| due.duration_since(Timestamp::now()).try_into().unwrap_or_default());
            let _ = tokio::time::timeout(
                left.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP),
                reloaded.changed(),
            )
            .await;
            // Never backwards, or a clock that is set back would repeat a run.
            checked = checked.max(Timestamp::now());
            if let Some(due) = due.filter(|&due| due <= checked) {
                self.trigger_all(&self.book(), model, due);
            }
        }
    }

    fn trigger_all(self: &Arc<Self>, book: &Book, model: FitModel, due: Timestamp) {
        for underlying in book.underlyings() {
            self.trigger(underlying, model, Trigger::Due(due));
        }
    }

    /// Starts the chosen jobs, and tells of each whether it is new or was already running.
    pub async fn refit(
        self: &Arc<Self>,
        id: Option<&str>,
        model: Option<FitModel>,
    ) -> Result<Vec<(String, FitModel, bool)>, Failure> {
        let book = self.book();
        let chosen = match id {
            Some(id) => vec![book.get(id)?],
            None => book.underlyings().collect(),
        };
        // A fit that could not be stored is refused now rather than left to fail.
        self.sync().await?;
        let models: Vec<FitModel> =
            model.map_or_else(|| book.followers().collect(), |one| vec![one]);
        let jobs = chosen
            .iter()
            .flat_map(|underlying| models.iter().map(move |&model| (underlying, model)));
        Ok(jobs
            .map(|(underlying, model)| {
                (underlying.id.clone(), model, self.trigger(underlying, model, Trigger::Requested))
            })
            .collect())
    }

    pub(super) fn refit_changed(self: &Arc<Self>, book: &Book, underlying: &Underlying) {
        for model in book.followers() {
            self.trigger(underlying, model, Trigger::InputChanged);
        }
    }

    /// Takes the underlyings and what governs their fits from `fresh`, and refits those that are
    /// new, changed or without a good last run.
    pub async fn reload(self: &Arc<Self>, fresh: Config) {
        let (old, kept) = (self.book(), &*self.settings);
        let Config { server, auth, cache, store, limits, compute, log, .. } = &fresh;
        if (server, auth, cache, store, limits, compute, log)
            != (
                &kept.server,
                &kept.auth,
                &kept.cache,
                &kept.store,
                &kept.limits,
                &kept.compute,
                &kept.log,
            )
        {
            tracing::warn!(
                "only underlyings, schedule, fetch and baseline are reloaded: restart for the rest"
            );
        }
        let Config { underlyings, schedule, fetch, baseline, .. } = fresh;
        self.replace_config(Config { underlyings, schedule, fetch, baseline, ..kept.clone() })
            .await;
        self.reloaded.send_replace(());

        let book = self.book();
        for underlying in book.underlyings() {
            let is_unchanged =
                old.get(&underlying.id).is_ok_and(|was| was.config == underlying.config);
            let is_sound = |model| {
                underlying.job(model).fit.is_some() && underlying.job(model).error().is_none()
            };
            if !is_unchanged || !book.followers().all(is_sound) {
                self.refit_changed(&book, underlying);
            }
        }
    }
}

//! What clients may change. Each call returns only once its change is durable.

use std::sync::Arc;

use super::calibration::Calibration;
use super::records::{self, CALIBRATION, MARK, Mark};
use super::sources::dated_ahead;
use super::{Failure, Service, Underlying, model_name};
use crate::fit::{Fit, FitModel};
use crate::history::{self, Observation, ReadOptions, Reading};
use crate::store::{Change, FitPage, Row};

const LONGEST_CONTRACT: usize = 100;

/// Past fits, newest first.
pub struct FitsPage {
    pub fits: Vec<Fit>,
    /// Where the next page starts, if there is one.
    pub next: Option<i64>,
}

impl Service {
    pub async fn set_mark(&self, id: &str, spot: f64, rate: Option<f64>) -> Result<(), Failure> {
        let book = self.book();
        let underlying = book.get(id)?;
        let market = underlying.config.market(spot, rate.unwrap_or(0.0));
        market.validate()?;
        market.require_positive_state().map_err(|refusal| {
            let detail = format!("spot {spot:?} puts the state at or below zero: if it is right, raise this underlying's shift");
            Failure::invalid(refusal.code, "spot", detail)
        })?;
        let (at, after_close) = (records::now(), underlying.close().map(|close| close.date));
        let instrument = Some((underlying.config.quote, underlying.config.position));
        let put = |name, value| {
            records::put(id, MARK, name, &Mark { value, at, after_close, instrument })
        };
        let changes = [Some(put("spot", spot)), rate.map(|rate| put("rate", rate))];
        Ok(self.commit(changes.into_iter().flatten().collect()).await?)
    }

    /// Goes back to the history's last price and the configured rate.
    pub async fn clear_mark(&self, id: &str) -> Result<(), Failure> {
        self.book().get(id)?;
        Ok(self.commit(["spot", "rate"].map(|name| records::delete(id, MARK, name)).into()).await?)
    }

    pub async fn save_calibration(
        &self,
        id: &str,
        expiry: &str,
        calibration: &Calibration,
    ) -> Result<(), Failure> {
        self.book().get(id)?;
        Ok(self.commit(vec![records::put(id, CALIBRATION, expiry, calibration)]).await?)
    }

    /// Returns whether there was one.
    pub async fn delete_calibration(&self, id: &str, expiry: &str) -> Result<bool, Failure> {
        self.sync().await?;
        let exists = self.book().get(id)?.calibrations.contains_key(expiry);
        if exists {
            self.commit(vec![records::delete(id, CALIBRATION, expiry)]).await?;
        }
        Ok(exists)
    }

    /// Merges a file into the uploaded history, all or nothing, and starts a refit.
    pub async fn upload_history(
        self: &Arc<Self>,
        id: &str,
        file: impl AsRef<[u8]> + Send + 'static,
        options: ReadOptions,
    ) -> Result<Reading, Failure> {
        let underlying = self.book().get(id)?.clone();
        let read = move |_: &_| {
            let mut reading = history::read(file.as_ref(), &options).map_err(|error| {
                Failure::invalid(error.code, error.option.unwrap_or("body"), error.detail)
            })?;
            reading.warnings.extend(dated_ahead(&reading.series));
            let rows = rows(reading.series.observations(), &underlying)?;
            Ok::<_, Failure>((reading, rows))
        };
        let (reading, rows) = self.pools.uploads.run(read).await??;
        self.change_history(id, Change::MergeHistory { underlying: id.to_owned(), rows }).await?;
        tracing::info!(underlying = id, prices = reading.series.observations().len(), "uploaded");
        Ok(reading)
    }

    /// Forgets every upload, and starts a refit.
    pub async fn clear_history(self: &Arc<Self>, id: &str) -> Result<(), Failure> {
        self.book().get(id)?;
        self.change_history(id, Change::ClearHistory { underlying: id.to_owned() }).await
    }

    /// Runs as a task of its own, so that the refit follows even if the client leaves.
    async fn change_history(self: &Arc<Self>, id: &str, change: Change) -> Result<(), Failure> {
        let (service, id) = (Arc::clone(self), id.to_owned());
        tokio::spawn(async move {
            service.commit(vec![change]).await?;
            let book = service.book();
            service.refit_changed(&book, book.get(&id)?);
            Ok(())
        })
        .await?
    }

    pub async fn past_fits(
        &self,
        id: &str,
        model: Option<FitModel>,
        before: Option<i64>,
        limit: usize,
    ) -> Result<FitsPage, Failure> {
        self.book().get(id)?;
        let page = FitPage {
            underlying: id.to_owned(),
            model: model.map_or("", model_name),
            before_revision: before.unwrap_or(i64::MAX),
            limit: limit as i64 + 1,
        };
        let found = self.store.fits(page).await?;
        let shown = &found[..found.len().min(limit)];
        let next = shown.last().filter(|_| found.len() > limit).map(|(revision, _)| *revision);
        let fits = shown
            .iter()
            .map(|(_, document)| serde_json::from_str(document))
            .collect::<Result<_, _>>();
        let unreadable = |error| Failure::internal(format!("a stored fit cannot be read: {error}"));
        Ok(FitsPage { fits: fits.map_err(unreadable)?, next })
    }
}

fn rows(observations: &[Observation], underlying: &Underlying) -> Result<Vec<Row>, Failure> {
    let has_contracts = underlying.close().map(|close| close.contract.is_some());
    let row = |Observation { date, contract, value }: &Observation| {
        // A move never joins a contract to a plain series, so the new prices would not be fitted.
        if has_contracts.is_some_and(|expected| expected != contract.is_some()) {
            let kind = if contract.is_some() { "no contract column" } else { "a contract column" };
            let detail =
                format!("the history of {} has {kind}, and so must an upload", underlying.id);
            return Err(Failure::invalid("mixed_history", "body", detail));
        }
        let contract = contract.clone().unwrap_or_default();
        if contract.len() > LONGEST_CONTRACT || contract.contains(char::is_control) {
            let detail =
                format!("a contract on {date} is not a name of at most {LONGEST_CONTRACT} bytes");
            return Err(Failure::invalid("invalid_contract", "body", detail));
        }
        Ok(Row { date: date.to_string(), contract, value: *value })
    };
    observations.iter().map(row).collect()
}

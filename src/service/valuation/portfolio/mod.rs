//! The value, Greeks and scenario results of a book of positions.
//!
//! Positions are grouped by underlying and expiry, and each group is one strip, priced once more
//! for each scenario. Sums run in the order of the request, so threads change no digit.

mod groups;
mod tables;
mod totals;

use std::time::{Duration, Instant};

use jiff::Timestamp;
use rayon::prelude::*;

pub use tables::PortfolioTable;

use self::groups::Grouping;
use super::{Allowance, Format, Served, check_count, check_number, to_json, within};
use crate::model::{Invalid, require_between};
use crate::service::resolve::{Calendar, is_date};
use crate::service::wire::{Instrument, PortfolioAnswer, PortfolioRequest, Position, Scenario};
use crate::service::{Book, Cancel, Failure, Service};

/// Groups times scenarios may reach this many times `limits.max_positions`, which bounds memory.
const PASSES_PER_POSITION: usize = 10;
const JSON_BYTES_PER_POSITION: usize = 360;

impl Service {
    /// `read` gives the request. It runs on the pool too, as a large book takes time to parse.
    pub async fn portfolio(
        &self,
        read: impl FnOnce() -> Result<PortfolioRequest, Failure> + Send + 'static,
        format: Format,
        table: PortfolioTable,
    ) -> Result<Served, Failure> {
        let book = self.book();
        let work = move |cancel: &Cancel| {
            let (answer, compute) = value(read()?, &book, Timestamp::now(), cancel)?;
            let body = match format {
                Format::Json => {
                    to_json(&answer, 4096 + JSON_BYTES_PER_POSITION * answer.positions.len())
                }
                Format::Csv => table.write(&answer),
            };
            Ok(Served { body: body.into(), format, hit: false, compute })
        };
        self.pools.pricing.run(work).await?
    }
}

fn value(
    mut request: PortfolioRequest,
    book: &Book,
    now: Timestamp,
    cancel: &Cancel,
) -> Result<(PortfolioAnswer, Duration), Failure> {
    check(&request, book)?;
    let instant = Calendar::default().as_of(request.as_of.as_deref(), now)?;
    let date = request.as_of.as_deref().map(str::trim).filter(|text| is_date(text));
    let as_of = date.map_or_else(|| instant.to_string(), str::to_owned);
    request.as_of = Some(as_of.clone());
    let started = Instant::now();
    let allowance = Allowance::new(book.config.limits.compute_seconds, cancel);
    let grouping = Grouping::new(&request, book, now);
    let passes = grouping.groups.len() * (1 + request.scenarios.as_ref().map_or(0, Vec::len));
    if passes > PASSES_PER_POSITION * book.config.limits.max_positions {
        let detail =
            format!("{passes} strips are too many for one book: send fewer scenarios at a time");
        return Err(Failure::too_large("scenarios", detail));
    }
    let priced =
        grouping.groups.par_iter().map(|group| group.price(&request, &allowance)).collect();
    let compute = started.elapsed();
    Ok((totals::add_up(request, as_of, &grouping, priced)?, compute))
}

/// Refuses what is wrong in any market. What depends on the book is reported by position instead.
fn check(request: &PortfolioRequest, book: &Book) -> Result<(), Failure> {
    let (limits, scenarios) =
        (&book.config.limits, request.scenarios.as_deref().unwrap_or_default());
    check_count("positions", request.positions.len(), limits.max_positions)?;
    check_count("scenarios", scenarios.len(), limits.max_scenarios)?;
    for (index, position) in request.positions.iter().enumerate() {
        check_position(position).map_err(|refusal| within("positions", index, refusal))?;
    }
    for (index, scenario) in scenarios.iter().enumerate() {
        check_scenario(scenario).map_err(|refusal| within("scenarios", index, refusal))?;
        if let Some(id) = &scenario.underlying {
            book.get(id).map_err(|unknown| unknown.at(format!("scenarios[{index}].underlying")))?;
        }
    }
    Ok(())
}

fn check_position(position: &Position) -> Result<(), Invalid> {
    check_number("quantity", position.quantity)?;
    check_number("strike", position.strike.unwrap_or(0.0))?;
    let missing =
        |field| Err(Invalid::new("missing_field", field, format!("an option needs its {field}")));
    match position {
        Position { side: Instrument::Future, .. } => Ok(()),
        Position { strike: None, .. } => missing("strike"),
        Position { expiry: None, .. } => missing("expiry"),
        _ => Ok(()),
    }
}

fn check_scenario(scenario: &Scenario) -> Result<(), Invalid> {
    check_number("spot_shift", scenario.spot_shift.unwrap_or(0.0))?;
    require_between("spot_scale", scenario.spot_scale.unwrap_or(1.0), 0.0, 100.0)?;
    require_between("vol_scale", scenario.vol_scale.unwrap_or(1.0), 0.0, 100.0)?;
    require_between("days", scenario.days.unwrap_or(0.0), 0.0, 1e5)
}

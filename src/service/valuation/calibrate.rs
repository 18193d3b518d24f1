//! A calibration: from quotes to the best fit, and on request into the store.

use std::ops::ControlFlow;
use std::time::Instant;

use jiff::Timestamp;

use super::quotes::{Mark, marks};
use super::screen::screen;
use super::{Allowance, Served, at_the_money, not_computable};
use crate::fit::FitVol;
use crate::fit::calibration::{self, Calibrated, Ending, FreeParameter, Problem, Target};
use crate::model::{Cutoffs, require_between};
use crate::pricing::Strip;
use crate::service::calibration::Calibration;
use crate::service::resolve::{Calendar, Horizon, Purpose, Resolved, resolve};
use crate::service::wire::{
    CalibrateAnswer, CalibrateRequest, CalibrationStop, Context, FittedQuote, Free, ModelParams,
    Notice, Volatility,
};
use crate::service::{Book, Cancel, Failure, Service, Underlying};

/// A calibration that is ready to run.
pub struct CalibrationJob {
    problem: Problem,
    context: Context,
    horizon: Horizon,
    marks: Vec<Mark>,
    seconds: f64,
}

impl CalibrationJob {
    pub fn new(request: &CalibrateRequest, book: &Book, now: Timestamp) -> Result<Self, Failure> {
        let limits = &book.config.limits;
        let Resolved { spec, mut context, horizon } =
            resolve(&request.market(), book, now, Purpose::Calibrate)?;
        let marks = marks(&request.quotes, &spec, limits.max_quotes)?;
        context.warnings.extend(screen(&marks, &spec));
        let targets: Vec<Target> = marks.iter().map(target).collect();
        let usable = targets.iter().filter(|target| target.weight > 0.0).count();
        if usable == 0 {
            let detail = "every quote is crossed, one-sided or of weight 0: nothing is left to fit";
            return Err(Failure::invalid("too_few_quotes", "quotes", detail));
        }
        let free = free_parameters(request, &mut context);
        if usable < free.len() {
            let detail = format!(
                "{usable} quotes are too few to fix {} parameters: add quotes, or fix some in params",
                free.len()
            );
            context.warnings.push(Notice::new("too_few_quotes", detail));
        }
        let budget =
            request.max_evaluations.map_or(Problem::default_budget(&free), |most| most as usize);
        require_between("max_evaluations", budget as f64, 50.0, 1e6)?;
        let seconds = request.max_seconds.unwrap_or(limits.calibration_seconds);
        require_between("max_seconds", seconds, 0.0, limits.calibration_seconds)?;
        let problem = Problem { spec, targets, free, seed: request.seed.unwrap_or(1), budget };
        Ok(Self { problem, context, horizon, marks, seconds })
    }

    /// `progress` gets the share done.
    pub fn run(self, cancel: &Cancel, progress: impl Fn(f64)) -> Result<CalibrateAnswer, Failure> {
        let allowance = Allowance::new(self.seconds, cancel);
        let found = calibration::calibrate(&self.problem, |share| {
            progress(share);
            allowance.check().map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })?;
        self.answer(found)
    }

    fn answer(self, found: Calibrated) -> Result<CalibrateAnswer, Failure> {
        let Self { problem, context, marks, .. } = self;
        let Calibrated { spec, prices, on_bound, evaluations, ending } = found;
        let (params, vol) = (ModelParams::of(&spec), Some(Volatility::of(&spec)));
        let mut context = Context { params, vol, fit: None, ..context };
        let Strip { rows, warnings } = at_the_money(&spec)?;
        context.warn(warnings);
        let stop = match ending {
            Ending::Converged => CalibrationStop::Converged,
            Ending::Budget => CalibrationStop::Budget,
            Ending::Interrupted => CalibrationStop::Deadline,
        };
        context.warnings.extend(search_warnings(stop, &on_bound));
        let quotes: Vec<FittedQuote> =
            marks.iter().zip(prices).map(|(mark, price)| fitted(mark, price)).collect();
        let rmse = root_mean_square(&quotes, |quote| f64::from(quote.weight > 0.0));
        let weighted_rmse = root_mean_square(&quotes, |quote| quote.weight);
        if !(rmse + weighted_rmse).is_finite() {
            return Err(not_computable());
        }
        let Problem { free, seed, .. } = problem;
        Ok(CalibrateAnswer {
            context,
            rmse,
            weighted_rmse,
            atm_normal: rows[0].normal_vol,
            free,
            on_bound,
            stop,
            evaluations,
            seed,
            saved: false,
            quotes,
        })
    }
}

fn target(mark: &Mark) -> Target {
    let weight = mark.quote.weight.unwrap_or(1.0);
    let (price, weight) = mark.price.as_ref().map_or((0.0, 0.0), |&price| (price, weight));
    Target { strike: mark.quote.strike, side: mark.side, exercise: mark.exercise, price, weight }
}

/// The usual parameters and those asked for, if the model has them and `params` leaves them open.
fn free_parameters(request: &CalibrateRequest, context: &mut Context) -> Vec<FreeParameter> {
    let (given, used) = (request.params.unwrap_or_default(), context.params);
    let is_open = |parameter| {
        let of = |params: ModelParams| match parameter {
            FreeParameter::Vol => None,
            FreeParameter::X => params.x,
            FreeParameter::VolOfVol => params.vol_of_vol,
            FreeParameter::Correlation => params.correlation,
            FreeParameter::SInf => params.s_inf,
            FreeParameter::S0 => params.s0,
            FreeParameter::Y => params.y.filter(|_| params.cutoffs != Some(Cutoffs::Smooth)),
            FreeParameter::VolDrift => params.vol_drift,
        };
        parameter == FreeParameter::Vol || (of(used).is_some() && of(given).is_none())
    };
    let asked = match &request.free {
        None => &[][..],
        Some(Free::All(_)) => &FreeParameter::ALL,
        Some(Free::Listed(listed)) => {
            for parameter in
                FreeParameter::ALL.into_iter().filter(|p| listed.contains(p) && !is_open(*p))
            {
                let detail = format!(
                    "{} was not searched: params fixes it, or this model does not use it",
                    parameter.name()
                );
                context.warnings.push(Notice::new("not_searched", detail));
            }
            listed
        }
    };
    let is_wanted = |parameter: &FreeParameter| parameter.is_usual() || asked.contains(parameter);
    FreeParameter::ALL
        .into_iter()
        .filter(is_wanted)
        .filter(|&parameter| is_open(parameter))
        .collect()
}

fn search_warnings(
    stop: CalibrationStop,
    on_bound: &[FreeParameter],
) -> impl Iterator<Item = Notice> {
    let late = (stop == CalibrationStop::Deadline)
        .then(|| Notice::new("deadline", "time ran out, so a better fit may exist"));
    let names: Vec<&str> = on_bound.iter().map(|parameter| parameter.name()).collect();
    let bounded = (!names.is_empty()).then(|| {
        Notice::new("on_bound", format!("{} ended on a limit of the search", names.join(", ")))
    });
    late.into_iter().chain(bounded)
}

fn fitted(mark: &Mark, model_price: f64) -> FittedQuote {
    let (quote, price) = (mark.quote, mark.price.as_ref().ok().copied());
    FittedQuote {
        strike: quote.strike,
        side: mark.side,
        price,
        bid: quote.bid,
        ask: quote.ask,
        normal_vol: quote.normal_vol,
        black_vol: quote.black_vol,
        weight: target(mark).weight,
        model_price,
        residual: price.map(|price| model_price - price),
    }
}

fn root_mean_square(quotes: &[FittedQuote], weight: impl Fn(&FittedQuote) -> f64) -> f64 {
    let squares = quotes.iter().map(|quote| weight(quote) * quote.residual.unwrap_or(0.0).powi(2));
    (squares.sum::<f64>() / quotes.iter().map(&weight).sum::<f64>()).sqrt()
}

impl Service {
    /// Runs at low priority, and stops when the caller leaves.
    pub async fn calibrate(&self, request: CalibrateRequest) -> Result<Served, Failure> {
        let book = self.book();
        let job = CalibrationJob::new(&request, &book, Timestamp::now())?;
        let owner =
            request.save.unwrap_or(false).then(|| owner(&job.context, &book)).transpose()?;
        let horizon = job.horizon.clone();
        let timed = move |cancel: &Cancel| {
            let started = Instant::now();
            job.run(cancel, |_| ()).map(|answer| (answer, started.elapsed()))
        };
        let (mut answer, compute) = self.pools.calibration.run(timed).await??;
        if let Some(underlying) = owner {
            let now = Timestamp::now();
            let record = record(&answer, &horizon, underlying, now).ok_or_else(not_computable)?;
            self.save_calibration(&underlying.id, &record.expiry, &record).await?;
            answer.context.fit =
                Some(record.reference(record.stale_reason(underlying, now).is_some()));
            answer.saved = true;
        }
        Ok(Served::json(&answer, compute))
    }
}

/// The underlying whose fit the result may become.
fn owner<'a>(context: &Context, book: &'a Book) -> Result<&'a Underlying, Failure> {
    let refuse = |field, detail| Failure::invalid("cannot_save", field, detail);
    let id = context
        .underlying
        .as_deref()
        .ok_or_else(|| refuse("underlying", "save needs an underlying"))?;
    let underlying = book.get(id)?;
    if !context.model.has_shape() {
        return Err(refuse("model", "only a one_factor or two_factor calibration can be saved"));
    }
    if (context.quote, context.asset) != (underlying.config.quote, underlying.config.asset) {
        let field = if context.quote == underlying.config.quote { "asset" } else { "quote" };
        return Err(refuse(
            field,
            "a saved calibration must keep the underlying's quote and asset",
        ));
    }
    Ok(underlying)
}

fn record(
    answer: &CalibrateAnswer,
    horizon: &Horizon,
    underlying: &Underlying,
    now: Timestamp,
) -> Option<Calibration> {
    let Context { model, exercise, quote, spot, rate, years, params, as_of, vol, .. } =
        answer.context;
    let Volatility { sigma, local_normal, local_black, .. } = vol?;
    Some(Calibration {
        id: format!("quotes-{:x}", now.as_nanosecond()),
        expiry: horizon.key(),
        expiry_date: horizon.day,
        model,
        exercise,
        quote,
        position: Some(underlying.config.position),
        spot,
        rate,
        years,
        params,
        vol: FitVol { sigma: sigma?, local_normal: local_normal?, local_black: local_black? },
        atm_normal: answer.atm_normal,
        rmse: answer.rmse,
        as_of,
        data_through: Calendar::of(underlying).day_of(as_of),
        fitted_at: now,
        warnings: answer.context.warnings.clone(),
        quotes: answer.quotes.clone(),
    })
}

//! `pathint indicator`

use std::ops::ControlFlow;

use anyhow::ensure;
use jiff::civil::Date;
use rayon::prelude::*;
use serde_json::json;

use super::history_args::{FileArgs, FitArgs, choice};
use super::output;
use crate::fit::{Estimator, Exponent, FitOptions, Indicator, IndicatorPoint, Steadiness};

const EXAMPLES: &str = "\
Examples:
  pathint indicator config/demo/EURUSD.csv
  pathint indicator eurodollar.csv --quote rate_future --from 2005-01-01 --step 63
  pathint indicator oil.csv --estimator rolling --csv > x.csv

x_mle is the x of highest likelihood in the window that ends on each date, and x the one that
would price.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Moves from one window's end to the next
    #[arg(long, value_name = "N", default_value_t = 21)]
    step: usize,
    /// The first date to show, as 2020-01-31
    #[arg(long, value_name = "DATE")]
    from: Option<Date>,
    /// For two factors: σ as hidden, or as the paper's moving deviation [default: filter]
    #[arg(long, value_name = "filter|rolling", value_parser = choice::<Estimator>)]
    estimator: Option<Estimator>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print the points as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    file: FileArgs,
    #[command(flatten)]
    fitting: FitArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let estimator = args.estimator.unwrap_or_default();
    let options = FitOptions { estimator, ..args.fitting.options() };
    let points = compute(&Indicator::new(&args.file.series()?, &options, args.step)?, args.from)?;
    let one_factor = Steadiness::of(points.iter().filter_map(|point| point.one_factor));
    let two_factor = Steadiness::of(points.iter().filter_map(|point| point.two_factor));
    if args.json {
        return Ok(output::json(&json!({
            "window": options.window, "step": args.step, "estimator": estimator, "points": points,
            "steadiness": {"one_factor": one_factor, "two_factor": two_factor},
        }))?);
    }
    let header =
        ["date", "one_x", "one_x_mle", "one_x_stderr", "two_x", "two_x_mle", "two_x_stderr"];
    if args.csv {
        output::text(&header.join(","))?;
        return Ok(points.iter().try_for_each(|point| output::text(&row(point).join(",")))?);
    }
    output::table(&header, points.iter().map(row))?;
    if one_factor.is_some() {
        let models = [("one_factor", one_factor), ("two_factor", two_factor)];
        let rows = models.into_iter().filter_map(|(name, found)| Some(summary(name, found?)));
        output::text("")?;
        output::table(&["x_mle", "deviation", "mean change", "on a bound", "median stderr"], rows)?;
    }
    Ok(())
}

fn compute(indicator: &Indicator, from: Option<Date>) -> anyhow::Result<Vec<IndicatorPoint>> {
    let dates = indicator.dates();
    let wanted = dates.partition_point(|&date| from.is_some_and(|from| date < from))..dates.len();
    ensure!(!wanted.is_empty(), "the history ends before --from");
    let bar = output::progress_bar("fitting");
    bar.set_length(wanted.len() as u64);
    let point = |index| indicator.point(index, |_| ControlFlow::Continue(()));
    let points = wanted.into_par_iter().map(point).inspect(|_| bar.inc(1));
    let points: Vec<_> = points.collect::<Result<_, _>>()?;
    drop(bar);
    let mut errors = points.iter().filter_map(|point| point.error.as_ref());
    if let Some(first) = errors.next() {
        ensure!(points.iter().any(|point| point.one_factor.is_some()), "{first}");
        let count = errors.count() + 1;
        output::note(&format!(
            "warning: {count} windows could not be fitted; in the first, {first}"
        ));
    }
    Ok(points)
}

fn row(point: &IndicatorPoint) -> Vec<String> {
    let cells = |exponent: Option<Exponent>| {
        let numbers = exponent.map(|e| [e.x, e.x_mle, e.x_stderr]);
        numbers.map(|numbers| numbers.map(|number| format!("{number:.3}"))).unwrap_or_default()
    };
    [&[point.date.to_string()][..], &cells(point.one_factor), &cells(point.two_factor)].concat()
}

fn summary(model: &str, steadiness: Steadiness) -> Vec<String> {
    vec![
        model.to_owned(),
        format!("{:.2}", steadiness.deviation),
        format!("{:.2}", steadiness.mean_change),
        format!("{:.0}%", 100.0 * steadiness.on_bound),
        format!("{:.2}", steadiness.median_stderr),
    ]
}

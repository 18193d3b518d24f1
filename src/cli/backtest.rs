//! `pathint backtest`

use jiff::civil::Date;

use super::history_args::{FileArgs, FitArgs};
use super::output;
use crate::fit::{self, Backtest, Gain};

const EXAMPLES: &str = "\
Examples:
  pathint backtest config/demo/EURCHF.csv
  pathint backtest eurodollar.csv --quote rate_future --from 2000-01-01 --json

Each fit is scored on the moves that follow it, with no drift. A gain is a difference of
log-likelihoods per day: above zero, the first model predicted those moves better.";

/// The bar's length: fine enough that each of thousands of refits advances it.
const TICKS: f64 = 1e9;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Moves from one refit to the next, which are the moves that it is scored on
    #[arg(long, value_name = "N", default_value_t = 21)]
    step: usize,
    /// The first date to score, as 2020-01-31
    #[arg(long, value_name = "DATE")]
    from: Option<Date>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    file: FileArgs,
    #[command(flatten)]
    fitting: FitArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let series = args.file.series()?;
    let bar = output::progress_bar("backtesting");
    bar.set_length(TICKS as u64);
    let advance = |share: f64| bar.inc((share * TICKS) as u64);
    let result = fit::backtest(&series, &args.fitting.options(), args.step, args.from, advance)?;
    drop(bar);
    let Backtest { from, through, refits, skipped, days, .. } = result;
    if skipped > 0 {
        output::note(&format!(
            "warning: {skipped} refits were skipped for a flat window or a state at or below zero"
        ));
    }
    if args.json {
        return Ok(output::json(&result)?);
    }
    output::text(&format!("{days} days scored from {from} to {through}, in {refits} refits\n\n"))?;
    let row = |(model, rival, Gain { mean, stderr }): (&str, &str, Gain)| {
        vec![model.to_owned(), rival.to_owned(), format!("{mean:.4}"), format!("{stderr:.4}")]
    };
    let gains = [
        ("one_factor", "black", result.over_black),
        ("one_factor", "bachelier", result.over_bachelier),
        ("one_factor", "x_mle", result.over_x_mle),
        ("two_factor", "one_factor", result.two_factor_over_one),
    ];
    Ok(output::table(&["model", "over", "gain per day", "stderr"], gains.map(row))?)
}

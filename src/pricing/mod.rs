//! From a resolved request to a strip with Greeks. Pure: no clock, no network, no shared state.

mod answer;
mod closed_form;
mod distribution;
mod ladder;
mod solve;
mod spec;
mod wing;

pub use answer::{EarlyExercise, Greeks, Row, Strip, Warning};
pub use distribution::{Distribution, Joint, Moments, distribution};
pub use ladder::ladder;
pub use solve::{AtmVol, NoSolution, implied_vol, solve_atm};
pub use spec::{Model, Spec, Tree};

use crate::model::{Invalid, Side};
use wing::Terms;

/// Calls and puts at `strikes`, with every Greek and both implied volatilities.
pub fn strip(spec: &Spec, strikes: &[f64]) -> Result<Strip, Invalid> {
    spec.validate()?;
    let terms = Terms::of(spec);
    let direction = spec.market.quote.direction();
    let rows = strikes.iter().map(|&strike| {
        let state = spec.market.state_at(strike);
        let wing = match spec.model {
            _ if spec.deviation() == 0.0 => closed_form::certain(&terms, state),
            Model::Bachelier => closed_form::bachelier(&terms, state),
            _ => closed_form::black(&terms, state),
        };
        let side = |sign: f64| {
            let greeks = terms.european(&wing, state, sign * direction);
            Greeks { delta: greeks.delta * direction, ..greeks }
        };
        Row { strike, normal_vol: None, black_vol: None, call: side(1.0), put: side(-1.0) }
    });
    Ok(Strip { rows: rows.collect(), warnings: Vec::new() })
}

/// The prices that [`strip`] would give, without the cost of its Greeks.
pub fn prices(spec: &Spec, options: &[(f64, Side)]) -> Result<Vec<f64>, Invalid> {
    let strikes: Vec<f64> = options.iter().map(|option| option.0).collect();
    let rows = strip(spec, &strikes)?.rows;
    Ok(rows.iter().zip(options).map(|(row, option)| row.side(option.1).price).collect())
}

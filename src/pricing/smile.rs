//! The normal and Black volatilities that a European's time value implies.

use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility, ImpliedNormalVolatility};

use super::wing::Terms;

/// Normal, then Black, for each strike on the state axis.
pub(super) fn implied(
    terms: &Terms,
    strikes: &[f64],
    time_values: &[f64],
    resolution: f64,
) -> Vec<[Option<f64>; 2]> {
    let both = |(&strike, &value): (&f64, &f64)| {
        if value <= resolution || terms.years == 0.0 {
            return [None; 2];
        }
        let is_call = terms.wing_sign(strike) > 0.0;
        let normal = ImpliedNormalVolatility::builder()
            .forward(terms.forward)
            .strike(strike)
            .expiry(terms.years)
            .is_call(is_call)
            .option_price(value)
            .build()
            .and_then(|problem| problem.calculate::<DefaultSpecialFn>());
        // At its upper bound, too, a price no longer tells one Black volatility from another.
        let black = ImpliedBlackVolatility::builder()
            .forward(terms.forward)
            .strike(strike)
            .expiry(terms.years)
            .is_call(is_call)
            .option_price(value)
            .build()
            .filter(|_| strike.min(terms.forward) - value > resolution)
            .and_then(|problem| problem.calculate::<DefaultSpecialFn>());
        [normal, black].map(|vol| vol.filter(|vol| vol.is_finite() && *vol > 0.0))
    };
    strikes.iter().zip(time_values).map(both).collect()
}

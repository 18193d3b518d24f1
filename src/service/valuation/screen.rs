//! Names the quotes that will mislead a calibration.

use std::collections::HashSet;

use super::list_some;
use super::quotes::Mark;
use crate::pricing::{self, Spec};
use crate::service::resolve::DOUBTFUL_BLACK_VOL;
use crate::service::wire::Notice;

type Test<'a> = &'a mut dyn FnMut(&Mark) -> bool;

/// One warning for each kind of fault. `spec` has no volatility yet.
pub(super) fn screen(marks: &[Mark], spec: &Spec) -> Vec<Notice> {
    let mut seen = HashSet::new();
    let mut repeated = |mark: &Mark| !seen.insert((mark.quote.strike.to_bits(), mark.side));
    let mut crossed =
        |mark: &Mark| mark.quote.bid.zip(mark.quote.ask).is_some_and(|(bid, ask)| bid > ask);
    let mut one_sided =
        |mark: &Mark| mark.price.as_ref().is_err_and(|why| why.code == "one_sided_quote");
    let mut percentage =
        |mark: &Mark| mark.quote.black_vol.is_some_and(|vol| vol >= DOUBTFUL_BLACK_VOL);
    let mut too_low = |mark: &Mark| {
        let option = [(mark.quote.strike, mark.side)];
        let floor = pricing::prices(&Spec { exercise: mark.exercise, ..*spec }, &option);
        let rounding = 1e-12 * mark.quote.strike.abs();
        matches!((&mark.price, floor), (Ok(price), Ok(floor)) if *price < floor[0] - rounding)
    };
    let faults: [(&str, &str, Test); 5] = [
        ("crossed_quote", "the bid is above the ask, and is not used", &mut crossed),
        (
            "one_sided_quote",
            "a bid or an ask alone gives no price, and is not used",
            &mut one_sided,
        ),
        (
            "duplicate_quote",
            "the strike and side repeat an earlier quote; each counts",
            &mut repeated,
        ),
        ("below_intrinsic", "no volatility gives so low a price: check the spot", &mut too_low),
        ("vol_looks_like_percentage", "black_vol is a fraction, 0.2 for 20%", &mut percentage),
    ];
    let found = faults.into_iter().filter_map(|(code, advice, has_fault)| {
        let places: Vec<usize> =
            (0..marks.len()).filter(|&index| has_fault(&marks[index])).collect();
        let names =
            places.iter().map(|&i| format!("quotes[{i}] (strike {})", marks[i].quote.strike));
        (!places.is_empty()).then(|| Notice::new(code, format!("{}: {advice}", list_some(names))))
    });
    found.collect()
}

//! From a series to its day-to-day moves.

use jiff::civil::{Date, Weekday};

use super::bad_prints::{self, BadPrint};
use super::{Observation, Series, contract};

/// Dates further apart than this are a gap in the history, not a move.
const LONGEST_MOVE_DAYS: i64 = 7;

/// The change of one contract between two consecutive dates, as quoted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    pub from: Date,
    pub to: Date,
    pub start: f64,
    pub end: f64,
}

/// The moves of a series, oldest first, and the prints that were left out to make them.
#[derive(Clone, Debug, PartialEq)]
pub struct Moves {
    pub moves: Vec<Move>,
    pub bad_prints: Vec<BadPrint>,
}

impl Moves {
    /// Follows the `position`-th nearest contract, seeing nothing after `through`.
    pub fn new(
        series: &Series,
        position: usize,
        days_per_year: f64,
        through: Option<Date>,
    ) -> Self {
        let seen = series.observations().iter().take_while(|o| through.is_none_or(|t| o.date <= t));
        let mut kept: Vec<_> = seen.filter(|o| is_counted(o.date, days_per_year)).collect();
        let bad_prints = bad_prints::remove(&mut kept);
        let days = || kept.chunk_by(|a, b| a.date == b.date);
        let moves = days()
            .zip(days().skip(1))
            .filter_map(|(before, after)| follow(before, after, position))
            .map(|(a, b)| Move { from: a.date, to: b.date, start: a.value, end: b.value })
            .collect();
        Self { moves, bad_prints }
    }
}

/// Weekends count only in a market that trades every day.
pub(super) fn is_counted(date: Date, days_per_year: f64) -> bool {
    days_per_year >= 365.0 || !is_weekend(date)
}

pub(super) fn is_weekend(date: Date) -> bool {
    matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
}

pub(super) fn are_consecutive(earlier: Date, later: Date) -> bool {
    later.duration_since(earlier).as_hours() <= 24 * LONGEST_MOVE_DAYS
}

/// Both prices of the `position`-th nearest contract of those priced on both days, or of the
/// furthest if there are fewer. A roll is therefore never a move.
pub(super) fn follow<'a>(
    before: &[&'a Observation],
    after: &[&'a Observation],
    position: usize,
) -> Option<(&'a Observation, &'a Observation)> {
    if !are_consecutive(before.first()?.date, after.first()?.date) {
        return None;
    }
    let with_start = |&end: &&'a Observation| {
        let found = before.binary_search_by(|start| start.contract.cmp(&end.contract));
        found.ok().map(|index| (before[index], end))
    };
    let mut both: Vec<_> = after.iter().filter_map(with_start).collect();
    both.sort_by_cached_key(|(start, _)| {
        start.contract.as_deref().and_then(|name| contract::delivery(name, start.date))
    });
    both.get(position.saturating_sub(1)).or(both.last()).copied()
}

//! Dated prices, of one instrument or of several futures contracts a day.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::moves;

/// One price, as quoted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub date: Date,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contract: Option<String>,
    pub value: f64,
}

impl Observation {
    pub(super) fn key(&self) -> (Date, Option<&str>) {
        (self.date, self.contract.as_deref())
    }
}

/// Finite observations, one for each date and contract, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Observation>", into = "Vec<Observation>")]
pub struct Series(Vec<Observation>);

impl Series {
    /// Of two observations with the same date and contract, the later in the list is kept.
    pub fn new(mut observations: Vec<Observation>) -> Self {
        observations.retain(|observation| observation.value.is_finite());
        observations.sort_by(|a, b| a.key().cmp(&b.key()));
        observations.dedup_by(|later, kept| {
            let same = later.key() == kept.key();
            if same {
                kept.value = later.value;
            }
            same
        });
        Self(observations)
    }

    pub fn observations(&self) -> &[Observation] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Both series together. Where they have the same date and contract, `newer` wins.
    pub fn merge(&self, newer: &Self) -> Self {
        Self::new([&self.0[..], &newer.0[..]].concat())
    }

    /// The spot: the last price of the contract that a fit at `position` follows.
    pub fn latest(&self, position: usize, days_per_year: f64) -> Option<&Observation> {
        let mut days = self
            .0
            .chunk_by(|a, b| a.date == b.date)
            .rev()
            .filter(|day| moves::is_counted(day[0].date, days_per_year))
            .map(|day| day.iter().collect::<Vec<_>>());
        let last = days.next()?;
        let moved = days.next().and_then(|before| moves::follow(&before, &last, position));
        moved.or_else(|| moves::follow(&last, &last, position)).map(|(_, end)| end)
    }
}

impl From<Vec<Observation>> for Series {
    fn from(observations: Vec<Observation>) -> Self {
        Self::new(observations)
    }
}

impl From<Series> for Vec<Observation> {
    fn from(series: Series) -> Self {
        series.0
    }
}

//! When the nightly and the weekly job run.

use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Schedule {
    #[serde(deserialize_with = "super::time_zone")]
    pub timezone: TimeZone,
    pub one_factor: Recurrence,
    pub two_factor: Recurrence,
}

impl Default for Schedule {
    fn default() -> Self {
        let cron = |text: &str| Recurrence::try_from(text.to_owned()).expect("a valid pattern");
        Self {
            timezone: TimeZone::UTC,
            one_factor: cron("30 23 * * *"),
            two_factor: cron("0 6 * * SAT"),
        }
    }
}

/// A cron pattern, or `off` for a job that runs only on request.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Recurrence(Option<Cron>);

impl TryFrom<String> for Recurrence {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text == "off" {
            return Ok(Self(None));
        }
        // Under this rule a list of hours, like a single hour, runs once across a clock change.
        let parser = CronParser::builder()
            .seconds(Seconds::Optional)
            .year(Year::Disallowed)
            .fixed_time_rule(FixedTimeRule::NoWildcard)
            .build();
        let cron = parser.parse(&text).map_err(|error| {
            format!("{text:?} must be five cron fields, six with seconds first, or off: {error}")
        })?;
        let recurrence = Self(Some(cron));
        let first = recurrence.next_after(Timestamp::UNIX_EPOCH, &TimeZone::UTC);
        first
            .map(|_| recurrence)
            .ok_or_else(|| format!("{text:?} never comes: to mean that, write off"))
    }
}

impl Recurrence {
    pub fn is_off(&self) -> bool {
        self.0.is_none()
    }

    /// The first run strictly after `time`.
    pub fn next_after(&self, time: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let whole = Timestamp::from_second(time.as_second()).ok()?.to_zoned_datetime(zone.clone());
        Some(self.0.as_ref()?.find_next_occurrence(&whole, false).ok()?.timestamp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn runs(pattern: &str, from: &str, count: usize) -> Vec<String> {
        let recurrence = Recurrence::try_from(pattern.to_owned()).unwrap();
        let zone = TimeZone::get("America/Chicago").unwrap();
        let next = |time: &Timestamp| recurrence.next_after(*time, &zone);
        let all = std::iter::successors(Some(from.parse().unwrap()), next);
        all.skip(1).take(count).map(|time| time.to_string()).collect()
    }

    /// Chicago has no 02:30 on 14 March 2027: its clocks go from 02:00 to 03:00, at 08:00 UTC.
    #[test]
    fn a_time_that_spring_skips_runs_when_the_gap_ends() {
        let want = ["2027-03-13T08:30:00Z", "2027-03-14T08:00:00Z", "2027-03-15T07:30:00Z"];
        assert_eq!(runs("30 2 * * *", "2027-03-13T00:00:00Z", 3), want);
    }

    /// Chicago has 01:30 twice on 7 November 2027, at 06:30 and 07:30 UTC.
    #[test]
    fn a_time_that_autumn_repeats_runs_once() {
        let want = ["2027-11-07T06:30:00Z", "2027-11-08T07:30:00Z"];
        assert_eq!(runs("30 1 * * *", "2027-11-07T00:00:00Z", 2), want);
        assert_eq!(runs("30 1 * * *", "2027-11-07T07:10:00.5Z", 1), want[1..]);
        assert_eq!(runs("30 1,13 * * *", "2027-11-07T00:00:00Z", 2)[1], "2027-11-07T19:30:00Z");
    }

    #[test]
    fn a_sixth_field_comes_first_and_counts_seconds() {
        let want = ["2027-01-01T00:00:20Z", "2027-01-01T00:00:40Z"];
        assert_eq!(runs("*/20 * * * * *", "2027-01-01T00:00:00.25Z", 2), want);
    }
}

//! Dates, timestamps, tenors and time zones.

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::TestApp;

const SECONDS_PER_YEAR: f64 = 365.0 * 86_400.0;

#[tokio::test]
async fn an_expiry_in_words_becomes_an_instant() {
    let app = TestApp::empty().await;
    for (as_of, expiry, instant, days) in [
        ("2027-01-04T12:00:00Z", "2027-01-04", "2027-01-05T00:00:00Z", 0.5),
        ("2027-01-04T12:00:00Z", "2027-01-05T08:00:00+02:00", "2027-01-05T06:00:00Z", 0.75),
        ("2027-01-04T12:00:00Z", "7D", "2027-01-11T12:00:00Z", 7.0),
        ("2027-01-04T12:00:00Z", "2w", "2027-01-18T12:00:00Z", 14.0),
        ("2027-01-31T12:00:00Z", "1M", "2027-02-28T12:00:00Z", 28.0),
        ("2027-06-01T00:00:00Z", "1Y", "2028-06-01T00:00:00Z", 366.0),
        ("2027-01-04", "2027-01-14", "2027-01-15T00:00:00Z", 10.0),
    ] {
        let answer =
            price(&app, ad_hoc(json!({"years": null, "as_of": as_of, "expiry": expiry}))).await;
        assert_eq!(answer["expiry"], instant);
        assert_near(&answer["years"], days / 365.0, 1e-15);
    }
}

#[tokio::test]
async fn dates_and_tenors_end_at_the_underlyings_time_across_daylight_saving() {
    let config = "[underlyings.ED]\ntimezone = 'America/Chicago'\nexpiry_time = '16:00'\nrate = 0";
    let app = TestApp::with_config(config, &[]).await;
    for (expiry, instant, hours) in [
        ("2027-03-12", "2027-03-12T22:00:00Z", 10.0),
        ("2027-03-15", "2027-03-15T21:00:00Z", 81.0),
        ("3D", "2027-03-15T21:00:00Z", 81.0),
    ] {
        let changes = json!({
            "underlying": "ED", "params": {"x": 1}, "years": null, "expiry": expiry,
            "as_of": "2027-03-12T12:00:00Z",
        });
        let answer = price(&app, ad_hoc(changes)).await;
        assert_eq!(answer["expiry"], instant);
        assert_near(&answer["years"], hours * 3600.0 / SECONDS_PER_YEAR, 1e-15);
    }
}

#[tokio::test]
async fn the_valuation_time_defaults_to_the_current_minute() {
    let (app, before) = (TestApp::empty().await, this_minute());
    let answer = price(&app, ad_hoc(json!({"as_of": Value::Null}))).await;
    let as_of = answer["as_of"].as_str().unwrap();
    assert!(as_of.ends_with(":00Z") && (&*before..=&*this_minute()).contains(&as_of), "{as_of}");
}

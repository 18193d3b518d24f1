//! Requests, a small desk, and closed forms to compare with.

use std::collections::HashMap;
use std::f64::consts::SQRT_2;

use serde_json::{Value, json};

use crate::support::{TestApp, history_csv};

pub const GREEKS: [&str; 6] = ["delta", "gamma", "theta", "vega", "normal_vega", "rho"];

pub const DESK: &str = r#"
[underlyings.OIL]
history = "oil.csv"
rate = 0.04
multiplier = 1000
expiries = ["1M", "6M"]

[underlyings.FX]
history = "fx.csv"
asset = "currency"
rate = 0.04
foreign_rate = 0.01
expiries = ["2001-01-01", "3M"]

[underlyings.NEW]
rate = 0.04
expiries = ["1M"]
"#;

/// `OIL` and `FX` are fitted and marked at 80 and 1.1; `NEW` has no history.
pub async fn desk() -> TestApp {
    desk_with("").await
}

/// If `settings` has a write token, it must be `writer`.
pub async fn desk_with(settings: &str) -> TestApp {
    let (oil, fx) = (history_csv(80, 1, 80.0), history_csv(80, 2, 1.1));
    let files = [("oil.csv", oil.as_str()), ("fx.csv", fx.as_str())];
    let app = TestApp::with_config(&format!("{DESK}\n{settings}"), &files).await;
    for (id, spot) in [("OIL", 80.0), ("FX", 1.1)] {
        let (path, token) =
            (format!("/underlyings/{id}/spot"), [("authorization", "Bearer writer")]);
        app.call("PUT", &path, &token, json!({"spot": spot})).await.ok();
    }
    app
}

/// A valuation time that holds still during a test, and is near enough for nothing to be stale.
pub fn this_minute() -> String {
    let second = jiff::Timestamp::now().as_second();
    jiff::Timestamp::from_second(second - second % 60).unwrap().to_string()
}

/// `base` with the fields of `changes` replaced; null removes one.
pub fn with(base: &Value, changes: Value) -> Value {
    let mut fields = base.as_object().unwrap().clone();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    fields.into()
}

pub fn ad_hoc(changes: Value) -> Value {
    let base = json!({
        "spot": 100, "years": 0.5, "rate": 0.04, "as_of": "2027-01-04T12:00:00Z",
        "vol": {"local_black": 0.2}, "strikes": [100, 90, 115],
    });
    with(&base, changes)
}

pub async fn price(app: &TestApp, request: Value) -> Value {
    app.post("/price", request).await.ok()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}

#[track_caller]
pub fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    let error = (number(found) - expected).abs();
    assert!(error <= tolerance, "found {found}, expected {expected} within {tolerance}");
}

pub fn codes(answer: &Value) -> Vec<&str> {
    list(&answer["warnings"]).iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

pub fn csv_rows(text: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// The out-of-the-money options of a strip, as quotes.
pub fn quotes_of(answer: &Value) -> Value {
    let quote = |row: &Value| {
        let side = if number(&row["strike"]) < number(&answer["spot"]) { "put" } else { "call" };
        json!({"strike": row["strike"], "side": side, "price": row[side]["price"]})
    };
    list(&answer["strikes"]).iter().map(quote).collect()
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// Black's undiscounted call.
pub fn black_call(forward: f64, strike: f64, vol: f64, years: f64) -> f64 {
    let spread = vol * years.sqrt();
    let d1 = (forward / strike).ln() / spread + 0.5 * spread;
    forward * normal_cdf(d1) - strike * normal_cdf(d1 - spread)
}

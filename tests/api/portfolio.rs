//! `POST /greeks`, against sums of `/price` answers.

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::TestApp;

fn option(id: &str, expiry: &str, strike: f64, side: &str, quantity: f64) -> Value {
    json!({"underlying": id, "expiry": expiry, "strike": strike, "side": side, "quantity": quantity})
}

fn positions() -> Vec<Value> {
    vec![
        option("OIL", "6M", 85.0, "call", 3.0),
        option("FX", "3M", 1.08, "put", -200.0),
        option("OIL", "1M", 78.0, "put", -2.0),
        option("OIL", "6m", 85.0, "put", 1.5),
        option("OIL", "6M", 85.0, "call", -1.0),
        with(&option("OIL", "6M", 95.0, "put", 4.0), json!({"exercise": "american"})),
        json!({"underlying": "OIL", "side": "future", "quantity": -7}),
    ]
}

fn size(position: &Value) -> f64 {
    number(&position["quantity"]) * if position["underlying"] == "OIL" { 1000.0 } else { 1.0 }
}

/// The answer of `/price` for a position's strike.
async fn strip(app: &TestApp, position: &Value, changes: Value) -> Value {
    let terms =
        json!({"strikes": [position["strike"]], "strike": null, "side": null, "quantity": null});
    price(app, with(&with(position, terms), changes)).await
}

fn held<'a>(answer: &'a Value, position: &Value) -> &'a Value {
    &answer["strikes"][0][position["side"].as_str().unwrap()]
}

#[tokio::test]
async fn totals_are_the_sum_of_the_price_answers() {
    let (app, settings) = (desk().await, json!({"as_of": this_minute(), "units": "desk"}));
    let book = app.post("/greeks", with(&settings, json!({"positions": positions()}))).await.ok();
    let mut sums = json!({"OIL": {"delta": -7000.0}, "FX": {}});
    for (position, found) in positions().iter().zip(list(&book["positions"])).take(6) {
        let answer = strip(&app, position, settings.clone()).await;
        assert_eq!(found["price"], held(&answer, position)["price"]);
        for (name, unit) in GREEKS.into_iter().zip(GREEKS).chain([("value", "price")]) {
            let expected = size(position) * number(&held(&answer, position)[unit]);
            assert_near(&found[name], expected, 1e-9);
            let sum = &mut sums[position["underlying"].as_str().unwrap()][name];
            *sum = json!(sum.as_f64().unwrap_or(0.0) + expected);
        }
    }
    for (id, name) in ["OIL", "FX"]
        .into_iter()
        .flat_map(|id| GREEKS.into_iter().chain(["value"]).map(move |name| (id, name)))
    {
        let total = &book["totals"][id];
        assert_near(&total[name], number(&sums[id][name]), 1e-8);
        assert_near(
            &total[name],
            list(&total["expiries"]).iter().map(|part| number(&part[name])).sum(),
            1e-8,
        );
    }
    assert_eq!(list(&book["totals"]["OIL"]["expiries"]).len(), 3);
    assert_eq!((&book["complete"], &book["positions"][6]["price"]), (&json!(true), &json!(80.0)));
}

#[tokio::test]
async fn scenarios_are_full_repricings() {
    let (app, as_of) = (desk().await, json!({"as_of": this_minute()}));
    let scenarios = json!([
        {"name": "crash", "underlying": "OIL", "spot_shift": -1, "spot_scale": 0.9, "vol_scale": 1.5, "days": 45},
        {},
        {"spot_shift": -2},
    ]);
    let book = app
        .post("/greeks", with(&as_of, json!({"positions": positions(), "scenarios": scenarios})))
        .await
        .ok();
    let mut expected = [-7000.0 * -9.0, 0.0];
    for position in positions().iter().take(6) {
        let today = strip(&app, position, as_of.clone()).await;
        let is_fx = position["underlying"] == "FX";
        let (spot, scale) = if is_fx { (1.1, 1.0) } else { (71.0, 1.5) };
        let later = json!({
            "expiry": null, "years": (number(&today["years"]) - 45.0 / 365.0).max(0.0), "spot": spot,
            "vol": {"sigma": scale * number(&today["vol"]["sigma"])},
        });
        let later = strip(&app, position, later).await;
        let value = |answer| size(position) * number(&held(answer, position)["price"]);
        expected[usize::from(is_fx)] += value(&later) - value(&today);
    }
    let [crash, nothing, impossible] = list(&book["scenarios"]) else { panic!("{book}") };
    assert_near(&crash["underlyings"]["OIL"], expected[0], 1e-6);
    assert_near(&crash["pnl"], expected[0] + expected[1], 1e-6);
    assert_eq!((&nothing["name"], &nothing["pnl"]), (&json!("2"), &json!(0.0)));
    assert_eq!((&impossible["pnl"], &impossible["complete"]), (&Value::Null, &json!(false)));
    assert!(
        impossible["underlyings"]["OIL"].is_number()
            && codes(&book).contains(&"scenario_not_priced")
    );
}

#[tokio::test]
async fn no_total_silently_leaves_a_position_out() {
    let positions = [
        option("GAS", "3M", 3.0, "call", 1.0),
        option("OIL", "3M", 80.0, "call", 1.0),
        option("OIL", "2001-01-01", 80.0, "call", 1.0),
        option("NEW", "3M", 80.0, "call", 1.0),
        option("FX", "3M", 1.1, "call", 1.0),
    ];
    let book =
        desk().await.post("/greeks", json!({"positions": positions, "scenarios": [{}]})).await.ok();
    let errors: Vec<_> =
        list(&book["positions"]).iter().map(|found| &found["error"]["code"]).collect();
    assert_eq!(json!(errors), json!(["unknown_underlying", null, "expired", "no_fit_yet", null]));
    let flags = [&book, &book["scenarios"][0], &book["totals"]["OIL"], &book["totals"]["FX"]];
    assert_eq!(flags.map(|part| &part["complete"]), [false, false, false, true]);
    assert_eq!(book["totals"].as_object().unwrap().len(), 2);
    assert!(book["warnings"][0]["detail"].as_str().unwrap().contains("positions[2] (expired)"));
}

#[tokio::test]
async fn a_malformed_or_oversized_book_is_refused_by_place() {
    let app = desk_with("[limits]\nmax_positions = 2").await;
    let good = option("OIL", "3M", 80.0, "call", 1.0);
    for (request, status, field) in [
        (
            json!({"positions": [good, with(&good, json!({"strike": null}))]}),
            422,
            "positions[1].strike",
        ),
        (json!({"positions": [with(&good, json!({"side": "swap"}))]}), 422, "positions[0].side"),
        (
            json!({"positions": [good], "scenarios": [{"vol_scale": -1}]}),
            422,
            "scenarios[0].vol_scale",
        ),
        (
            json!({"positions": [good], "scenarios": [{"underlying": "GAS"}]}),
            404,
            "scenarios[0].underlying",
        ),
        (json!({"positions": [good, good, good]}), 413, "positions"),
        (json!({"positions": [good], "scenarios": vec![json!({}); 20]}), 413, "scenarios"),
    ] {
        let reply = app.post("/greeks", request).await;
        assert_eq!((reply.status, reply.problem().2), (status, field));
    }
}

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use crate::{ONE_FILE, PRICE_A, app_on, last_price, sample};

const SPOT: &str = "/underlyings/A/spot";

#[tokio::test]
async fn a_mark_prices_at_once_and_outlives_a_refit_until_it_is_cleared() {
    let app = app_on(ONE_FILE).await;
    let priced = async || {
        let strip = app.post("/price", PRICE_A).await.ok();
        (strip["spot"].as_f64().unwrap(), strip["rate"].as_f64().unwrap())
    };
    assert_eq!(priced().await, (last_price(&sample()), 0.04));
    app.put(SPOT, json!({"spot": 101.5, "rate": -0.01})).await.ok();
    assert_eq!(priced().await, (101.5, -0.01));
    app.put(SPOT, json!({"spot": 102.5})).await.ok();
    app.refit("A", "one_factor").await;
    assert_eq!(priced().await, (102.5, -0.01));
    app.delete(SPOT).await.ok();
    assert_eq!(priced().await, (last_price(&sample()), 0.04));
}

#[tokio::test]
async fn the_close_of_a_later_day_replaces_a_mark_but_not_one_set_after_it() {
    let app = app_on(&format!("{ONE_FILE}days_per_year = 365")).await;
    app.put(SPOT, json!({"spot": 101.5})).await.ok();
    let later = (Timestamp::now() + SignedDuration::from_hours(48)).strftime("%F");
    app.post("/underlyings/A/history", format!("date,price\n{later},99.25\n")).await.ok();
    app.finished("A", "one_factor").await;
    assert_eq!(app.get("/underlyings").await.ok()["underlyings"][0]["spot"], 99.25);
    assert_eq!(app.put(SPOT, json!({"spot": 98.5})).await.ok()["spot"], 98.5);
}

#[tokio::test]
async fn a_price_dated_in_the_future_is_pointed_out_wherever_it_is_used() {
    let app = app_on(&format!("{ONE_FILE}column = 2")).await;
    let warns = |answer: serde_json::Value| answer["warnings"].to_string().contains("future_date");
    assert!(!warns(app.post("/price", PRICE_A).await.ok()));
    assert!(warns(app.post("/underlyings/A/history", "date,price\n2162-12-21,55\n").await.ok()));
    app.finished("A", "one_factor").await;
    assert!(warns(app.post("/price", PRICE_A).await.ok()));
}

#[tokio::test]
async fn a_mark_and_a_calibration_do_not_pass_to_another_contract() {
    let app = app_on(ONE_FILE).await;
    app.put(SPOT, json!({"spot": 101.5})).await.ok();
    let quotes = [(95, 8.2), (100, 5.0), (105, 2.7)]
        .map(|(strike, price)| json!({"strike": strike, "side": "call", "price": price}));
    app.post(
        "/calibrate",
        json!({"underlying": "A", "expiry": "3M", "quotes": quotes, "save": true}),
    )
    .await
    .ok();
    let priced = async |app: &crate::TestApp| {
        let strip = app.post("/price", json!({"underlying": "A", "expiry": "3M"})).await.ok();
        (strip["spot"].clone(), strip["fit"]["source"].clone())
    };
    assert_eq!(priced(&app).await, (json!(101.5), json!("quotes")));

    app.write("pathint.toml", &format!("{ONE_FILE}position = 2"));
    let app = app.restart().await;
    app.refit("A", "one_factor").await;
    assert_eq!(priced(&app).await, (json!(last_price(&sample())), json!("history")));
}

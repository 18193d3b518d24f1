//! Calibration to real option chains, from the folder that TEST_MARKET_DATA names.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::TestApp;

/// Each chain's two-factor RMSE over that of Hagan's SABR.
async fn ratios(free: Value) -> Vec<f64> {
    let folder = PathBuf::from(std::env::var_os("TEST_MARKET_DATA").expect("TEST_MARKET_DATA"));
    let chains: Vec<Value> =
        serde_json::from_slice(&std::fs::read(folder.join("options/chains.json")).unwrap())
            .unwrap();
    let app = TestApp::with_config("[limits]\ncalibration_seconds = 3600", &[]).await;
    let mut ratios = Vec::new();
    for chain in &chains {
        let market = json!({
            "quote": chain["quote"], "spot": chain["spot"], "years": chain["years"], "rate": chain["rate"],
            "model": "two_factor", "params": {"shift": chain["shift"]},
        });
        let fit = app
            .post("/calibrate", with(&market, json!({"quotes": chain["quotes"], "free": free})))
            .await
            .ok();
        let quotes = list(&chain["quotes"]);
        let strikes: Vec<_> = quotes.iter().map(|quote| &quote["strike"]).collect();
        let pasted = json!({"params": fit["params"], "vol": fit["vol"], "strikes": strikes});
        let rows = price(&app, with(&market, pasted)).await["strikes"].take();
        let error = |(quote, row): (&Value, &Value)| {
            number(&row[quote["side"].as_str().unwrap()]["price"]) - number(&quote["price"])
        };
        let squares: f64 = quotes.iter().zip(list(&rows)).map(|pair| error(pair).powi(2)).sum();
        assert_near(&fit["rmse"], (squares / quotes.len() as f64).sqrt(), 1e-12);
        ratios.push(number(&fit["rmse"]) / number(&chain["sabr_rmse"]));
    }
    assert_eq!(ratios.len(), 8);
    ratios
}

fn geometric_mean(ratios: &[f64]) -> f64 {
    ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64)
}

#[tokio::test]
#[ignore = "needs TEST_MARKET_DATA"]
async fn the_usual_parameters_come_close_to_sabr() {
    let ratios = ratios(Value::Null).await;
    assert!(geometric_mean(&ratios) <= 1.1, "{ratios:?}");
}

#[tokio::test]
#[ignore = "needs TEST_MARKET_DATA"]
async fn all_the_parameters_beat_sabr() {
    let ratios = ratios(json!("all")).await;
    assert!(geometric_mean(&ratios) < 1.0, "{ratios:?}");
}

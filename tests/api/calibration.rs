//! `/calibrate` on quotes generated from known parameters.

use std::time::Duration;

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::TestApp;

/// The market of `truth` with its prices as quotes, and neither its volatility nor its parameters.
async fn generated(app: &TestApp, truth: Value) -> Value {
    let request = ad_hoc(with(
        &json!({"strikes": [70, 78, 85, 92, 97, 100, 104, 110, 118, 128, 140]}),
        truth,
    ));
    let quotes = quotes_of(&price(app, request.clone()).await);
    with(&request, json!({"vol": null, "params": null, "strikes": null, "quotes": quotes}))
}

async fn calibrate(app: &TestApp, request: &Value, changes: Value) -> Value {
    app.post("/calibrate", with(request, changes)).await.ok()
}

#[tokio::test]
async fn known_parameters_are_recovered() {
    let app = TestApp::empty().await;
    let two_factor = json!({"x": 0.2, "vol_of_vol": 0.9, "correlation": -0.4});
    for (truth, tolerance) in [
        (json!({"params": {"x": -0.7}}), 1e-4),
        (json!({"params": {"x": 1.8}, "asset": "stock", "exercise": "american"}), 1e-3),
        (json!({"params": two_factor, "model": "two_factor"}), 2e-2),
    ] {
        let fit = calibrate(&app, &generated(&app, truth.clone()).await, json!({})).await;
        for (name, value) in truth["params"].as_object().unwrap() {
            assert_near(&fit["params"][name], number(value), tolerance);
        }
        assert_near(&fit["vol"]["local_black"], 0.2, 0.02 * tolerance);
        assert_eq!((&fit["stop"], &fit["on_bound"]), (&json!("converged"), &json!([])));
    }
}

#[tokio::test]
async fn freed_cut_offs_find_a_v_shaped_diffusion_that_the_default_cannot() {
    let app = TestApp::empty().await;
    let request = generated(&app, json!({"params": {"x": -1.2, "s_inf": 106, "y": 0.8}})).await;
    let usual = calibrate(&app, &request, json!({})).await;
    let wide =
        calibrate(&app, &request, json!({"free": ["s_inf", "y"], "max_evaluations": 900})).await;
    assert!(number(&usual["rmse"]) > 0.02 && number(&wide["rmse"]) < 1e-3, "{usual}\n{wide}");
    assert_near(&wide["params"]["s_inf"], 106.0, 0.2);
    assert_eq!(wide["free"], json!(["vol", "x", "s_inf", "y"]));
}

#[tokio::test]
async fn a_result_repeats_and_pasted_into_price_gives_its_rmse() {
    let app = TestApp::empty().await;
    let request = generated(&app, json!({"params": {"x": 2}})).await;
    let fit = calibrate(&app, &request, json!({"params": {"x": 0}})).await;
    assert_eq!(fit, calibrate(&app, &request, json!({"params": {"x": 0}})).await);
    assert_eq!((&fit["params"]["x"], &fit["free"]), (&json!(0.0), &json!(["vol"])));
    let strikes: Vec<_> = list(&request["quotes"]).iter().map(|quote| &quote["strike"]).collect();
    let pasted = ad_hoc(json!({"params": fit["params"], "vol": fit["vol"], "strikes": strikes}));
    let priced = quotes_of(&price(&app, pasted).await);
    let error = |(model, quote): (&Value, &Value)| {
        (number(&model["price"]) - number(&quote["price"])).powi(2)
    };
    let squares: f64 = list(&priced).iter().zip(list(&request["quotes"])).map(error).sum();
    assert!(squares > 0.1);
    assert_near(&fit["rmse"], (squares / strikes.len() as f64).sqrt(), 1e-14);
    assert_eq!(fit["quotes"][3]["model_price"], priced[3]["price"]);
}

#[tokio::test]
async fn quotes_may_be_volatilities_or_spreads_and_weights_count() {
    let app = TestApp::empty().await;
    let fair = (-0.02_f64).exp() * black_call(100.0, 110.0, 0.3, 0.5);
    let lognormal = json!([
        {"strike": 80, "black_vol": 0.3},
        {"strike": 100, "side": "put", "black_vol": 0.3},
        {"strike": 110, "side": "call", "bid": fair - 0.2, "ask": fair + 0.2},
        {"strike": 120, "side": "call", "price": 9, "weight": 1e-10},
    ]);
    let normal = json!([85, 100, 115].map(|strike| json!({"strike": strike, "normal_vol": 12})));
    for (quotes, exercise, x, local_normal) in
        [(lognormal, "european", 1.0, 30.0), (normal, "american", 0.0, 12.0)]
    {
        let fit =
            calibrate(&app, &ad_hoc(json!({"exercise": exercise})), json!({"quotes": quotes}))
                .await;
        assert_near(&fit["params"]["x"], x, 1e-3);
        assert_near(&fit["vol"]["local_normal"], local_normal, 1e-3);
    }
}

#[tokio::test]
async fn faults_in_the_quotes_are_named_and_the_fit_still_comes() {
    let app = TestApp::empty().await;
    let good = json!({"strike": 100, "side": "call", "price": 5});
    let other =
        |changes| json!([good, {"strike": 105, "side": "call", "price": 3}, with(&good, changes)]);
    for (changes, code, named) in [
        (json!({"quotes": other(json!({}))}), "duplicate_quote", "quotes[2]"),
        (
            json!({"quotes": other(json!({"strike": 9, "price": null, "bid": 2, "ask": 1}))}),
            "crossed_quote",
            "quotes[2]",
        ),
        (json!({"quotes": other(json!({"strike": 90}))}), "below_intrinsic", "quotes[2]"),
        (json!({"quotes": [good]}), "too_few_quotes", "2 parameters"),
        (json!({"quotes": [good], "rate": 0.5}), "rate_looks_like_percentage", "rate"),
        (json!({"quotes": [good], "free": ["vol_drift"]}), "not_searched", "vol_drift"),
        (json!({"quotes": [good], "max_seconds": 0}), "deadline", "time"),
        (json!({"quotes": [good, {"strike": 110, "side": "call", "price": 0.2}]}), "on_bound", "x"),
    ] {
        let fit = calibrate(&app, &ad_hoc(json!({})), changes).await;
        let warning = list(&fit["warnings"]).iter().find(|warning| warning["code"] == code);
        assert!(
            warning.is_some_and(|w| w["detail"].as_str().unwrap().contains(named)),
            "{code}: {fit}"
        );
        assert!(number(&fit["vol"]["local_normal"]) > 0.0);
    }
    for (changes, field) in [
        (json!({"quotes": []}), "quotes"),
        (json!({"quotes": [good], "years": 0}), "quotes"),
        (json!({"quotes": [good], "free": "some"}), "free"),
        (json!({"quotes": [good], "save": true}), "underlying"),
    ] {
        let reply = app.post("/calibrate", ad_hoc(changes)).await;
        assert_eq!((reply.status, reply.problem().2), (422, field));
    }
}

#[tokio::test]
async fn prices_go_on_during_a_calibration_and_it_stops_when_its_client_leaves() {
    let config = "[limits]\ncalibration_seconds = 3600\nmax_queued_calibrations = 0\n[compute]\nbackground_threads = 1";
    let app = TestApp::with_config(config, &[]).await;
    let quick = generated(&app, json!({})).await;
    let endless =
        with(&quick, json!({"model": "two_factor", "free": "all", "max_evaluations": 1_000_000}));
    let meanwhile = async {
        tokio::time::sleep(Duration::from_millis(50)).await;
        assert_eq!(app.post("/calibrate", &quick).await.problem().1, "queue_full");
        price(&app, ad_hoc(json!({"exercise": "american"}))).await;
    };
    tokio::select! {
        biased;
        reply = app.post("/calibrate", endless) => panic!("it ended by itself: {}", reply.text),
        () = meanwhile => {}
    }
    let accepted = async || (app.post("/calibrate", &quick).await.status == 200).then_some(());
    app.eventually("the calibration thread to be free", accepted).await;
}

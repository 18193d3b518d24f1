//! The commands on a history file, run as a user runs them, on the demo histories.

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::{Value, json};

/// Whether it succeeded, and what it wrote to standard output and standard error.
fn pathint(arguments: &str, input: &str) -> (bool, String, String) {
    let mut command = cargo_bin_cmd!("pathint");
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/config/demo"));
    let output = command.args(arguments.split(' ')).write_stdin(input).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.success(), text(output.stdout), text(output.stderr))
}

fn answer(arguments: &str, input: &str) -> Value {
    let (succeeded, results, messages) = pathint(&format!("{arguments} --json"), input);
    assert!(succeeded && messages.is_empty(), "{messages}");
    serde_json::from_str(&results).unwrap()
}

#[test]
fn history_shows_how_a_file_was_read() {
    let file = "Datum;Kurs\n02/01/2024;2,5\n03/01/2024;.\n04/01/2024;3\n";
    let (succeeded, results, messages) = pathint("history -", file);
    assert!(!succeeded && results.is_empty());
    assert!(messages.contains("line 2") && messages.contains("--date-order"), "{messages}");
    assert_eq!(
        answer("history - --date-order dmy", file),
        json!({
            "column": "Kurs", "observations": 2, "contracts": 0, "missing": 1, "warnings": [],
            "first": {"date": "2024-01-02", "value": 2.5}, "last": {"date": "2024-01-04", "value": 3.0},
        })
    );
    let (_, clean, _) = pathint("history - --csv", "date,contract,price\n2024-01-02,\"=1,2\",5");
    assert_eq!(clean, "date,contract,price\n2024-01-02,1 2,5\n");
}

#[test]
fn every_demo_history_fits_both_models_cleanly() {
    for file in ["EURUSD.csv", "EURGBP.csv", "EURCHF.csv", "DEMO_RATE.csv --quote rate_future"] {
        for model in ["one_factor", "two_factor"] {
            let fit = answer(&format!("fit {file} --model {model}"), "");
            assert_eq!([&fit["model"], &fit["moves"]], [&json!(model), &json!(252)]);
            // A currency pair moves too little in a year to pin x down, and the fit may say so.
            let warnings = fit["warnings"].as_array().unwrap();
            assert!(warnings.iter().all(|warning| warning["code"] == "on_bound"), "{file}: {fit}");
            let volatility = fit["vol"]["local_black"].as_f64().unwrap();
            assert!((0.01..0.5).contains(&volatility), "{file}: {fit}");
        }
    }
}

#[test]
fn fit_takes_its_flags() {
    let flags = "--window 100 --through 2024-06-30 --shift -0.5 --seed 9 --estimator rolling";
    let fit = answer(&format!("fit EURUSD.csv --model two_factor {flags}"), "");
    assert_eq!(
        json!([
            fit["moves"],
            fit["data_through"],
            fit["params"]["shift"],
            fit["seed"],
            fit["estimator"]
        ]),
        json!([100, "2024-06-28", -0.5, 9, "rolling"])
    );
    assert!(pathint("fit EURUSD.csv", "").1.contains("local_normal"));
    let (succeeded, _, messages) = pathint("fit EURUSD.csv --window 5", "");
    assert!(!succeeded && messages.contains("window must be between 30"), "{messages}");
}

#[test]
fn indicator_and_backtest_cover_the_dates_asked_for() {
    let indicator = answer("indicator EURCHF.csv --from 2026-06-01 --step 50", "");
    let points = indicator["points"].as_array().unwrap();
    assert_eq!((points.len(), &points[2]["date"]), (3, &json!("2026-11-23")));
    assert!(indicator["steadiness"]["two_factor"]["deviation"].is_number());
    let backtest = answer("backtest EURCHF.csv --from 2026-06-01 --step 50", "");
    assert_eq!(json!([backtest["from"], backtest["days"]]), json!(["2026-06-01", 100]));
}

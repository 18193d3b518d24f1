use serde_json::Value;

use crate::support::{TestApp, history_csv};
use crate::{ONE_FILE, UPLOAD_ONLY, app_on, assert_mentions, sample, texts};

const PATH: &str = "/underlyings/A/indicator";

async fn complete(app: &TestApp) -> Value {
    app.eventually("the indicator", async || {
        Some(app.get(PATH).await.ok()).filter(|report| report["state"] != "running")
    })
    .await
}

#[tokio::test]
async fn the_indicator_answers_at_once_and_always_ends_up_matching_the_history() {
    let toml = format!("{ONE_FILE}window = 40\nindicator_step = 30");
    let start: Vec<String> = sample().lines().take(90).map(String::from).collect();
    let app = TestApp::with_config(&toml, &[("a.csv", &start.join("\n"))]).await;
    assert_eq!(app.get(PATH).await.ok()["state"], "running");
    assert_eq!(texts(&complete(&app).await["points"], "date").len(), 3);

    // First the history grows, and then its past is rewritten.
    for history in [sample(), history_csv(120, 2, 100.0)] {
        app.write("a.csv", &history);
        let fit = app.refit("A", "one_factor").await["fit"].take();
        let report = complete(&app).await;
        assert_eq!(
            report,
            complete(&TestApp::with_config(&toml, &[("a.csv", &history)]).await).await
        );
        let newest = &report["points"][3];
        assert_eq!(
            (&newest["date"], &newest["one_factor"]["x_mle"]),
            (&fit["data_through"], &fit["x_mle"])
        );
        assert!(newest["two_factor"]["x_stderr"].is_f64());
    }
}

#[tokio::test]
async fn without_history_the_indicator_says_why() {
    assert_mentions(complete(&app_on(UPLOAD_ONLY).await).await, &["failed", "no history"]);
}

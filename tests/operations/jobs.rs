use serde_json::json;

use crate::history_site::HistorySite;
use crate::support::{Server, TestApp, folder, history_csv};
use crate::{
    NO_WEEKLY_JOB, ONE_FILE, PRICE_A, UPLOAD_ONLY, app_on, assert_mentions, last_price, sample,
    texts,
};

#[tokio::test]
async fn a_scheduled_refit_changes_the_fit_and_the_cached_prices() {
    let app = app_on(&format!("schedule.one_factor = '* * * * * *'\n{ONE_FILE}")).await;
    let cached = app.eventually("a cached price", async || {
        Some(app.post("/price", PRICE_A).await).filter(|reply| reply.header("x-cache") == "hit")
    });
    let before = cached.await.ok();

    let newer = history_csv(120, 2, 100.0);
    app.write("a.csv", &newer);
    let refitted = app.eventually("the schedule", async || {
        Some(app.post("/price", PRICE_A).await.ok())
            .filter(|strip| strip["spot"] == last_price(&newer))
    });
    let after = refitted.await;
    assert_ne!(after["fit"]["id"], before["fit"]["id"]);
    assert_ne!(after["strikes"], before["strikes"]);
    let fresh = TestApp::with_config(ONE_FILE, &[("a.csv", &newer)]).await;
    assert_eq!(after["strikes"], fresh.post("/price", PRICE_A).await.ok()["strikes"]);
}

/// The test's runtime has one thread, so a fit that ran on it would block every request.
#[tokio::test]
async fn requests_and_the_nightly_job_go_on_while_the_weekly_fit_computes() {
    let toml = format!("schedule.two_factor = '0 6 * * SAT'\n{ONE_FILE}window = 9000");
    let app = TestApp::with_config(&toml, &[("a.csv", &history_csv(9_000, 1, 100.0))]).await;
    let weekly =
        async || app.get("/fit/status").await.ok()["underlyings"]["A"]["two_factor"].take();
    app.eventually("progress", async || {
        weekly().await["progress"].as_f64().filter(|&done| done > 0.0)
    })
    .await;

    app.get("/readyz").await.ok();
    app.post("/price", PRICE_A).await.ok();
    assert_eq!(app.refit("A", "one_factor").await["state"], "ok");
    let early =
        app.post("/price", json!({"underlying": "A", "years": 1, "model": "two_factor"})).await;
    assert_eq!((early.problem().0, early.header("retry-after")), (503, "1"));
    assert_eq!(weekly().await["state"], "running");
}

#[tokio::test]
async fn one_bad_history_keeps_its_last_good_fit_and_stops_no_other() {
    let toml = format!("{ONE_FILE}[underlyings.B]\nhistory = 'b.csv'");
    let app = TestApp::with_config(&toml, &[("a.csv", &sample()), ("b.csv", &sample())]).await;
    let before = app.get("/fit/status").await.ok();
    assert_eq!(before["healthy"], true);

    app.write("a.csv", &history_csv(10, 1, 100.0));
    assert_eq!(app.post("/fit", "").await.status, 202);
    let (bad, good) =
        (app.finished("A", "one_factor").await, app.finished("B", "one_factor").await);
    assert_eq!((&bad["state"], &good["state"]), (&json!("failed"), &json!("ok")));
    assert_mentions(&bad["error"], &["30"]);
    assert_eq!(bad["fit"], before["underlyings"]["A"]["one_factor"]["fit"]);
    assert_ne!(good["fit"]["id"], before["underlyings"]["B"]["one_factor"]["fit"]["id"]);
    assert_eq!(app.post("/price", PRICE_A).await.ok()["fit"]["id"], bad["fit"]["id"]);
    assert_eq!(app.get("/fit/status").await.ok()["healthy"], false);

    app.write("a.csv", &sample());
    assert!(app.refit("A", "one_factor").await["error"].is_null());
    assert_eq!(app.get("/fit/status").await.ok()["healthy"], true);
}

#[tokio::test]
async fn asking_again_starts_no_second_run_but_an_upload_does() {
    let site = HistorySite::new(&[(200, &sample())]);
    let app = app_on(&site.config()).await;
    let started = async || {
        app.post("/fit", json!({"underlying": "A"})).await.ok()["jobs"][0]["started"].take()
    };
    let fit_count = async || texts(&app.get("/underlyings/A/fits").await.ok()["fits"], "id").len();

    site.hold(true);
    assert_eq!((started().await, started().await), (json!(true), json!(false)));
    site.hold(false);
    app.finished("A", "one_factor").await;
    assert_eq!((fit_count().await, site.requests()), (2, 2));

    site.hold(true);
    started().await;
    app.eventually("the download", async || (site.requests() == 3).then_some(())).await;
    app.post("/underlyings/A/history", sample()).await.ok();
    site.hold(false);
    app.finished("A", "one_factor").await;
    assert_eq!(fit_count().await, 4);
}

#[test]
fn the_service_is_alive_but_not_ready_until_the_first_fit() {
    let site = HistorySite::new(&[(200, &sample())]);
    site.hold(true);
    let folder = folder(&site.config(), &[]);
    let server =
        Server::start(folder.path(), &[NO_WEEKLY_JOB, ("PATHINT_FETCH__TIMEOUT_SECONDS", "300")]);
    server.get("/healthz").ok();
    assert_eq!(server.get("/readyz").problem(), (503, "not_ready", ""));
    assert_eq!(server.post("/price", PRICE_A).problem(), (503, "no_fit_yet", "underlying"));
    site.hold(false);
    server.ready().post("/price", PRICE_A).ok();
}

#[tokio::test]
async fn readiness_needs_one_good_history_if_any_is_configured() {
    let missing = "[underlyings.B]\nhistory = 'missing.csv'";
    for (toml, status) in
        [("", 200), (UPLOAD_ONLY, 200), (missing, 503), (&format!("{ONE_FILE}{missing}"), 200)]
    {
        assert_eq!(app_on(toml).await.get("/readyz").await.status, status, "{toml}");
    }
}

#[tokio::test]
async fn a_fit_of_another_instrument_is_never_priced() {
    let app = app_on(ONE_FILE).await;
    app.write("a.csv", "");
    app.write("pathint.toml", &format!("{ONE_FILE}quote = 'rate_future'"));
    app.reload().await;
    assert_eq!(app.post("/price", PRICE_A).await.problem().1, "no_fit_yet");
    assert_eq!(app.restart().await.post("/price", PRICE_A).await.problem().1, "no_fit_yet");
}

#[tokio::test]
async fn the_weekly_job_ends_with_a_baseline_whose_warning_reaches_the_status() {
    let app =
        app_on(&format!("baseline.max_gap = 0\n{ONE_FILE}window = 60\nexpiries = ['3M']")).await;
    assert_eq!(app.refit("A", "two_factor").await["fit"]["model"], "two_factor");
    let status = app.get("/fit/status").await.ok();
    assert_eq!(texts(&status["underlyings"]["A"]["warnings"], "code"), ["baseline_gap"]);
}

use crate::history_site::HistorySite;
use crate::support::{Server, TestApp, folder, history_csv};
use crate::{NO_WEEKLY_JOB, ONE_FILE, UPLOAD_ONLY, app_on, assert_mentions, last_price, sample};

const HISTORY: &str = "/underlyings/A/history";

#[tokio::test]
async fn uploads_in_pieces_give_the_fit_of_the_whole_file() {
    let app = TestApp::with_config(UPLOAD_ONLY, &[]).await;
    assert_mentions(&app.finished("A", "one_factor").await["error"], &["upload"]);
    let whole = sample();
    let rows: Vec<&str> = whole.lines().skip(1).collect();
    app.post(HISTORY, history_csv(30, 9, 100.0)).await.ok();
    for piece in [&rows[50..], &rows[..60]] {
        let answer = app.post(HISTORY, format!("date,price\n{}", piece.join("\n"))).await.ok();
        assert_eq!(answer["observations"], piece.len());
    }
    let got = app.finished("A", "one_factor").await;
    let want = app_on(ONE_FILE).await.finished("A", "one_factor").await;
    for key in ["params", "vol", "moves", "data_from", "data_through"] {
        assert_eq!(got["fit"][key], want["fit"][key], "{key}");
    }
}

#[tokio::test]
async fn an_upload_wins_over_the_file_until_it_is_deleted() {
    let app = app_on(ONE_FILE).await;
    let other = history_csv(120, 2, 100.0);
    app.post(HISTORY, &other).await.ok();
    assert_eq!(app.finished("A", "one_factor").await["fit"]["spot"], last_price(&other));
    assert_eq!(app.delete(HISTORY).await.status, 204);
    assert_eq!(app.finished("A", "one_factor").await["fit"]["spot"], last_price(&sample()));
}

#[tokio::test]
async fn a_refused_upload_stores_nothing_and_names_what_would_settle_it() {
    let app = app_on(ONE_FILE).await;
    let before = app.finished("A", "one_factor").await;
    let two_series = history_csv(120, 2, 100.0)
        .replace("price", "oil,gas")
        .replace('\n', ",7\n")
        .replacen(",7\n", "\n", 1);
    assert_eq!(app.post(HISTORY, &two_series).await.problem().2, "column");
    assert_eq!(app.post(HISTORY, "").await.problem().0, 422);
    let by_contract = "date,contract,price\n2026-01-05,202603,100\n2026-01-06,202603,101\n";
    assert_eq!(app.post(HISTORY, by_contract).await.problem().1, "mixed_history");
    assert_eq!(app.refit("A", "one_factor").await["fit"]["vol"], before["fit"]["vol"]);

    assert_eq!(app.post(&format!("{HISTORY}?column=oil"), &two_series).await.ok()["column"], "oil");
}

#[tokio::test]
async fn a_download_is_retried_only_after_a_failure_that_may_pass() {
    let site = HistorySite::new(&[(503, ""), (429, ""), (200, &sample())]);
    let app = app_on(&site.config()).await;
    assert_eq!(app.finished("A", "one_factor").await["state"], "ok");
    assert_eq!(site.requests(), 3);
    for (status, requests) in [(500, 6), (404, 7)] {
        site.serve(&[(status, "")]);
        assert_mentions(&app.refit("A", "one_factor").await["error"], &[&format!("HTTP {status}")]);
        assert_eq!(site.requests(), requests);
    }
}

#[tokio::test]
async fn a_download_is_bounded_in_size_and_time() {
    let site = HistorySite::new(&[(200, &"9".repeat((1 << 20) + 1))]);
    let app = app_on(&format!("limits.max_history_megabytes = 1\n{}", site.config())).await;
    assert_mentions(&app.finished("A", "one_factor").await["error"], &["max_history_megabytes"]);

    site.hold(true);
    let app = app_on(&format!("fetch.timeout_seconds = 0.1\n{}", site.config())).await;
    assert_mentions(&app.finished("A", "one_factor").await["error"], &["timed out", "attempts: 3"]);
}

#[test]
fn the_key_in_an_address_reaches_no_log_or_answer() {
    let echo = "date,key s3cret-key,other\n2026-01-05,1,2\n2026-01-06,2,3\n";
    let site = HistorySite::new(&[(200, echo)]);
    let folder = folder(&site.config().replace("http://", "http://me:s3cret-word@"), &[]);
    let server = Server::start(folder.path(), &[NO_WEEKLY_JOB, ("PATHINT_LOG__LEVEL", "trace")]);
    assert_mentions(&server.finished("A", "one_factor")["error"], &["http://127.0.0.1/", "key …"]);
    let answers = ["/fit/status", "/underlyings", "/metrics", "/underlyings/A/indicator"]
        .map(|path| server.get(path).text);
    let everything = answers.concat() + &server.log();
    assert!(!everything.contains("s3cret"), "{everything}");
}

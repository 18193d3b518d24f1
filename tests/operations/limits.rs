use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use serde_json::json;

use crate::support::{DEADLINE, Server, eventually, folder};
use crate::{NO_WEEKLY_JOB, ONE_FILE, PRICE_A, UPLOAD_ONLY, app_on, assert_mentions};

/// Opens a connection and sends `text`, which may be part of a request.
pub fn begin(server: &Server, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

/// Everything that the server sends before it hangs up.
pub fn rest(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

fn serve(limits: &str) -> (Server, tempfile::TempDir) {
    let folder = folder(&format!("limits = {{ {limits} }}\n{UPLOAD_ONLY}"), &[]);
    (Server::start(folder.path(), &[NO_WEEKLY_JOB]), folder)
}

#[test]
fn an_oversized_body_is_refused_whether_or_not_it_declares_its_length() {
    let (server, _folder) = serve("max_json_megabytes = 1, max_history_megabytes = 2");
    let padded = |megabytes: usize| format!("{}{{\"spot\": 1}}", " ".repeat(megabytes << 20));
    assert_eq!(server.put("/underlyings/A/spot", padded(20)).problem(), (413, "too_large", "body"));
    assert_eq!(server.post("/underlyings/A/history", padded(1)).status, 422);
    assert_mentions(
        server.post("/underlyings/A/history", padded(2)).text,
        &["413", "max_history_megabytes"],
    );

    let unsent = begin(&server, "POST /price HTTP/1.1\r\ncontent-length: 9000000000\r\n\r\n");
    assert_mentions(rest(unsent), &["413"]);
    let chunk = padded(1);
    let chunked = format!(
        "POST /price HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n{:x}\r\n{chunk}\r\n",
        chunk.len()
    );
    assert_mentions(rest(begin(&server, &chunked)), &["413", "max_json_megabytes"]);
}

#[test]
fn a_client_that_stalls_is_dropped() {
    let (server, _folder) = serve("client_timeout_seconds = 2");
    let [silent, in_head, in_body] =
        ["", "GET /healthz HTTP/1.1\r\nx-", "POST /price HTTP/1.1\r\ncontent-length: 50\r\n\r\n{"]
            .map(|text| begin(&server, text));
    assert_eq!(rest(silent), "");
    assert!(!rest(in_head).contains("200"));
    assert_mentions(rest(in_body), &["408", "too_slow"]);
}

#[test]
fn a_client_that_never_reads_gives_up_its_place() {
    let (server, _folder) = serve("client_timeout_seconds = 2, max_connections = 1");
    let deaf = begin(&server, &"GET /docs/swagger-ui-bundle.js HTTP/1.1\r\n\r\n".repeat(40));
    let health = || rest(begin(&server, "GET /healthz HTTP/1.1\r\nconnection: close\r\n\r\n"));
    deaf.peek(&mut [0]).unwrap();
    let refusal = health();
    assert_mentions(&refusal, &["503", "retry-after"]);
    let problem: serde_json::Value =
        serde_json::from_str(refusal.split_once("\r\n\r\n").unwrap().1).unwrap();
    assert_eq!(problem["code"], "too_many_connections");
    eventually("a free place", || health().contains("200 OK").then_some(()));
}

#[tokio::test]
async fn large_bodies_share_a_budget_that_small_ones_do_not_need() {
    let app = app_on(ONE_FILE).await;
    let large = format!("{}{PRICE_A}", " ".repeat(100_000));
    let budget = app.service.body_budget.available_permits();
    let taken = app.service.body_budget.acquire_many(budget as u32).await.unwrap();
    assert_eq!(app.post("/price", &large).await.problem(), (503, "queue_full", ""));
    app.post("/price", PRICE_A).await.ok();
    drop(taken);
    app.post("/price", &large).await.ok();
    assert_eq!(app.service.body_budget.available_permits(), budget);
}

#[tokio::test]
async fn a_full_queue_refuses_heavy_requests_and_spares_light_ones() {
    let app =
        app_on(&format!("limits.max_queued = 0\ncompute.pricing_threads = 1\n{ONE_FILE}")).await;
    let (service, (started, has_started)) =
        (Arc::clone(&app.service), tokio::sync::oneshot::channel());
    let (_release, released) = std::sync::mpsc::channel::<()>();
    tokio::spawn(async move {
        service.pools.pricing.run(move |_| (started.send(()), released.recv())).await
    });
    has_started.await.unwrap();

    let heavy =
        app.post("/price", json!({"underlying": "A", "years": 1, "exercise": "american"})).await;
    assert_eq!((heavy.problem().1, heavy.header("retry-after")), ("queue_full", "1"));
    app.post("/price", PRICE_A).await.ok();
    app.get("/healthz").await.ok();
}

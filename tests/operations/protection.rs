use crate::support::TestApp;
use crate::{ONE_FILE, PRICE_A, app_on};

const READS: [(&str, &str, &str); 5] = [
    ("GET", "/fit/status", ""),
    ("GET", "/underlyings", ""),
    ("GET", "/metrics", ""),
    ("GET", "/greeks?underlying=A&expiry=1M", ""),
    ("POST", "/price", PRICE_A),
];
const WRITES: [(&str, &str, &str); 5] = [
    ("POST", "/fit", ""),
    ("PUT", "/underlyings/A/spot", r#"{"spot": 100}"#),
    ("DELETE", "/underlyings/A/spot", ""),
    ("POST", "/underlyings/A/history", "date,price\n2020-01-06,100\n2020-01-07,101\n"),
    ("DELETE", "/underlyings/A/history", ""),
];

/// Asserts the code that every read and every write gets with `headers`; empty for success.
async fn assert_access(app: &TestApp, headers: &[(&str, &str)], reads: &str, writes: &str) {
    for (requests, want) in [(READS, reads), (WRITES, writes)] {
        for (method, path, body) in requests {
            let reply = app.call(method, path, headers, body).await;
            let code = if reply.status < 300 { "" } else { reply.problem().1 };
            assert_eq!(code, want, "{method} {path} with {headers:?}");
            assert_eq!(reply.status == 401, reply.header("www-authenticate") == "Bearer");
            assert_eq!(reply.header("access-control-allow-origin"), "");
        }
    }
}

#[tokio::test]
async fn each_token_opens_what_it_should() {
    let app =
        app_on(&format!("auth = {{ read_token = 'reader', write_token = 'writer' }}\n{ONE_FILE}"))
            .await;
    for wrong in
        ["", "Bearer", "Bearer ", "Bearer write", "Bearer writer2", "Basic writer", "writer"]
    {
        assert_access(&app, &[("authorization", wrong)], "token_required", "token_required").await;
    }
    assert_access(&app, &[("authorization", "Bearer reader")], "", "read_only_token").await;
    assert_access(&app, &[("authorization", "bearer writer")], "", "").await;
    for public in ["/healthz", "/readyz", "/openapi.json", "/docs/"] {
        assert_eq!(app.get(public).await.status, 200, "{public}");
    }
}

#[tokio::test]
async fn a_write_token_alone_leaves_reading_open() {
    let app = app_on(&format!("auth.write_token = 'writer'\n{ONE_FILE}")).await;
    assert_access(&app, &[], "", "token_required").await;
}

#[tokio::test]
async fn without_a_write_token_only_a_loopback_listener_takes_writes() {
    let local = app_on(ONE_FILE).await;
    assert_access(&local, &[], "", "").await;
    assert_access(&local, &[("x-forwarded-for", "192.0.2.1")], "", "writing_disabled").await;
    let open = app_on(&format!("server.listen = '0.0.0.0:8080'\n{ONE_FILE}")).await;
    assert_access(&open, &[("host", "pricing.example.com")], "", "writing_disabled").await;
}

#[tokio::test]
async fn a_page_of_another_origin_cannot_write_to_a_loopback_service() {
    let (app, host) = (app_on(ONE_FILE).await, ("host", "127.0.0.1:8080"));
    for origin in ["https://example.com", "http://127.0.0.1:3000", "null"] {
        assert_access(&app, &[host, ("origin", origin)], "", "cross_origin").await;
    }
    assert_access(&app, &[host, ("sec-fetch-site", "cross-site")], "", "cross_origin").await;
    let own_page = [host, ("origin", "http://127.0.0.1:8080"), ("sec-fetch-site", "same-origin")];
    assert_access(&app, &own_page, "", "").await;
}

#[tokio::test]
async fn a_name_rebound_to_loopback_can_neither_read_nor_write() {
    let app = app_on(&format!("server.allowed_hosts = ['desk.internal']\n{ONE_FILE}")).await;
    for name in ["example.com:8080", "localhost.example.com", "127.0.0.1.example.com"] {
        let headers = [("host", name), ("origin", &format!("http://{name}"))];
        assert_access(&app, &headers, "unknown_host", "unknown_host").await;
    }
    for name in ["localhost:8080", "LOCALHOST", "[::1]:8080", "desk.internal:443"] {
        assert_access(&app, &[("host", name)], "", "").await;
    }
}

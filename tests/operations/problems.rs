use axum::body::Body;
use axum::http::Request;

use crate::{ONE_FILE, app_on};

const SPOT: &str = "/underlyings/A/spot";

#[tokio::test]
async fn a_bad_body_gets_a_problem_that_names_the_field() {
    let app = app_on(ONE_FILE).await;
    let nested = format!(r#"{{"spot": {}1{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
    let cases = [
        ("", (400, "unreadable_body", "")),
        (r#"{"spot": 1"#, (400, "unreadable_body", "")),
        (r#"{"spot": 1} {}"#, (400, "unreadable_body", "")),
        (r#"{"spot": NaN}"#, (400, "unreadable_body", "spot")),
        (r#"{"spoon": 1, "#, (400, "unreadable_body", "")),
        (&nested, (400, "unreadable_body", "")),
        ("[100, 0.04]", (422, "invalid_value", "")),
        ("{}", (422, "missing_field", "spot")),
        (r#"{"spot": 1, "rat": 1}"#, (422, "unknown_field", "rat")),
        (r#"{"spot": 1, "spot": 2}"#, (422, "duplicate_field", "spot")),
        (r#"{"spot": "1"}"#, (422, "invalid_value", "spot")),
        (r#"{"spot": 1e999}"#, (422, "out_of_range", "spot")),
        (r#"{"spot": 1, "rate": 4}"#, (422, "out_of_range", "rate")),
        (r#"{"spot": 0}"#, (422, "state_not_positive", "spot")),
    ];
    for (body, want) in cases {
        assert_eq!(app.put(SPOT, body).await.problem(), want, "{body:.60}");
    }
    let latin1 = Request::put(SPOT).body(Body::from(&b"{\"spot\": \"\xe9\"}"[..])).unwrap();
    assert_eq!(app.send(latin1).await.status, 400);
    assert_eq!(app.get("/underlyings/A").await.ok()["spot_source"], "history");
}

#[tokio::test]
async fn json_is_read_whatever_its_content_type_and_after_a_byte_order_mark() {
    let app = app_on(ONE_FILE).await;
    let form = [("content-type", "application/x-www-form-urlencoded")];
    assert_eq!(
        app.call("PUT", SPOT, &form, "\u{feff} {\"spot\": 99}\r\n").await.ok()["spot"],
        99.0
    );
}

#[tokio::test]
async fn a_bad_path_method_or_query_gets_a_problem() {
    let app = app_on(ONE_FILE).await;
    let cases = [
        ("/nowhere", (404, "unknown_route", "")),
        ("/underlyings/%FF", (404, "unknown_route", "")),
        ("/underlyings/B", (404, "unknown_underlying", "underlying")),
        ("/underlyings/%00/fits", (404, "unknown_underlying", "underlying")),
        ("/fit", (405, "method_not_allowed", "")),
        ("/underlyings/A/fits?limit=0", (422, "out_of_range", "limit")),
        ("/underlyings/A/fits?limit=many", (422, "invalid_value", "limit")),
        ("/underlyings/A/fits?page=2", (422, "unknown_field", "page")),
    ];
    for (path, want) in cases {
        assert_eq!(app.get(path).await.problem(), want, "{path}");
    }
    assert_eq!(app.get("/fit").await.header("allow"), "POST");
}

#[tokio::test]
async fn a_problem_does_not_echo_a_huge_input() {
    let reply =
        app_on(ONE_FILE).await.put(SPOT, format!(r#"{{"{}": 1}}"#, "é".repeat(500_000))).await;
    assert_eq!(reply.problem().1, "unknown_field");
    assert!(reply.text.len() < 5_000);
}

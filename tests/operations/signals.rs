use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;
use serde_json::json;

use crate::limits::{begin, rest};
use crate::support::{Server, eventually, folder, history_csv};
use crate::{NO_WEEKLY_JOB, ONE_FILE, PRICE_A, assert_mentions, sample, texts};

#[test]
fn sigterm_finishes_open_requests_and_cancels_the_fit() {
    let toml = format!(
        "limits.client_timeout_seconds = 300\nserver.drain_seconds = 300\n{ONE_FILE}window = 9000"
    );
    let folder = folder(&toml, &[("a.csv", &history_csv(9_000, 1, 100.0))]);
    let mut server = Server::start(folder.path(), &[]).ready();
    let _idle = begin(&server, "");
    let body = r#"{"spot": 101.5}"#;
    let head = format!(
        "PUT /underlyings/A/spot HTTP/1.1\r\nexpect: 100-continue\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    let mut open = begin(&server, &head);
    open.read_exact(&mut [0; "HTTP/1.1 100".len()]).unwrap();

    server.signal(Signal::TERM);
    let address = server.url.trim_start_matches("http://").to_owned();
    eventually("the listener to close", || TcpStream::connect(&address).err());
    open.write_all(body.as_bytes()).unwrap();
    assert_mentions(rest(open), &["200 OK"]);
    assert!(server.exit_status().success());
    assert!(
        !folder.path().join("pathint-data/pathint.db-wal").exists(),
        "the store was not closed"
    );

    let server = Server::start(folder.path(), &[NO_WEEKLY_JOB]);
    assert_eq!(server.get("/underlyings/A").ok()["spot"], 101.5);
    assert_eq!(
        server.get("/fit/status").ok()["underlyings"]["A"]["two_factor"]["state"],
        "pending"
    );
}

#[test]
fn sighup_reloads_underlyings_and_schedule_and_survives_a_bad_file() {
    let folder = folder(&format!("{ONE_FILE}[underlyings.OLD]"), &[("a.csv", &sample())]);
    let server = Server::start(folder.path(), &[NO_WEEKLY_JOB]).ready();
    server.put("/underlyings/A/spot", json!({"spot": 101.5})).ok();
    let reload = |toml: &str, outcome: &str| {
        std::fs::write(folder.path().join("pathint.toml"), toml).unwrap();
        server.signal(Signal::HUP);
        eventually(outcome, || server.log().contains(outcome).then_some(()));
        texts(&server.get("/underlyings").ok()["underlyings"], "id")
    };

    assert_eq!(reload("[underlyings.A]\nrat = 1", "unknown key `rat`"), ["A", "OLD"]);
    let changed = ONE_FILE.replace("0.04", "0.02");
    let toml = format!(
        "schedule.one_factor = '* * * * * *'\n{changed}[underlyings.NEW]\nhistory = 'a.csv'"
    );
    assert_eq!(reload(&toml, "reloaded the configuration"), ["A", "NEW"]);
    let strip = server.post("/price", PRICE_A).ok();
    assert_eq!((&strip["spot"], &strip["rate"]), (&json!(101.5), &json!(0.02)));
    eventually("the new schedule", || {
        server.get("/underlyings/NEW/fits").ok()["fits"].get(2).cloned()
    });
}

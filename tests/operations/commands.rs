use std::path::Path;
use std::process::Stdio;

use crate::support::{Server, folder, pathint};
use crate::{NO_WEEKLY_JOB, ONE_FILE, assert_mentions, sample};

/// Whether it succeeded, its standard output and its standard error.
pub fn run(folder: &Path, arguments: &[&str]) -> (bool, String, String) {
    let output = pathint(folder).args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.success(), text(output.stdout), text(output.stderr))
}

#[test]
fn check_fits_every_history_and_fails_if_one_does() {
    let toml = format!("{ONE_FILE}[underlyings.B]\nhistory = 'b.csv'");
    let folder = folder(&toml, &[("a.csv", &sample())]);
    let (passed, table, messages) = run(folder.path(), &["check", "--config", "pathint.toml"]);
    assert!(!passed);
    assert_mentions(table, &["A", "119"]);
    assert_mentions(messages, &["underlyings.B.rate is unset", "b.csv", "1 of 2"]);
    assert!(run(folder.path(), &["check", "--config", "pathint.toml", "--no-histories"]).0);
    assert!(!folder.path().join("pathint-data").exists());
}

#[test]
fn a_bad_configuration_stops_the_start() {
    let cases = [
        ("[server]\nport = 1", "unknown key `port`"),
        ("underlyings.A.expiries = ['soon']", "underlyings.A.expiries"),
    ];
    for (toml, cause) in cases {
        let folder = folder(toml, &[]);
        let (passed, output, messages) =
            run(folder.path(), &["--config", "pathint.toml", "--listen", "127.0.0.1:0"]);
        assert_eq!((passed, output.as_str()), (false, ""));
        assert_mentions(messages, &["pathint.toml", cause]);
    }
}

#[test]
fn the_demo_serves_from_an_empty_folder_and_a_taken_port_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &[NO_WEEKLY_JOB]).ready();
    let strip = server.post("/price", r#"{"underlying": "EURUSD", "expiry": "3M"}"#).ok();
    assert_eq!(strip["fit"]["id"], server.finished("EURUSD", "one_factor")["fit"]["id"]);

    let address = server.url.trim_start_matches("http://");
    let (passed, _, messages) = run(folder.path(), &["serve", "--listen", address]);
    assert!(!passed);
    assert_mentions(messages, &[address, "--listen"]);
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert_mentions(run(".".as_ref(), &["completions", shell]).1, &["serve", "data-dir"]);
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for arguments in [&["openapi"][..], &["completions", "bash"], &["check"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = pathint(".".as_ref())
            .args(arguments)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()), "{arguments:?}");
    }
}

//! Runs the example requests of the README and the manual: each `curl` in a fenced `sh` block.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::fixtures::*;
use crate::support::{Server, TestApp};

const ADDRESS: &str = "http://127.0.0.1:8080";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A command goes on after a backslash, inside quotes, and to the end of a here-document.
fn is_unfinished(command: &str) -> bool {
    if command.contains("<<") {
        return !command.ends_with("\nEOF\n");
    }
    command.ends_with("\\\n") || command.ends_with("|\n") || command.matches('\'').count() % 2 == 1
}

fn requests(page: &str) -> Vec<String> {
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let mut commands: Vec<String> = Vec::new();
    for line in blocks.flat_map(|block| block.split_inclusive('\n')) {
        match commands.last_mut() {
            Some(command) if is_unfinished(command) => command.push_str(line),
            _ if line.trim_start().starts_with("curl ") => commands.push(line.to_owned()),
            _ => {}
        }
    }
    commands
}

fn pages() -> Vec<PathBuf> {
    let manual = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<_> = manual.chain([root().join("README.md")]).collect();
    pages.retain(|page| page.is_file() && page.extension().is_some_and(|ending| ending == "md"));
    pages.sort();
    pages
}

#[track_caller]
fn succeed(command: &mut Command) -> String {
    let output = command.env("no_proxy", "*").env("NO_PROXY", "*").output().unwrap();
    assert!(output.status.success(), "{command:?}\n{output:?}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
fn every_example_request_succeeds_on_the_demo() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &[]).ready();
    // A 503 says that the weekly fit is still running, and is tried again.
    let strict = r#"set -o pipefail; curl() { command curl --fail --retry 300 "$@"; }"#;
    let mut count = 0;
    for page in pages() {
        for request in requests(&std::fs::read_to_string(&page).unwrap()) {
            assert!(request.contains(ADDRESS), "{}: {request}", page.display());
            let script = format!("{strict}\n{}", request.replace(ADDRESS, &server.url));
            succeed(Command::new("bash").args(["-c", &script]).current_dir(folder.path()));
            count += 1;
        }
    }
    assert!(count >= 10, "only {count} examples were found");
}

#[test]
#[ignore = "needs python3"]
fn the_python_example_prints_a_strip() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &[]).ready();
    let printed =
        succeed(Command::new("python3").arg(root().join("examples/strip.py")).arg(&server.url));
    assert!(printed.starts_with("EURUSD") && printed.lines().count() > 40, "{printed}");
}

#[tokio::test]
async fn the_mid_curve_example_gives_the_figures_of_its_page() {
    let read = |name: &str| std::fs::read_to_string(root().join(name)).unwrap();
    let history = read("examples/mid_curve/futures.csv");
    let app = TestApp::with_config(
        &read("examples/mid_curve/pathint.toml"),
        &[("futures.csv", &history)],
    )
    .await;
    let book = app.post("/greeks", read("examples/mid_curve/spread.json")).await.ok();
    let page = read("docs/mid-curve.md").replace('−', "-").replace(',', "");
    let assert_row = |label: &str, found: &[&Value]| {
        let row =
            page.lines().find_map(|line| line.strip_prefix(&format!("| {label} |"))).expect(label);
        let figures: Vec<f64> =
            row.split('|').filter_map(|cell| cell.trim().parse().ok()).collect();
        assert_eq!(figures.len(), found.len(), "{label}");
        // The page shows three digits.
        found
            .iter()
            .zip(figures)
            .for_each(|(found, figure)| assert_near(found, figure, 0.01 * figure.abs()));
    };
    for id in ["FRONT", "BACK"] {
        let names = ["spot", "value", "delta", "gamma", "theta", "normal_vega"];
        assert_row(&format!("`{id}`"), &names.map(|name| &book["totals"][id][name]));
    }
    assert_eq!(list(&book["scenarios"]).len(), 5);
    for scenario in list(&book["scenarios"]) {
        assert_row(scenario["name"].as_str().unwrap(), &[&scenario["pnl"]]);
    }
}

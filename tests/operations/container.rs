//! The Dockerfile's start command and health check, run outside a container.

use std::process::Command;

use crate::support::{Server, pathint};

const DOCKERFILE: &str = include_str!("../../Dockerfile");

fn instructions(name: &str) -> impl Iterator<Item = &'static str> {
    DOCKERFILE.lines().filter_map(move |line| line.strip_prefix(name))
}

fn arguments(name: &str) -> Vec<String> {
    serde_json::from_str(instructions(name).next().unwrap()).unwrap()
}

#[test]
fn the_image_would_serve_from_its_volume_and_notice_when_it_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let volume = instructions("VOLUME ").next().unwrap();
    let local =
        |value: &str| value.replace(volume, "volume").replace("0.0.0.0:8080", "127.0.0.1:0");
    let environment = instructions("ENV ").map(|line| line.split_once('=').unwrap());
    assert_eq!(arguments("ENTRYPOINT "), ["pathint"]);
    let mut command = pathint(folder.path());
    command.args(arguments("CMD ")).envs(environment.map(|(name, value)| (name, local(value))));
    let server = Server::spawn(command);
    assert!(folder.path().join("volume/pathint.db").exists());

    let (check, address) = (arguments("    CMD "), server.url.replace("http://", ""));
    let is_healthy = || {
        let output = Command::new(&check[0])
            .args(&check[1..])
            .env("PATHINT_SERVER__LISTEN", &address)
            .output();
        output.unwrap().status.success()
    };
    assert!(is_healthy());
    drop(server);
    assert!(!is_healthy());
}

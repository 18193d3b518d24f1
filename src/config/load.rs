//! From a file and the environment to a checked [`Config`].

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use config::{FileFormat, Format, Map, Value, ValueKind};

use super::{Config, demo, sections};

const PREFIX: &str = "PATHINT_";

#[derive(Debug, thiserror::Error)]
#[error("{place}: {detail}")]
pub struct ConfigError {
    place: String,
    detail: String,
}

/// Where the configuration comes from. The service keeps it, to load again on SIGHUP.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    /// Without a file the built-in demo is served.
    pub file: Option<PathBuf>,
    pub environment: Vec<(String, String)>,
    pub listen: Option<SocketAddr>,
    pub data_dir: Option<PathBuf>,
}

impl Origin {
    /// Flags override the environment, which overrides the file.
    pub fn load(&self) -> Result<Config, ConfigError> {
        self.read().map_err(|detail| {
            let place = self.file.as_ref().map(|file| file.display().to_string());
            ConfigError { place: place.unwrap_or("the built-in configuration".into()), detail }
        })
    }

    fn read(&self) -> Result<Config, String> {
        let text = match &self.file {
            Some(file) => std::fs::read_to_string(file).map_err(|error| error.to_string())?,
            None => demo::CONFIG.to_owned(),
        };
        let mut table =
            FileFormat::Toml.parse(None, &text).map_err(|error| syntax_error(&error))?;
        for (_, keys, value) in self.overrides() {
            set(&mut table, &keys, value);
        }
        let mut config: Config = serde_path_to_error::deserialize(Value::new(None, table))
            .map_err(|error| self.value_error(&error))?;
        self.place_paths(&mut config);
        config.server.listen = self.listen.unwrap_or(config.server.listen);

        sections::validate(&config).map_err(|invalid| invalid.detail)?;
        for (id, underlying) in &config.underlyings {
            let checked = underlying.validate(id);
            checked.map_err(|invalid| format!("underlyings.{id}: {}", invalid.detail))?;
        }
        Ok(config)
    }

    /// Each variable that sets a key: its name, the key's path and the value.
    ///
    /// Every key lies in a section, so a name without `__` is someone else's, such as the
    /// `PATHINT_PORT` that Kubernetes sets. An empty value counts as unset.
    fn overrides(&self) -> impl Iterator<Item = (&str, Vec<&str>, &str)> {
        self.environment.iter().filter_map(|(name, value)| {
            let keys: Vec<&str> = name.strip_prefix(PREFIX)?.split("__").collect();
            (keys.len() > 1 && !value.is_empty()).then_some((name.as_str(), keys, value.as_str()))
        })
    }

    fn value_error(&self, error: &serde_path_to_error::Error<config::ConfigError>) -> String {
        let key = error.path().to_string();
        let message = error.inner().to_string().replace("unknown field", "unknown key");
        let message = message.split(" for key `").next().unwrap_or_default();
        let sets_key =
            |keys: &[&str]| keys.join(".").to_lowercase().starts_with(&key.to_lowercase());
        match self.overrides().find(|(_, keys, _)| sets_key(keys)) {
            Some((name, ..)) => format!("{key} (set by {name}): {message}"),
            None => format!("{key}: {message}"),
        }
    }

    fn place_paths(&self, config: &mut Config) {
        let folder = self.file.as_deref().map(|file| file.parent().unwrap_or(Path::new("")));
        let configured = folder.unwrap_or(Path::new("")).join(&config.store.data_dir);
        config.store.data_dir = self.data_dir.clone().unwrap_or(configured);
        for underlying in config.underlyings.values_mut() {
            if let Some(history) = &mut Arc::make_mut(underlying).history {
                history.start_at(folder);
            }
        }
    }
}

/// The parser's message without the line that it quotes, which could hold a token.
fn syntax_error(error: &dyn std::fmt::Display) -> String {
    let text = error.to_string();
    let is_quoted = |line: &str| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|')
    };
    text.lines().filter(|line| !is_quoted(line)).collect::<Vec<_>>().join(": ")
}

/// Sets one key. Variables are in capitals, so a key is matched in any case.
fn set(table: &mut Map<String, Value>, keys: &[&str], value: &str) {
    let mut table = table;
    for (depth, &key) in keys.iter().enumerate() {
        let is_id = depth == 1 && keys[0].eq_ignore_ascii_case("underlyings");
        let known = table.keys().filter(|known| known.eq_ignore_ascii_case(key)).min().cloned();
        let key = known.unwrap_or_else(|| if is_id { key.to_owned() } else { key.to_lowercase() });
        let entry =
            table.entry(key).or_insert_with(|| Value::new(None, Map::<String, Value>::new()));
        if depth + 1 == keys.len() {
            *entry = Value::new(None, value);
            return;
        }
        // A file that has no table here is refused when it is deserialised.
        let ValueKind::Table(inner) = &mut entry.kind else { return };
        table = inner;
    }
}

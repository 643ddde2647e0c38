//! Finds, checks and merges the layers of the settings.

mod actions;
mod app_ids;
pub mod desktop;
pub mod edit;
pub mod keys;
mod schema;
pub mod text;

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow};
pub use app_ids::{colour_critical_apps, is_colour_critical, named_rule_for};
pub use desktop::{Arrangement, Scale};
pub use schema::{OutputRule, Settings};
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use crate::places::config_folders;

const FILE: &str = "config.toml";

/// The files that make the settings, the weakest first.
#[derive(Debug, Clone)]
pub struct Layers {
    pub paths: Vec<PathBuf>,
    /// Whether the user named the last one, which then has to exist.
    named: bool,
}

impl Layers {
    /// The system's files, then `named` or else the user's.
    pub fn find(named: Option<&Path>) -> Self {
        let mut paths: Vec<_> = config_folders().iter().map(|folder| folder.join(FILE)).collect();
        if let (Some(users), Some(named)) = (paths.last_mut(), named) {
            *users = named.into();
        }
        Self { paths, named: named.is_some() }
    }

    /// The layers that exist, or have to.
    pub fn present(&self) -> impl Iterator<Item = &PathBuf> {
        self.paths.iter().filter(|path| path.exists() || self.named && self.paths.last() == Some(path))
    }

    pub fn load(&self) -> Result<Settings> {
        Ok(self.load_table()?.try_into()?)
    }

    /// The keys that any layer sets, with the values that count.
    pub fn load_table(&self) -> Result<Table> {
        Ok(merge(self.present().map(|path| read_layer(path)).collect::<Result<_>>()?))
    }

    /// As [`Self::load`], but only a file that the user named can fail. A typo must not keep
    /// anyone from logging in, so any other bad layer is left out with a warning.
    pub fn load_at_start(&self) -> Result<Settings> {
        let layers = self.present().filter_map(|path| match read_layer(path) {
            Err(error) if !self.named || self.paths.last() != Some(path) => {
                tracing::warn!("{error:#}; this file is left out");
                None
            }
            layer => Some(layer),
        });
        Ok(merge(layers.collect::<Result<_>>()?).try_into()?)
    }

    /// Replaces `settings`, unless a layer is bad. Returns whether they changed.
    pub fn reload(&self, settings: &mut Settings) -> bool {
        let loaded = self.load().inspect_err(|error| tracing::warn!("{error:#}; the old settings stay"));
        loaded.is_ok_and(|loaded| std::mem::replace(settings, loaded) != *settings)
    }
}

/// Reads and checks one file.
pub fn read_layer(path: &Path) -> Result<Table> {
    Ok(read_as::<Settings>(path)?.1)
}

/// Reads a TOML file, typed and as it stands. An error names the line, the key and the nearest spelling.
pub fn read_as<T: DeserializeOwned>(path: &Path) -> Result<(T, Table)> {
    text::read(path).and_then(|text| parse(&text)).with_context(|| path.to_string_lossy().escape_debug().to_string())
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<(T, Table)> {
    let line_of = |span: Option<Range<usize>>| {
        text.bytes().take(span.map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count()
    };
    let syntax = |error: toml::de::Error| {
        let line = line_of(error.span());
        let content: String = text.lines().nth(line).unwrap_or_default().trim().chars().take(60).collect();
        anyhow!("line {}: {}, in `{}`", line + 1, error.message(), one_line(&content))
    };
    let document = toml::Deserializer::parse(text).map_err(syntax)?;
    let typed = serde_path_to_error::deserialize(document).map_err(|error| {
        let message = suggest(error.inner().message());
        anyhow!("line {}: {}", line_of(error.inner().span()) + 1, one_line(&format!("{}: {message}", error.path())))
    })?;
    Ok((typed, toml::from_str(text).map_err(syntax)?))
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Turns serde's list of what it expected into the nearest spelling.
fn suggest(message: &str) -> String {
    let kinds = [("unknown field `", "key"), ("unknown variant `", "value")];
    let nearest = kinds.iter().find_map(|(start, kind)| {
        let (given, expected) = message.strip_prefix(start)?.rsplit_once("`, expected")?;
        let valid: Vec<_> = expected.split('`').skip(1).step_by(2).collect();
        let lowered: String = given.to_lowercase().chars().take(64).collect();
        let nearest = valid.iter().min_by_key(|word| strsim::damerau_levenshtein(&lowered, word))?;
        Some(format!("unknown {kind} `{given}`; did you mean `{nearest}`? Valid: {}", valid.join(", ")))
    });
    nearest.unwrap_or_else(|| message.into())
}

fn merge(layers: Vec<Table>) -> Table {
    fn lay(under: &mut Table, over: Table) {
        for (key, value) in over {
            match (under.get_mut(&key), value) {
                (Some(Value::Table(under)), Value::Table(over)) => lay(under, over),
                (_, value) => drop(under.insert(key, value)),
            }
        }
    }
    let mut merged = Table::new();
    for layer in layers {
        lay(&mut merged, layer);
    }
    merged
}

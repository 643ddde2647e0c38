//! Versioned TOML files that are written whole or not at all.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use serde::{Serialize, de::DeserializeOwned};

use crate::settings::text;

/// The version of every state format.
const VERSION: i64 = 1;

/// The file's content. One that cannot be understood is set aside with a warning.
pub fn load<T: DeserializeOwned>(path: &Path) -> Option<T> {
    if !path.exists() {
        return None;
    }
    let read = || -> Result<T> {
        let table: toml::Table =
            toml::from_str(&text::read(path)?).map_err(|error| anyhow::anyhow!("{}", error.message()))?;
        let version = table.get("version").and_then(toml::Value::as_integer).context("it has no version")?;
        ensure!(version == VERSION, "its version is {version}, and this Halflight reads {VERSION}");
        table.try_into().map_err(|error| anyhow::anyhow!("{}", error.message()))
    };
    read().inspect_err(|cause| set_aside(path, cause)).ok()
}

fn set_aside(path: &Path, cause: &anyhow::Error) {
    let name = |number: u32| PathBuf::from(format!("{}.damaged-{number}", path.display()));
    let aside = (1..).map(name).find(|aside| !aside.exists()).unwrap_or_else(|| name(0));
    match fs::rename(path, &aside) {
        Ok(()) => tracing::warn!("{} is damaged ({cause:#}); set aside as {}", path.display(), aside.display()),
        Err(error) => tracing::warn!("{} is damaged ({cause:#}) and cannot be set aside: {error}", path.display()),
    }
}

/// Replaces the file, so that a crash or a power cut leaves either the old one or the new.
pub fn store<T: Serialize>(path: &Path, state: &T) -> Result<()> {
    let text = format!("version = {VERSION}\n{}", toml::to_string(state)?);
    let write = || -> io::Result<()> {
        let folder = path.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        // One name, so that kills leave no litter. Each file has a single writer.
        let draft = path.with_extension("new");
        let mut file = File::create(&draft)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        fs::rename(draft, path)?;
        File::open(folder)?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

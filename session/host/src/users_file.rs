//! Changes a file that the user keeps, such as their settings or their window manager's config.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

/// A link stays a link, and a crash leaves either the old file or the new.
pub fn replace(path: &Path, text: &str) -> Result<()> {
    let target: PathBuf = if path.is_symlink() { path.canonicalize()? } else { path.into() };
    let folder = target.parent().context("it has no folder")?;
    fs::create_dir_all(folder)?;
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    if let Ok(metadata) = target.metadata() {
        ensure!(!metadata.permissions().readonly(), "it is read-only");
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(target)?;
    Ok(())
}

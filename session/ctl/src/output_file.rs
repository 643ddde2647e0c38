//! A result file that replaces an older one only when it is complete.

use std::{
    fs::{self, File, Permissions},
    io::{self, BufWriter, Write},
    os::{
        fd::AsFd,
        unix::fs::{MetadataExt, PermissionsExt},
    },
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use tempfile::TempPath;

use crate::text::shown;

pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// `None` for a pipe or a device, which is written directly.
    temporary: Option<TempPath>,
    is_stdout: bool,
    has_lost_its_reader: bool,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The file that a path leads to, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

impl OutputFile {
    /// Refuses to let an output replace an input or another output.
    pub fn check_distinct<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
        let mut seen = Vec::new();
        for path in paths.filter(|path| path.is_file() || !path.exists()) {
            let file = resolved(path);
            ensure!(!seen.contains(&file), "{} is named twice, and would be overwritten", shown(path));
            seen.push(file);
        }
        Ok(())
    }

    pub fn create(path: &Path) -> Result<Self> {
        let open = || -> io::Result<Self> {
            let stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
            let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
            let is_stdout = path.metadata().ok().map(identity) == Some(identity(stdout.metadata()?));
            let (file, temporary) = if is_stdout {
                (stdout, None)
            } else if path.exists() && !path.is_file() {
                (File::create(path)?, None)
            } else {
                folder_of(path).metadata()?;
                let mut builder = tempfile::Builder::new();
                builder.prefix(".halflight-").permissions(Permissions::from_mode(0o666));
                let (file, temporary) = builder.tempfile_in(folder_of(&resolved(path)))?.into_parts();
                (file, Some(temporary))
            };
            Ok(Self {
                path: path.into(),
                writer: BufWriter::new(file),
                temporary,
                is_stdout,
                has_lost_its_reader: false,
            })
        };
        open().with_context(|| format!("cannot write {}", shown(path)))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.unless_reader_has_gone(|writer| writer.write_all(bytes))
            .with_context(|| format!("cannot write {}", shown(&self.path)))
    }

    pub fn has_lost_its_reader(&self) -> bool {
        self.has_lost_its_reader
    }

    /// A reader that has had enough, such as `head`, must not cost the other outputs.
    fn unless_reader_has_gone(&mut self, act: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> io::Result<()> {
        if self.has_lost_its_reader {
            return Ok(());
        }
        let result = act(&mut self.writer);
        self.has_lost_its_reader = result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
        if self.has_lost_its_reader { Ok(()) } else { result }
    }

    /// Returns whether the file was the standard output.
    pub fn finish(mut self) -> Result<bool> {
        let flushed = self.unless_reader_has_gone(Write::flush);
        let persist = |temporary: TempPath| temporary.persist(resolved(&self.path)).map_err(|error| error.error);
        let done = flushed.and_then(|()| self.temporary.map_or(Ok(()), persist));
        done.with_context(|| format!("cannot write {}", shown(&self.path)))?;
        Ok(self.is_stdout)
    }
}

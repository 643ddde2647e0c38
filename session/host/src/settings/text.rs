//! Reads a small text file as editors save it.

use std::{fs, path::Path};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::UTF_8;

const LARGEST: u64 = 1 << 20;

/// Takes UTF-8, or UTF-16 with a byte-order mark, and any line ending.
pub fn read(path: &Path) -> Result<String> {
    read_up_to(path, LARGEST)
}

/// As [`read`], for a file of up to `largest` bytes.
pub fn read_up_to(path: &Path, largest: u64) -> Result<String> {
    let metadata = fs::metadata(path).context("cannot read it")?;
    // An empty device, such as /dev/null, is the usual way to ask for no settings.
    if path == Path::new("/dev/null") {
        return Ok(String::new());
    }
    ensure!(metadata.is_file(), "it is not an ordinary file");
    ensure!(metadata.len() <= largest, "it is over the limit of {} MiB", largest >> 20);
    let bytes = fs::read(path).context("cannot read it")?;
    let (text, encoding, is_damaged) = UTF_8.decode(&bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if is_damaged {
        let line = 1 + text.lines().take_while(|line| !line.contains(char::REPLACEMENT_CHARACTER)).count();
        bail!("line {line} is not valid {}; save the file as UTF-8", encoding.name());
    }
    Ok(text)
}

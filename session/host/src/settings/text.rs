//! Reads a small text file as editors save it.

use std::{fs, path::Path};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

const LARGEST: u64 = 1 << 20;

/// Takes UTF-8 and UTF-16, with or without a byte-order mark, and any line ending.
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
    // These formats start with an ASCII character, so a zero beside it gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // A comment in some old code page does no harm.
    let is_garbled = |line: &str| line.split('#').next().is_some_and(|code| code.contains(char::REPLACEMENT_CHARACTER));
    if damaged && let Some(index) = text.lines().position(is_garbled) {
        bail!("line {} is not valid {}; save the file as UTF-8", index + 1, encoding.name());
    }
    Ok(text)
}

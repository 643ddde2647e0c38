//! Keeps text from files and clients from acting on a terminal.

use std::path::Path;

/// The text with line breaks, escapes and other control characters spelt out.
pub fn plain(text: &str) -> String {
    text.chars().map(|each| if each.is_control() { each.escape_default().to_string() } else { each.into() }).collect()
}

/// A path as [`plain`] text.
pub fn shown(path: &Path) -> String {
    plain(&path.to_string_lossy())
}

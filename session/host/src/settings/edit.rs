//! Changes one key of the user's settings file, and leaves the rest as it was written.

use anyhow::{Context, Result};
use toml_edit::{DocumentMut, Item, Key, Table, TableLike, Value};

use super::{Layers, Settings, parse, text};
use crate::users_file;

/// The parts of a key as TOML writes it, such as `app."org.gimp.GIMP".level`.
pub fn parse_key(key: &str) -> Result<Vec<String>> {
    let parts = Key::parse(key).ok().with_context(|| format!("{key:?} is not a key, such as brightness.automatic"))?;
    Ok(parts.iter().map(|part| part.get().into()).collect())
}

/// A value as TOML writes it. Anything else is text, so that a word needs no quotes.
pub fn parse_value(value: &str) -> Value {
    value.parse().unwrap_or_else(|_| value.into())
}

fn put(table: &mut dyn TableLike, key: &[String], mut value: Value) -> Result<()> {
    let (name, rest) = key.split_first().context("the key is empty")?;
    if !rest.is_empty() {
        let mut section = Table::new();
        section.set_implicit(true);
        let inner = table.entry(name).or_insert(Item::Table(section));
        return put(inner.as_table_like_mut().with_context(|| format!("{name:?} is not a table"))?, rest, value);
    }
    match table.get_mut(name).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(name, Item::Value(value))),
    }
    Ok(())
}

fn comments_in(text: Option<&toml_edit::RawString>) -> String {
    let lines = text.and_then(|text| text.as_str()).unwrap_or_default().lines().map(str::trim);
    lines.filter(|line| line.starts_with('#')).map(|line| format!("{line}\n")).collect()
}

/// Removes a key, and any table that this leaves empty. Gives the comments that stood with them.
fn take(table: &mut dyn TableLike, key: &[String]) -> String {
    let Some((name, rest)) = key.split_first() else { return String::new() };
    let mut inner_comments = String::new();
    if !rest.is_empty() {
        let Some(inner) = table.get_mut(name).and_then(Item::as_table_like_mut) else { return String::new() };
        inner_comments = take(inner, rest);
        if !inner.is_empty() {
            return inner_comments;
        }
    }
    let above = comments_in(table.key(name).and_then(|key| key.leaf_decor().prefix()));
    let beside = match table.remove(name) {
        Some(Item::Table(section)) => comments_in(section.decor().prefix()) + &comments_in(section.decor().suffix()),
        Some(Item::Value(value)) => comments_in(value.decor().suffix()),
        _ => String::new(),
    };
    above + &beside + &inner_comments
}

fn edited(old: &str, key: &[String], value: Option<Value>) -> Result<String> {
    parse::<Settings>(old).context("mend the file first")?;
    let mut document: DocumentMut = old.parse()?;
    let mut comments = String::new();
    match value {
        Some(value) => put(document.as_table_mut(), key, value)?,
        None => comments = take(document.as_table_mut(), key),
    }
    let mut new = document.to_string();
    if !comments.is_empty() && !new.is_empty() && !new.ends_with('\n') {
        new.push('\n');
    }
    new += &comments;
    parse::<Settings>(&new).context("nothing was changed")?;
    Ok(new)
}

impl Layers {
    /// Gives a key in the user's file this value or, with none, removes it.
    pub fn set(&self, key: &[String], value: Option<Value>) -> Result<()> {
        let path = self.paths.last().context("there is no place for settings")?;
        let change = || {
            let old = if path.exists() { text::read(path)? } else { String::new() };
            let new = edited(&old, key, value)?;
            if new == old { Ok(()) } else { users_file::replace(path, &new) }
        };
        change().with_context(|| path.to_string_lossy().escape_debug().to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(old: &str, key: &str, value: Option<&str>) -> Result<String> {
        edited(old, &parse_key(key)?, value.map(parse_value))
    }

    #[test]
    fn a_changed_value_keeps_its_place_and_its_comments() {
        let old = "# mine\nlevel   = 'saver'  # why\n\n[power]\nmains = \"off\"\n";
        assert_eq!(after(old, "level", Some("faithful")).unwrap(), old.replace("'saver'", "\"faithful\""));
    }

    #[test]
    fn a_removed_rule_leaves_its_comments() {
        let old = "# for work\n[app.\"a.b\"]\n# exact\nlevel = \"off\" # really\n";
        assert_eq!(after(old, "app.\"a.b\".level", None).unwrap(), "# for work\n# exact\n# really\n");
    }

    #[test]
    fn an_apps_id_stays_text() {
        let id = "x\"]\nlevel = \"saver";
        let new = edited("", &["app", id, "level"].map(String::from), Some("off".into())).unwrap();
        assert_eq!(parse::<Settings>(&new).unwrap().0.app.keys().collect::<Vec<_>>(), [id]);
    }

    #[test]
    fn a_bad_key_or_value_or_file_changes_nothing() {
        let error = |old, key, value| format!("{:#}", after(old, key, Some(value)).unwrap_err());
        assert!(error("", "brightness.automatc", "true").contains("did you mean `automatic`"));
        assert!(error("", "brightness.hardware_minimum_percent", "95").contains("from 0 to 90"));
        assert!(error("level = ", "level", "off").contains("mend the file first"));
    }
}

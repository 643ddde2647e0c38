//! A gamma table outlives the compositor that wrote it. One that was left by a kill could make the console too dark to read.

use std::{fs, path::PathBuf};

use crate::{connector::Connector, places::Places, profile};

fn path(places: &Places, output: &str) -> PathBuf {
    places.runtime.join(format!("halflight.gamma-table-{output}"))
}

/// A file that exists for as long as a compositor of ours has an output's table, and after its kill.
pub(crate) struct TableNote(PathBuf);

impl TableNote {
    pub fn write(places: &Places, output: &str) -> Self {
        let path = path(places, output);
        if let Err(error) = fs::write(&path, "") {
            tracing::debug!("cannot write {}: {error}", path.display());
        }
        Self(path)
    }
}

impl Drop for TableNote {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// That works only while no compositor has the card. One that has it sets its own table.
pub fn clear_what_was_left(places: &Places) {
    for folder in profile::connectors(places) {
        let note = path(places, profile::output_name(&folder));
        if note.exists() && Connector::open(places, &folder).is_some_and(|connector| connector.clear_gamma_table()) {
            let _ = fs::remove_file(note);
        }
    }
}

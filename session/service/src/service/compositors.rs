//! Finds the running Halflight compositors.

use std::path::PathBuf;

use halflight_host::now;
use halflight_protocols::compositor_sockets;

use super::Service;
use crate::link::{Link, Source};

impl Service {
    pub(super) fn find_compositors(&mut self) {
        let mut paths = compositor_sockets(&self.runtime_dir);
        if let Some(host) = self.host() {
            paths.retain(|path| path != host.socket());
        }
        for path in &paths {
            if !self.links.contains_key(path)
                && let Some(link) = Link::open(path, self.events.clone(), self.pins.made())
            {
                tracing::debug!("a compositor listens at {}", path.display());
                self.links.insert(path.clone(), link);
            }
        }
        // One may have dimmed and died before we ever reached it.
        if self.links.is_empty() && !paths.is_empty() {
            self.rescue.begin(now());
        }
    }

    pub(super) fn handle_compositor_gone(&mut self, path: PathBuf) {
        tracing::debug!("the compositor at {} has gone", path.display());
        self.links.remove(&path);
        self.statuses.remove(&Source::Compositor(path));
        self.rescue.begin(now());
        self.find_compositors();
    }
}

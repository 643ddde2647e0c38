//! Hears of changes to files through inotify, also when their folders do not exist yet.

use std::{
    cell::RefCell,
    collections::HashMap,
    ffi::{OsStr, OsString},
    os::fd::AsFd,
    path::{Path, PathBuf},
    rc::Rc,
    time::Duration,
};

use anyhow::{Context, Result};
use calloop::{
    Interest, LoopHandle, Mode, PostAction,
    generic::Generic,
    timer::{TimeoutAction, Timer},
};
use inotify::{Inotify, WatchDescriptor, WatchMask};

use crate::sources::{Sources, insert};

/// Editors save in several steps; this is the wait for the last of them.
const SETTLE: Duration = Duration::from_millis(50);

/// The kernel follows no more.
const MAX_LINKS: usize = 40;

/// As the last part of a path, this stands for every file in its folder.
pub const ANY: &str = "*";

/// Watches for as long as it is kept.
pub struct DirWatch {
    watcher: Rc<RefCell<Watcher>>,
    _sources: Sources,
}

struct Watcher {
    inotify: Inotify,
    paths: Vec<PathBuf>,
    /// The start of the names that matter in each watched folder.
    prefixes: HashMap<WatchDescriptor, Vec<OsString>>,
    is_settling: bool,
}

/// Each link that is followed on the way to `path`, and last the file that they lead to, which need not exist.
fn links_and_target(mut path: PathBuf) -> Vec<PathBuf> {
    let mut links = Vec::new();
    while links.len() < MAX_LINKS
        && let Some(link) = path.ancestors().filter(|part| part.is_symlink()).last().map(Path::to_owned)
        && let (Some(folder), Ok(target), Ok(rest)) = (link.parent(), link.read_link(), path.strip_prefix(&link))
    {
        path = folder.join(target).components().chain(rest.components()).collect();
        links.push(link);
    }
    links.push(path);
    links
}

impl Watcher {
    /// Watches the nearest folder that exists above each path, above each link on the way, and above where they lead.
    fn arm(&mut self) {
        let mask = WatchMask::CREATE
            | WatchMask::CLOSE_WRITE
            | WatchMask::MOVE
            | WatchMask::DELETE
            | WatchMask::DELETE_SELF
            | WatchMask::MOVE_SELF;
        let mut watches = self.inotify.watches();
        let mut watch = |path: &Path| Some((watches.add(path.parent()?, mask).ok()?, path.file_name()?.to_owned()));
        let named = self.paths.iter().filter_map(|path| std::path::absolute(path).ok());
        self.prefixes.clear();
        for path in named.flat_map(links_and_target) {
            if let Some((descriptor, name)) = path.ancestors().find_map(&mut watch) {
                self.prefixes.entry(descriptor).or_default().push(name);
            }
        }
    }

    fn matters(&self, folder: &WatchDescriptor, name: Option<&OsStr>) -> bool {
        let Some(name) = name else { return true };
        let covers =
            |prefix: &OsString| prefix == ANY || name.as_encoded_bytes().starts_with(prefix.as_encoded_bytes());
        self.prefixes.get(folder).is_some_and(|prefixes| prefixes.iter().any(covers))
    }

    /// Returns whether a file that matters has changed.
    fn read(&mut self) -> bool {
        let mut buffer = [0; 4096];
        let Ok(mut events) = self.inotify.read_events(&mut buffer) else { return false };
        let changed = events.any(|event| self.matters(&event.wd, event.name));
        if changed {
            self.arm();
        }
        changed
    }
}

impl DirWatch {
    /// Calls `changed` soon after any file whose path starts with one of `paths` changes.
    pub fn start<D: 'static>(
        event_loop: &LoopHandle<'static, D>,
        paths: Vec<PathBuf>,
        changed: impl Fn(&mut D) + Copy + 'static,
    ) -> Result<Self> {
        let inotify = Inotify::init().context("cannot start inotify, so changes to files will not be seen")?;
        let source = Generic::new(inotify.as_fd().try_clone_to_owned()?, Interest::READ, Mode::Level);
        let watcher = Rc::new(RefCell::new(Watcher { inotify, paths, prefixes: HashMap::new(), is_settling: false }));
        watcher.borrow_mut().arm();

        let weak_watcher = Rc::downgrade(&watcher);
        let on_settled = move |_, _: &mut (), data: &mut D| {
            if let Some(watcher) = weak_watcher.upgrade() {
                watcher.borrow_mut().is_settling = false;
                changed(data);
            }
            TimeoutAction::Drop
        };
        let timers = event_loop.downgrade();
        let shared = watcher.clone();
        let mut sources = Sources::new(event_loop);
        sources.keep(insert(event_loop, source, move |_, _, _| {
            let mut watcher = shared.borrow_mut();
            if watcher.read()
                && !watcher.is_settling
                && let Some(timers) = timers.upgrade()
            {
                watcher.is_settling = insert(&timers, Timer::from_duration(SETTLE), on_settled.clone()).is_ok();
            }
            Ok(PostAction::Continue)
        })?);
        Ok(Self { watcher, _sources: sources })
    }

    /// As [`Self::start`], where a failure is worth only a warning.
    pub fn start_or_warn<D: 'static>(
        event_loop: &LoopHandle<'static, D>,
        paths: Vec<PathBuf>,
        changed: impl Fn(&mut D) + Copy + 'static,
    ) -> Option<Self> {
        Self::start(event_loop, paths, changed).inspect_err(|error| tracing::warn!("{error:#}")).ok()
    }

    pub fn set_paths(&self, paths: Vec<PathBuf>) {
        let mut watcher = self.watcher.borrow_mut();
        watcher.paths = paths;
        watcher.arm();
    }
}

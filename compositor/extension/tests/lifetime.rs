//! Nothing of a `Halflight` outlives it. This is one test, since it sets the process's environment.

use std::{fs, os::unix::net::UnixStream, time::Duration};

use halflight_extension::{Halflight, HalflightHandler, Options};
use smithay::reexports::{calloop::EventLoop, wayland_server::Display};

struct State(Option<Halflight>);

impl HalflightHandler for State {
    fn halflight(&mut self) -> &mut Halflight {
        self.0.as_mut().expect("a source has outlived Halflight")
    }
}

halflight_extension::delegate_halflight!(State);

fn open_files() -> usize {
    fs::read_dir("/proc/self/fd").unwrap().count()
}

#[test]
fn its_event_sources_go_with_it_and_another_can_start() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_CONFIG_DIRS", "XDG_STATE_HOME", "HALFLIGHT_SYSFS"] {
        // SAFETY: this is the process's only test, and it has started no thread yet.
        unsafe { std::env::set_var(name, folder.path()) };
    }
    fs::create_dir(folder.path().join("halflight")).unwrap();
    let mut event_loop = EventLoop::<State>::try_new().unwrap();
    let display = Display::<State>::new().unwrap();
    let mut options = Options::new("test");
    options.hardware = false;
    let before = open_files();
    for _ in 0..3 {
        let mut state = State(Some(Halflight::new(&display.handle(), &event_loop.handle(), &options).unwrap()));
        // A reload is left waiting for its timer, and a client for its turn.
        fs::write(folder.path().join("halflight/config.toml"), "level = \"off\"").unwrap();
        event_loop.dispatch(Duration::from_secs(10), &mut state).unwrap();
        let client = UnixStream::connect(folder.path().join("halflight-test.sock")).unwrap();
        state.0 = None;
        fs::write(folder.path().join("halflight/config.toml"), "").unwrap();
        for _ in 0..4 {
            event_loop.dispatch(Duration::from_millis(30), &mut state).unwrap();
        }
        drop(client);
    }
    // The check's thread closes its end as it goes.
    let has_closed_all = (0..400).any(|_| {
        std::thread::sleep(Duration::from_millis(25));
        open_files() == before
    });
    assert!(has_closed_all, "{} files are open, and {before} were", open_files());
}

//! What Halflight's tests share: processes, a private session, pictures and the virtual laptop.

pub mod desk;
pub mod devices;
pub mod fuzz;
pub mod laptop;
pub mod pictures;
pub mod process;
pub mod screen;
pub mod trace;
pub mod x11;

use std::{
    fmt::Debug,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

/// Long enough for a loaded machine. No test passes or fails on how much of it was used.
const PATIENCE: Duration = Duration::from_secs(40);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The folder of this profile's programs.
fn built() -> PathBuf {
    std::env::current_exe().unwrap().ancestors().skip(1).find(|folder| !folder.ends_with("deps")).unwrap().into()
}

/// One of the workspace's programs, from the same profile as the test.
pub fn program(name: &str) -> PathBuf {
    let path = built().join(name);
    assert!(path.exists(), "{} is missing; build the workspace first, as ./check does", path.display());
    path
}

pub fn sleep(seconds: f64) {
    thread::sleep(Duration::from_secs_f64(seconds));
}

/// Reads until `good` accepts the value, and returns that value.
#[track_caller]
pub fn wait_for<T: Debug>(what: &str, mut read: impl FnMut() -> T, good: impl Fn(&T) -> bool) -> T {
    let start = Instant::now();
    loop {
        let value = read();
        if good(&value) {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}; last saw {value:#?}");
        sleep(0.05);
    }
}

#[track_caller]
pub fn assert_near(what: &str, value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{what} is {value}, not within {tolerance} of {expected}");
}

/// A panel with a backlight of 1,000 steps, as a profile models it.
pub fn calibrated(profile: &Path) -> halflight_engine::Panel {
    let mut panel = halflight_engine::Panel::simulated(1, 1);
    panel.backlight = Some(halflight_engine::Backlight::new(1000, 1000, halflight_engine::BacklightScale::Linear));
    halflight_host::profile::find(Default::default(), false, Some(profile)).apply(panel)
}

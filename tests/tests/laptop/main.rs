//! The real DRM backend on a real kernel, judged by the virtual panel's own trace.

mod backlight;
mod clock;
mod desktops;
mod hints;
mod input;
mod light;
mod machines;
mod motion;
mod panel;
mod planes;
mod rate;
mod recovery;
mod sway;
mod systemd;
mod wishes;
mod worth;

use halflight_engine::{Level, Picture, Quality};
use halflight_tests::laptop;

/// Checks the light that leaves the panel against `source` at the user's step.
#[track_caller]
fn assert_in_budget(source: &Picture, level: Level, user_step: u32) {
    let quality = Quality::measure(source, &laptop::frame(), laptop::step() as f32 / user_step as f32, 2.2);
    assert!(quality.within(&level.budget().unwrap()), "{quality:?} is outside {level}");
}

//! What every host of Halflight's controller needs: backlight, settings, control socket.
//!
//! This crate serves Halflight's own programs and makes no promise to others.
#![deny(unsafe_code, clippy::print_stdout, clippy::print_stderr)]
#![doc(hidden)]

pub mod backlight;
pub mod battery;
pub mod connector;
pub mod control;
pub mod daytime;
pub mod desktop;
pub mod dir_watch;
pub mod driver_dimming;
pub mod hosting;
pub mod key_steps;
pub mod levels;
pub mod lid;
pub mod logging;
pub mod logind;
pub mod lux_table;
pub mod manual;
pub mod measured;
mod night_light;
pub mod places;
pub mod profile;
pub mod sandbox;
pub mod settings;
pub mod shared_memory;
pub mod signals;
pub mod sources;
pub mod spreadsheet;
pub mod state_file;
pub mod summary;
pub mod supply;
pub mod table_note;
pub mod uevent;
pub mod usage;
pub mod users_file;
pub mod wind_down;

use std::time::Duration;

/// The monotonic clock, which is also that of input events and page flips.
pub fn now() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

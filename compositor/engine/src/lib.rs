//! Decides backlight, tone curve and refresh rate from what is on screen.
//!
//! The [`Engine`] does no I/O and reads no clock. A host tells it what happened and when, asks
//! for a [`Plan`] before each frame, and wakes at [`Engine::deadline`]. Times are durations since
//! any fixed moment.
//!
//! ```
//! use halflight_engine::{Engine, Glance, Level, Panel, Picture};
//! use std::time::Duration;
//!
//! let picture = Picture::from_fn(64, 64, |x, y| [(x + y) as u8; 3]);
//! let mut engine = Engine::new(Panel::simulated(64, 64), Level::Balanced);
//! engine.handle_glance(Duration::ZERO, Glance::of(&picture));
//! while let Some(now) = engine.deadline() {
//!     if let Some(check) = engine.take_audit(now) {
//!         engine.handle_verdict(now, check.run(&picture));
//!     }
//!     engine.advance(now);
//! }
//! assert!(engine.plan().backlight < 0.5);
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod backlight;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
mod classify;
mod colour;
mod curve;
mod engine;
mod hints;
mod level;
mod light;
mod move_limits;
mod night_light;
mod panel;
mod picture;
mod pixels;
mod published;
mod quality;
mod refresh;
mod region;
mod sample;
mod schedule;
mod screen;
mod summary;
mod surface;
mod transfer;
mod vector;
mod watcher;
mod work;

pub use backlight::{Backlight, BacklightScale, LightCurve};
pub use classify::{Class, Classification};
pub use colour::StillPatches;
pub use curve::Curve;
pub use engine::{Engine, Plan};
pub use hints::{ContentHint, Hints, Need};
pub use level::{Level, LightPolicy, RefreshPolicy, UnknownName};
pub use light::{Audit, Limit, Verdict};
pub use move_limits::MoveLimits;
pub use panel::{Optics, Panel, PowerModel, Rates, Usage};
pub use picture::{Picture, Rgb};
pub use pixels::{PixelFormat, Pixels};
pub use published::change_rate::LuxTable;
pub use quality::Quality;
pub use region::Region;
pub use sample::{Glance, GlanceLayout, Grid};
pub use schedule::{Cue, CuePlayer, PlanMethod, Planner, Schedule, Tone};
pub use surface::{Rect, Surface, SurfaceId};
pub use transfer::Transfer;
pub use watcher::Sampling;
pub use work::Work;

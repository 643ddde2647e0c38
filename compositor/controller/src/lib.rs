//! Drives one output: when to sample it, when to draw, and when to write its backlight.
//!
//! A [`Controller`] owns the output's engine and all of its timing. It does no I/O, reads no
//! clock, and is `Send`. The program around it is its *host*. A host declares its
//! [`Capabilities`], passes events to the `handle_*` and `set_*` methods, carries out what the
//! `poll_*` methods give, and wakes at [`Controller::deadline`]. Times are durations since any
//! fixed moment.
//!
//! ```
//! use halflight_controller::{
//!     BacklightOrder, BacklightReport, Capabilities, Choices, CommitOutcome, Controller, Scene,
//!     engine::{Glance, Level, Panel, Picture},
//! };
//! use std::time::Duration;
//!
//! let picture = Picture::from_fn(64, 64, |x, y| [(x + y) as u8; 3]);
//! let mut controller = Controller::new(Panel::simulated(64, 64), Capabilities::compositor());
//! let mut now = Duration::ZERO;
//! controller.set_choices(now, Choices::at_level(Level::Balanced));
//!
//! let mut backlight = 1000;
//! while let Some(deadline) = controller.deadline() {
//!     now = now.max(deadline);
//!     let _frame = controller.begin_commit(now, Scene::default());
//!     let request = controller.poll_sample(now, None);
//!     controller.end_commit(now, CommitOutcome::Queued);
//!     controller.handle_vblank(now);
//!     if request.glance {
//!         controller.handle_glance(now, Glance::of(&picture));
//!     }
//!     if let Some(check) = request.audit {
//!         controller.handle_verdict(now, check.run(&picture));
//!     }
//!     while let Some(order) = controller.poll_backlight(now) {
//!         if let BacklightOrder::Write { step, .. } = order {
//!             backlight = step;
//!         }
//!         controller.handle_backlight_report(now, BacklightReport::Taken(Duration::ZERO));
//!     }
//! }
//! assert!(backlight < 500);
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod automatic_writes;
mod capabilities;
mod capture;
mod choices;
mod commit;
mod commit_timer;
mod compensation;
mod controller;
mod flip;
mod other_writers;
mod presence;
mod ramps;
mod rate;
mod recent;
mod soft_dimming;
mod table;
mod timing;
mod watching;
mod writer;

pub use capabilities::{Capabilities, Capture, ScanOut, TableAccess};
pub use capture::CaptureOrder;
pub use choices::{AdaptiveSync, Choices, Compensation, TestPattern};
pub use commit::{Commit, CommitOutcome, Frame, Scene, TableCommits};
pub use controller::{Controller, SampleRequest};
pub use halflight_engine as engine;
pub use presence::{PanelPower, Presence, Seat};
pub use ramps::{Ramps, table_entries};
pub use rate::{Rate, RateSupport, RateSwitch};
pub use table::{TableOrder, TableReport};
pub use writer::{BacklightOrder, BacklightReport};

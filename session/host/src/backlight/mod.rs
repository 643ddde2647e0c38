//! The kernel's backlight device, and the records that keep the user's brightness safe.

mod claim;
mod device;
mod device_tree;
mod driver;
mod journal;
pub mod learned;
mod seat_note;
mod twin;
mod worker;

pub use device::{Device, choose, is_built_in};
pub use driver::{Driver, simulate};
pub use journal::{Recovery, recover, recover_all};
pub use seat_note::restore_for_seat;
pub use worker::Worker;

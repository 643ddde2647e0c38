//! The kernel's backlight device, and the records that keep the user's brightness safe.

mod device;
mod driver;
mod journal;
mod worker;

pub use device::{Device, driver_dimming, is_built_in};
pub use driver::{Driver, simulate};
pub use journal::{Recovery, recover, recover_all};
pub use worker::Worker;

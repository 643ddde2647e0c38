//! The lights that a panel has.

use crate::{Panel, light::Light};

/// A light holds many tables, too much for the stack of a host's thread.
#[derive(Debug)]
pub(super) struct Lights {
    pub backlight: Option<Box<Light>>,
    /// On an OLED panel this dims, and `backlight` only keeps the user's brightness.
    pub pixels: Option<Box<Light>>,
}

impl Lights {
    pub fn of(panel: &Panel) -> Self {
        Self {
            backlight: panel.backlight.map(|backlight| Box::new(Light::new(backlight, panel.gamma))),
            pixels: panel.emission.map(|_| Box::new(Light::of_pixels(panel.gamma))),
        }
    }

    /// What dims: the pixels of an OLED panel, or else the backlight.
    pub fn dimmer(&self) -> Option<&Light> {
        self.pixels.as_deref().or(self.backlight.as_deref())
    }

    pub fn dimmer_mut(&mut self) -> Option<&mut Light> {
        self.pixels.as_deref_mut().or(self.backlight.as_deref_mut())
    }
}

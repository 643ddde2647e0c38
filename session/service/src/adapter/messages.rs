//! What the service and an adapter say to each other. `docs/contributors/adapters.md` describes it.

use std::path::PathBuf;

use halflight_controller::table_entries;
use halflight_engine::{ContentHint, Curve, GlanceLayout, PixelFormat, Rect};
use serde::{Deserialize, Serialize};

pub const PROTOCOL: u32 = 3;

/// From an adapter.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum Report {
    Hello {
        protocol: u32,
        desktop: String,
    },
    Panel(PanelFacts),
    /// The adapter does nothing, for this reason.
    NoPanel {
        cause: String,
    },
    /// It is in the order's file. With it comes what has changed since the last.
    Sample {
        damage: Vec<Rect>,
    },
    /// In place of a sample, the order's file has all that has changed, one rectangle after another.
    Patch {
        rects: Vec<Rect>,
    },
    /// The order's file has these parts of the screen.
    Picture {
        rects: Vec<Rect>,
    },
    /// What an adapter that is a process of its own has used since it last said.
    Used {
        cpu_us: u32,
        wakeups: u32,
    },
    /// A sample or a picture could not be taken.
    Failed {
        cause: String,
    },
    Shown {
        serial: u32,
    },
    /// Another program has written the gamma table, and the curve is back under it.
    Recomposed,
    /// What the desktop's own table makes of red, green and blue, at codes that are evenly spaced from 0 to 255.
    NightLight {
        ramps: [Vec<u16>; 3],
    },
    /// The apps that show on the panel have changed.
    Windows {
        apps: Vec<String>,
        /// One of them would be scanned out directly, but for a curve.
        #[serde(default)]
        curve_ends_scan_out: bool,
        /// What their windows say that they show, where the desktop tells.
        #[serde(default)]
        content: Option<ContentHint>,
    },
    /// The user's brightness is to be this share of the device's range.
    SetBrightness {
        share: f64,
        /// It is the desktop's choice, for its light sensor or an idle screen, so nothing is learned from it.
        #[serde(default)]
        is_automatic: bool,
    },
    /// The same, where the desktop writes the device itself.
    BrightnessComing {
        share: f64,
    },
    /// The desktop is about to write a brightness for its light sensor.
    AutomaticBrightness,
    Input,
    Ping,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PanelFacts {
    /// The kernel's name for its connector.
    pub name: String,
    pub width: u32,
    pub height: u32,
    pub refresh_hz: f32,
    /// The rates of its modes at this size.
    #[serde(default)]
    pub rates: Vec<f32>,
    /// The desktop blanks the panel for each change of rate, whatever the driver can do.
    #[serde(default)]
    pub rates_blank: bool,
    pub is_on: bool,
    #[serde(default)]
    pub format: Format,
    /// Its samples are gathered by scaled copies; see [`GlanceLayout::of_grids`]. Otherwise a shader takes them
    /// from a copy of the whole frame.
    #[serde(default)]
    pub samples_by_grids: bool,
}

/// How an adapter's pixels of four bytes lie in memory.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    #[default]
    Rgbx,
    Bgrx,
    Bgrx10,
}

impl From<Format> for PixelFormat {
    fn from(format: Format) -> Self {
        match format {
            Format::Rgbx => Self::RGBX,
            Format::Bgrx => Self::BGRX,
            Format::Bgrx10 => Self::BGRX_10,
        }
    }
}

/// To an adapter.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum Order {
    /// The answer to a hello or a ping.
    Pong,
    /// Take a sample: at once if it is the first since a stop, and otherwise when the screen has changed.
    Sample {
        file: PathBuf,
        width: u32,
        height: u32,
        stride: u32,
        tile_step: u32,
        /// Damage of no more pixels may be sent as a patch.
        max_patch_pixels: u64,
    },
    /// No sample is wanted for now.
    Stop,
    /// Send the pixels of these parts of the screen.
    Picture { file: PathBuf, rects: Vec<Rect> },
    /// What each of the 256 codes of red, green and blue is to become, from 0 to 65,535.
    Curve { serial: u32, channels: [Vec<u16>; 3] },
    /// Send a frame to the panel, though nothing has changed.
    Redraw { serial: u32 },
    /// Give the panel this rate without saving it, describe the panel, and then answer as for a curve. `home_hz` is
    /// the user's, to be put back if the service is lost while the panel still has `hz`.
    Rate { serial: u32, hz: f32, home_hz: f32 },
    /// Put the user's rate back, as if the service were lost.
    RestoreRate,
    /// Take the curve away.
    Release,
    /// The user's brightness, or `None` where the service cannot set it.
    Brightness { backlight: Option<Brightness> },
    /// Report the user's next input.
    WatchInput,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Brightness {
    /// The backlight's name in sysfs.
    pub device: String,
    pub step: u32,
    pub max_step: u32,
    /// The device holds another, so the adapter must write `step` if the service is lost.
    pub is_dimmed: bool,
    /// It was not the adapter that asked for `step`.
    pub is_news: bool,
}

impl Order {
    pub fn sample(layout: GlanceLayout, file: PathBuf, max_patch_pixels: u64) -> Self {
        let (width, height) = layout.size();
        Self::Sample { file, width, height, stride: layout.stride(), tile_step: layout.tile_step(), max_patch_pixels }
    }

    /// With no night light the channels are alike, and are worked out once.
    pub fn curve(serial: u32, curves: &[Curve; 3]) -> Self {
        let entries = |curve| table_entries(curve, 256).collect::<Vec<_>>();
        let red = entries(&curves[0]);
        let channels = curves.each_ref().map(|curve| if *curve == curves[0] { red.clone() } else { entries(curve) });
        Self::Curve { serial, channels }
    }

    /// serde buffers all of a tagged message first, which is slow for a curve. So that is tried by its fields.
    pub fn parse(line: &str) -> Option<Self> {
        #[derive(Deserialize)]
        struct CurveFields {
            serial: u32,
            channels: [Vec<u16>; 3],
        }
        match serde_json::from_str(line) {
            Ok(CurveFields { serial, channels }) => Some(Self::Curve { serial, channels }),
            Err(_) => serde_json::from_str(line).ok(),
        }
    }
}

/// A message as it is sent.
pub fn line(message: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(message).unwrap_or_default();
    line.push(b'\n');
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sent(order: &Order) -> Option<Order> {
        Order::parse(str::from_utf8(&line(order)).unwrap())
    }

    #[test]
    fn a_tinted_curve_arrives_with_each_channel_its_own() {
        let blue = Curve::identity().map(|code| code / 3.0);
        let order = Order::curve(7, &[Curve::identity(), Curve::identity(), blue]);
        let Some(Order::Curve { serial: 7, channels }) = sent(&order) else { panic!("no such curve: {order:?}") };
        assert_eq!(channels.map(|channel| channel[255]), [65_535, 65_535, 21_845]);
    }

    #[test]
    fn an_order_with_a_serial_is_not_taken_for_a_curve() {
        assert_eq!(sent(&Order::Redraw { serial: 7 }), Some(Order::Redraw { serial: 7 }));
    }
}

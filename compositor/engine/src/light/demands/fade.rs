//! Sees a picture fade in, and foretells it, so that the light is there before it is needed.

use std::{collections::VecDeque, time::Duration};

use crate::{Glance, Picture, summary::Summary};

/// A fade is this many samples in a row that are each brighter, with less than this time between.
const FRAMES: usize = 3;
const MAX_GAP: Duration = Duration::from_millis(200);
/// How far it is foretold past the next sample.
const LEAD: Duration = Duration::from_millis(160);
/// The least and the most by which that may multiply every code. The reserve covers a slower fade.
const MIN_GAIN: f32 = 1.02;
const MAX_GAIN: f32 = 2.0;

#[derive(Debug, Clone, Copy)]
struct Brightness {
    at: Duration,
    mean: f32,
    highlights: f32,
}

/// The share by which every code will have grown after the lead. The slower of the two growths counts,
/// since a pan or a cut brightens only a part, or only once.
fn growth((old, new): (&Brightness, &Brightness)) -> f32 {
    let share = (1.0 - old.mean / new.mean).min(1.0 - old.highlights / new.highlights);
    let interval = new.at.saturating_sub(old.at);
    share * (interval + LEAD).div_duration_f32(interval)
}

#[derive(Debug, Default)]
pub(super) struct Fade(VecDeque<Brightness>);

impl Fade {
    /// Whether the last two pictures were a fade, or the start of one.
    pub fn is_under_way(&self) -> bool {
        self.0.iter().zip(self.0.iter().skip(1)).any(|pair| 1.0 + growth(pair) >= MIN_GAIN)
    }

    /// Gives the picture that is to come, if this one is part of a fade.
    pub fn foretell(&mut self, now: Duration, sample: &Glance, summary: &Summary) -> Option<Glance> {
        let new = Brightness { at: now, mean: summary.mean_code(), highlights: summary.highlight_code() };
        let goes_on =
            |last: &Brightness| now < last.at + MAX_GAP && new.mean > last.mean && new.highlights > last.highlights;
        if !self.0.back().is_some_and(goes_on) {
            self.0.clear();
        }
        self.0.push_back(new);
        if self.0.len() < FRAMES {
            return None;
        }
        let gain = 1.0 + self.0.iter().zip(self.0.iter().skip(1)).map(growth).fold(MAX_GAIN - 1.0, f32::min);
        self.0.pop_front();
        if gain < MIN_GAIN {
            return None;
        }
        let (width, height) = sample.picture.size();
        let pixels = sample.picture.pixels().iter().map(|pixel| pixel.map(|code| (f32::from(code) * gain) as u8));
        Some(Glance { layout: sample.layout, picture: Picture::new(width, height, pixels.collect())? })
    }
}

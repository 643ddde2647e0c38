//! The family of tone curves that the search chooses from.

use super::darkening::Darkening;
use crate::{Panel, curve::Table};

/// The slope left above a picture's brightest code, for pixels that were not sampled or have
/// only just appeared.
const TAIL_SLOPE: f32 = 0.1;

/// How a curve shares out the light that a lower backlight cannot give.
///
/// The curve maps a code to the code that the viewer sees: the one that would give the same light
/// at the user's brightness. It is the lowest of four lines. From the top they are the tail,
/// which ends at what the backlight can reach; the crest; the shoulder; and the base through
/// black. Slopes are given as contrast: 1 keeps a tile's relative contrast, 0 clips.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Shape {
    /// The code where the crest meets the tail.
    pub peak: f32,
    pub crest_contrast: f32,
    /// The code where the shoulder meets the crest.
    pub crest_start: f32,
    pub shoulder_contrast: f32,
    /// 0 leaves the base exact; 1 dims it as much as the shoulder's top, which keeps hues.
    pub blend: f32,
    /// On an OLED panel, this stands in for the four lines.
    pub darkening: Option<Darkening>,
}

impl Shape {
    /// Dimming with no compensation.
    pub const PLAIN: Self = Self {
        peak: 255.0,
        crest_contrast: 1.0,
        crest_start: 255.0,
        shoulder_contrast: 1.0,
        blend: 1.0,
        darkening: None,
    };

    /// Exact up to what the backlight can reach, and flat from there. Only a full check may choose
    /// it, having seen every pixel.
    pub const CLIPPED: Self = Self { crest_contrast: 0.0, shoulder_contrast: 0.0, blend: 0.0, ..Self::PLAIN };

    pub fn darkening(darkening: Darkening) -> Self {
        Self { darkening: Some(darkening), ..Self::PLAIN }
    }

    /// The shape that dims all codes alike on this panel.
    pub fn plain_for(panel: &Panel) -> Self {
        Self { darkening: panel.emission.map(|_| Darkening::EVEN), ..Self::PLAIN }
    }

    /// The two codes, and the other three in hundredths, as plans store them.
    pub fn pack(&self) -> [u8; 5] {
        let Self { peak, crest_contrast, crest_start, shoulder_contrast, blend, .. } = *self;
        [peak, 100.0 * crest_contrast, crest_start, 100.0 * shoulder_contrast, 100.0 * blend]
            .map(|value| value.round() as u8)
    }

    pub fn unpack(packed: [u8; 5]) -> Option<Self> {
        let [peak, crest, crest_start, shoulder, blend] = packed.map(f32::from);
        let sound = (1.0..=peak).contains(&crest_start) && crest.max(shoulder).max(blend) <= 100.0;
        sound.then_some(Self {
            peak,
            crest_contrast: crest / 100.0,
            crest_start,
            shoulder_contrast: shoulder / 100.0,
            blend: blend / 100.0,
            darkening: None,
        })
    }

    /// The codes seen under a backlight that scales every code by `scale`.
    pub fn seen(&self, scale: f32) -> Table {
        if let Some(darkening) = &self.darkening {
            return darkening.seen(scale);
        }
        let ceiling = 255.0 * scale;
        let tail = TAIL_SLOPE.min(self.shoulder_contrast) * scale;
        let at_peak = ceiling - tail * (255.0 - self.peak);
        let crest = self.crest_contrast * (at_peak / self.peak).min(1.0);
        let at_crest = at_peak - crest * (self.peak - self.crest_start);
        let ratio = (at_crest / self.crest_start).min(1.0);
        let shoulder = self.shoulder_contrast * ratio;
        let base = 1.0 - self.blend * (1.0 - ratio);
        std::array::from_fn(|code| {
            let code = code as f32;
            (base * code)
                .min(at_crest + shoulder * (code - self.crest_start))
                .min(at_peak + crest * (code - self.peak))
                .min(ceiling - tail * (255.0 - code))
                .max(scale * code)
        })
    }

    /// The highest code that can be seen. A backlight that does not exist sets no limit.
    pub fn ceiling(&self, scale: f32) -> f32 {
        if self.darkening.is_some() { 255.0 } else { 255.0 * scale }
    }
}

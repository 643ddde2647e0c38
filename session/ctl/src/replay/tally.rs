//! One frame as the viewer gets it, and the sums over many.

use std::time::Duration;

use halflight_engine::{Engine, Picture, Plan, Quality, StillPatches};

#[derive(Clone)]
pub struct Outcome {
    pub time: Duration,
    pub sent: Picture,
    pub backlight: f32,
    /// On an OLED panel: the share of their power that the pixels draw.
    pub pixel_power: Option<f32>,
    pub refresh_hz: f32,
    pub quality: Quality,
    pub in_budget: bool,
}

impl Outcome {
    /// The share of the user's light in use or, on an OLED panel, of the pixels' power.
    pub fn spent(&self) -> f32 {
        self.pixel_power.unwrap_or(self.backlight)
    }

    /// `still` has seen `source` last or, for a lone picture, nothing.
    pub fn of(engine: &Engine, time: Duration, source: &Picture, plan: &Plan, still: &StillPatches) -> Self {
        let sent = plan.curve.apply(source);
        let quality = engine.panel().frame_quality(source, &sent, plan.backlight, still);
        let drawn = |picture| engine.panel().pixel_power(picture);
        let pixel_power =
            drawn(source).zip(drawn(&sent)).map(|(before, after)| if before > 0.0 { after / before } else { 1.0 });
        let in_budget = engine.level().budget().is_none_or(|budget| quality.within(&budget));
        Self { time, sent, backlight: plan.backlight, pixel_power, refresh_hz: plan.refresh_hz, quality, in_budget }
    }
}

/// Means over frames, or over files.
#[derive(Debug, Default, Clone, Copy, serde::Serialize)]
pub struct Tally {
    #[serde(skip)]
    pub count: u64,
    pub saving: f64,
    pub in_budget: f64,
    pub psnr: f64,
    pub detail: f64,
    pub highlights: f64,
    pub tint: f64,
    pub colour: f64,
    pub refresh_hz: f64,
}

impl From<&Outcome> for Tally {
    fn from(outcome: &Outcome) -> Self {
        let Quality { psnr, detail, highlights, tint, colour } = outcome.quality;
        let [backlight, psnr, detail, highlights, tint, colour, refresh_hz] =
            [outcome.spent(), psnr, detail, highlights, tint, colour, outcome.refresh_hz].map(f64::from);
        Self {
            count: 1,
            saving: 1.0 - backlight,
            in_budget: u8::from(outcome.in_budget).into(),
            psnr,
            detail,
            highlights,
            tint,
            colour,
            refresh_hz,
        }
    }
}

impl Tally {
    /// `other` counts as one, however much it is the mean of.
    pub fn add(&mut self, other: Self) {
        self.count += 1;
        let means = [
            (&mut self.saving, other.saving),
            (&mut self.in_budget, other.in_budget),
            (&mut self.psnr, other.psnr),
            (&mut self.detail, other.detail),
            (&mut self.highlights, other.highlights),
            (&mut self.tint, other.tint),
            (&mut self.colour, other.colour),
            (&mut self.refresh_hz, other.refresh_hz),
        ];
        for (mean, value) in means {
            *mean += (value - *mean) / self.count as f64;
        }
    }
}

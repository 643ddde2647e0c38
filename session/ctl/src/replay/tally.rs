//! One frame as the viewer gets it, and the sums over many.

use std::time::Duration;

use halflight_engine::{Engine, Picture, Plan, Quality};

#[derive(Clone)]
pub struct Outcome {
    pub time: Duration,
    pub sent: Picture,
    pub backlight: f32,
    pub refresh_hz: f32,
    pub quality: Quality,
    pub in_budget: bool,
}

impl Outcome {
    pub fn of(engine: &Engine, time: Duration, source: &Picture, plan: &Plan) -> Self {
        let sent = plan.curve.apply(source);
        let quality = Quality::measure(source, &sent, plan.backlight, engine.panel().gamma);
        let in_budget = engine.level().budget().is_none_or(|budget| quality.within(&budget));
        Self { time, sent, backlight: plan.backlight, refresh_hz: plan.refresh_hz, quality, in_budget }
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
    pub refresh_hz: f64,
}

impl From<&Outcome> for Tally {
    fn from(outcome: &Outcome) -> Self {
        let Quality { psnr, detail, highlights, tint } = outcome.quality;
        let [backlight, psnr, detail, highlights, tint, refresh_hz] =
            [outcome.backlight, psnr, detail, highlights, tint, outcome.refresh_hz].map(f64::from);
        Self {
            count: 1,
            saving: 1.0 - backlight,
            in_budget: u8::from(outcome.in_budget).into(),
            psnr,
            detail,
            highlights,
            tint,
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
            (&mut self.refresh_hz, other.refresh_hz),
        ];
        for (mean, value) in means {
            *mean += (value - *mean) / self.count as f64;
        }
    }
}

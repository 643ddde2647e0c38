//! One frame on a page: source and result to flip between, beside plain dimming and a map of the loss.

use anyhow::Result;
use halflight_engine::{Level, Picture, Quality};

use super::tally::Outcome;
use crate::page;

/// The loss, in codes, that gets the map's strongest colour.
const FULL_LOSS: f32 = 32.0;

pub struct Exhibit {
    pub source: Picture,
    pub outcome: Outcome,
    pub gamma: f32,
}

/// How much of the budget the worst of a frame's measures uses. Over 1 it is outside.
fn load(quality: &Quality, level: Level) -> f32 {
    let Some(budget) = level.budget() else { return 0.0 };
    let losses = [
        10f32.powf((budget.psnr - quality.psnr) / 20.0),
        (1.0 - quality.detail) / (1.0 - budget.detail),
        (1.0 - quality.highlights) / (1.0 - budget.highlights),
        quality.tint / budget.tint,
        (1.0 - quality.colour) / (1.0 - budget.colour),
    ];
    losses.into_iter().fold(0.0, f32::max)
}

impl Exhibit {
    /// Whether `outcome` is a worse frame than this.
    pub fn is_better_than(&self, outcome: &Outcome, level: Level) -> bool {
        load(&self.outcome.quality, level) < load(&outcome.quality, level)
    }

    /// `id` is unique in the page.
    pub fn section(&self, id: &'static str, title: &str, level: Level) -> Result<String> {
        let Self { source, outcome, gamma } = self;
        let (width, height) = source.size();
        let dimmed = |picture: &Picture, light: f32| {
            let scale = light.powf(gamma.recip());
            Picture::from_fn(width, height, |x, y| {
                picture.pixel(x, y).map(|code| (f32::from(code) * scale).round() as u8)
            })
        };
        let seen = dimmed(&outcome.sent, outcome.backlight);
        let loss = Picture::from_fn(width, height, |x, y| {
            let old = source.pixel(x, y);
            let new = seen.pixel(x, y);
            let lost =
                f32::from((0..3).map(|channel| old[channel].abs_diff(new[channel])).max().unwrap_or(0)) / FULL_LOSS;
            // Red, then yellow, over a dark copy of the frame.
            [2.0 * lost, 2.0 * lost - 1.0, 0.0].map(|heat| (255.0 * heat).max(f32::from(old[1]) / 5.0) as u8)
        });
        let light = format!(
            "at {:.0}% of the {}",
            100.0 * outcome.spent(),
            if outcome.pixel_power.is_some() { "power" } else { "light" }
        );
        let flip = page::flip(
            id,
            (source, "The source. Click to flip."),
            (&seen, &format!("What the viewer gets, {light}. Click to flip.")),
        )?;
        let figures = [
            page::figure(&dimmed(source, outcome.spent()), &format!("Plain dimming, {light}"))?,
            page::figure(&loss, &format!("Where the loss falls: yellow is {FULL_LOSS} codes or more"))?,
        ];
        let plain = Quality::measure(source, source, outcome.spent(), *gamma);
        let rows = [
            ("What the viewer gets", Some(outcome.quality)),
            ("Plain dimming", Some(plain)),
            ("Budget", level.budget()),
        ];
        let rows = rows.into_iter().filter_map(|(name, quality)| {
            let Quality { psnr, detail, highlights, tint, colour } = quality?;
            Some(vec![
                name.into(),
                format!("{psnr:.1} dB"),
                format!("{detail:.3}"),
                format!("{highlights:.3}"),
                format!("{tint:.4}"),
                format!("{colour:.3}"),
            ])
        });
        Ok(page::heading(title)
            + &flip
            + &page::grid("frames", &figures)
            + &page::table(&["", "PSNR", "Detail kept", "Highlights kept", "Tint", "Colour kept"], 1, rows))
    }
}

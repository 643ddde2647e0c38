//! The page of `replay --report`.

use anyhow::{Context, Result};
use halflight_engine::{Level, Picture, Quality};

use super::tally::{Outcome, Tally};
use crate::page::{self, chart::Chart};

/// A longer video's frames are pooled, so that neither memory nor the page grows with it.
const MAX_POINTS: usize = 1200;
/// The loss, in codes, that gets the map's strongest colour.
const FULL_LOSS: f32 = 32.0;

/// A stretch of frames: its start, its means and its worst quality.
#[derive(Clone, Copy)]
struct Point {
    seconds: f64,
    tally: Tally,
    worst: Quality,
}

impl Point {
    fn absorb(&mut self, other: &Self) {
        self.tally.add(other.tally);
        let (a, b) = (self.worst, other.worst);
        self.worst = Quality {
            psnr: a.psnr.min(b.psnr),
            detail: a.detail.min(b.detail),
            highlights: a.highlights.min(b.highlights),
            tint: a.tint.max(b.tint),
        };
    }
}

/// A frame that the page shows.
struct Exhibit {
    source: Picture,
    outcome: Outcome,
    gamma: f32,
}

#[derive(Default)]
pub struct Report {
    points: Vec<Point>,
    /// Each point holds two to this power of frames.
    pooling: u32,
    frames: u64,
    most_saved: Option<Exhibit>,
    worst: Option<Exhibit>,
}

impl Report {
    pub fn add(&mut self, source: &Picture, outcome: Outcome, gamma: f32) {
        let point = Point { seconds: outcome.time.as_secs_f64(), tally: (&outcome).into(), worst: outcome.quality };
        match self.points.last_mut().filter(|_| !self.frames.is_multiple_of(1 << self.pooling)) {
            Some(last) => last.absorb(&point),
            None => self.points.push(point),
        }
        self.frames += 1;
        if self.frames == (MAX_POINTS as u64) << self.pooling {
            let pool = |&[mut first, second]: &[Point; 2]| {
                first.tally.count = 1;
                first.absorb(&second);
                first
            };
            (self.points, self.pooling) = (self.points.as_chunks().0.iter().map(pool).collect(), self.pooling + 1);
        }

        let exhibit = || Some(Exhibit { source: source.clone(), outcome: outcome.clone(), gamma });
        if self.most_saved.as_ref().is_none_or(|best| outcome.spent() < best.outcome.spent()) {
            self.most_saved = exhibit();
        }
        if self.worst.as_ref().is_none_or(|worst| outcome.quality.psnr < worst.outcome.quality.psnr) {
            self.worst = exhibit();
        }
    }

    pub fn into_page(self, name: &str, setting: &str, level: Level, tally: &Tally) -> Result<String> {
        let (most_saved, worst) = self.most_saved.as_ref().zip(self.worst.as_ref()).context("there are no frames")?;
        let mut body = page::paragraph(&format!("Replayed at {setting}."));
        let figures = [
            format!("{:.1}%", 100.0 * tally.saving),
            format!("{:.0} Hz", tally.refresh_hz),
            format!("{:.1}%", 100.0 * tally.in_budget),
            tally.count.to_string(),
        ];
        body += &page::table(
            &[
                if most_saved.outcome.pixel_power.is_some() { "Pixel power saved" } else { "Backlight saved" },
                "Mean refresh rate",
                "Frames inside the budget",
                "Frames",
            ],
            0,
            [figures.to_vec()],
        );
        if self.frames == 1 {
            return Ok(page::document(name, &(body + &most_saved.section("Once it has settled", level)?)));
        }
        let at = |what: &str, exhibit: &Exhibit| format!("{what}, at {:.2} s", exhibit.outcome.time.as_secs_f64());
        body += &most_saved.section(&at("The frame that saves most", most_saved), level)?;
        if worst.outcome.time != most_saved.outcome.time {
            body += &worst.section(&at("The frame with the lowest PSNR", worst), level)?;
        }
        body += &page::heading("Over time");
        body +=
            &page::paragraph("A red line is the budget. In a long video each point is the worst of several frames.");
        Ok(page::document(name, &(body + &page::grid("charts", &self.charts(level.budget())?))))
    }

    fn charts(&self, budget: Option<Quality>) -> Result<Vec<String>> {
        let chart = |title: &str, limit: Option<f32>, value: &dyn Fn(&Point) -> f64| {
            let points = self.points.iter().map(|point| (point.seconds, value(point))).collect();
            Chart { x_label: "seconds", y_label: title, limit: limit.map(f64::from), series: vec![("", points)] }
                .to_svg()
        };
        let is_oled = self.worst.as_ref().is_some_and(|worst| worst.outcome.pixel_power.is_some());
        let spent = if is_oled { "Pixel power, % of the source's" } else { "Backlight, % of the user's light" };
        let quality = |title, measure: fn(&Quality) -> f32| {
            chart(title, budget.as_ref().map(measure), &|point| measure(&point.worst).into())
        };
        [
            chart(spent, None, &|point| 100.0 * (1.0 - point.tally.saving)),
            chart("Refresh rate, Hz", None, &|point| point.tally.refresh_hz),
            quality("PSNR, dB", |quality| quality.psnr),
            quality("Detail kept", |quality| quality.detail),
            quality("Highlights kept", |quality| quality.highlights),
            quality("Tint", |quality| quality.tint),
        ]
        .into_iter()
        .collect()
    }
}

impl Exhibit {
    fn section(&self, title: &str, level: Level) -> Result<String> {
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
            let (old, new) = (source.pixel(x, y), seen.pixel(x, y));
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
        let figures = [
            page::figure(source, "Source")?,
            page::figure(&seen, &format!("What the viewer gets, {light}"))?,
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
            let Quality { psnr, detail, highlights, tint } = quality?;
            Some(vec![
                name.into(),
                format!("{psnr:.1} dB"),
                format!("{detail:.3}"),
                format!("{highlights:.3}"),
                format!("{tint:.4}"),
            ])
        });
        Ok(page::heading(title)
            + &page::grid("frames", &figures)
            + &page::table(&["", "PSNR", "Detail kept", "Highlights kept", "Tint"], 1, rows))
    }
}

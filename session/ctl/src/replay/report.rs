//! The page of `replay --report`.

use anyhow::{Result, bail};
use halflight_engine::{Level, Picture, Quality};

use super::{
    exhibit::Exhibit,
    tally::{Outcome, Tally},
};
use crate::page::{self, chart::Chart};

/// A longer video's frames are pooled, so that neither memory nor the page grows with it.
const MAX_POINTS: usize = 1200;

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
        let a = self.worst;
        let b = other.worst;
        self.worst = Quality {
            psnr: a.psnr.min(b.psnr),
            detail: a.detail.min(b.detail),
            highlights: a.highlights.min(b.highlights),
            tint: a.tint.max(b.tint),
            colour: a.colour.min(b.colour),
        };
    }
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

/// `what` is the thing that is saved.
pub fn verdict(what: &str, ours: &Tally, plain: &Tally) -> String {
    let bound = match 100.0 * ours.in_budget {
        100.0.. => "All of it stays inside the quality budget".into(),
        percent => format!("{:.1}% of the frames stay inside the quality budget", (percent * 10.0).floor() / 10.0),
    };
    format!(
        "Halflight saves {:.0}% of the {what}, where plain dimming saves {:.0}%. {bound}.",
        100.0 * ours.saving,
        100.0 * plain.saving
    )
}

impl Report {
    pub fn add(&mut self, source: &Picture, outcome: Outcome, gamma: f32, level: Level) {
        let point = Point { seconds: outcome.time.as_secs_f64(), tally: (&outcome).into(), worst: outcome.quality };
        match self.points.last_mut() {
            Some(last) if !self.frames.is_multiple_of(1 << self.pooling) => last.absorb(&point),
            _ => self.points.push(point),
        }
        self.frames += 1;
        if self.frames == (MAX_POINTS as u64) << self.pooling {
            let pool = |&[mut first, second]: &[Point; 2]| {
                first.tally.count = 1;
                first.absorb(&second);
                first
            };
            self.points = self.points.as_chunks().0.iter().map(pool).collect();
            self.pooling += 1;
        }

        let exhibit = || Some(Exhibit { source: source.clone(), outcome: outcome.clone(), gamma });
        if self.most_saved.as_ref().is_none_or(|best| outcome.spent() < best.outcome.spent()) {
            self.most_saved = exhibit();
        }
        if self.worst.as_ref().is_none_or(|worst| worst.is_better_than(&outcome, level)) {
            self.worst = exhibit();
        }
    }

    /// `plain` is the same input under plain dimming.
    pub fn into_page(self, name: &str, setting: &str, level: Level, tally: &Tally, plain: &Tally) -> Result<String> {
        let (Some(most_saved), Some(worst)) = (&self.most_saved, &self.worst) else { bail!("there are no frames") };
        let what = if worst.outcome.pixel_power.is_some() { "pixels' power" } else { "backlight" };
        let mut body = page::verdict(&verdict(what, tally, plain));
        body += &page::paragraph(&format!(
            "Replayed at {setting}. Plain dimming only turns the light down, inside the same budget."
        ));
        let row = |name: &str, tally: &Tally| {
            let [saving, in_budget] = [tally.saving, tally.in_budget].map(|share| format!("{:.1}%", 100.0 * share));
            vec![name.into(), saving, in_budget, format!("{:.0} Hz", tally.refresh_hz)]
        };
        let header = ["", "Saved", "Frames inside the budget", "Mean refresh rate"];
        body += &page::table(&header, 1, [row("Halflight", tally), row("Plain dimming", plain)]);
        if self.frames == 1 {
            return Ok(page::document(name, &(body + &worst.section("worst", "Once it has settled", level)?)));
        }
        let at = |what: &str, exhibit: &Exhibit| format!("{what}, at {:.2} s", exhibit.outcome.time.as_secs_f64());
        body += &worst.section("worst", &at(&format!("The worst of {} frames", self.frames), worst), level)?;
        if worst.outcome.time != most_saved.outcome.time {
            body += &most_saved.section("most", &at("The frame that saves most", most_saved), level)?;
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
            quality("Colour kept", |quality| quality.colour),
        ]
        .into_iter()
        .collect()
    }
}

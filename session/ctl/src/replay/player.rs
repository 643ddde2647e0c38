//! Hosts a controller on a simulated panel and a simulated clock.

use std::{sync::Arc, time::Duration};

use halflight_controller::{Capabilities, Choices, CommitOutcome, Controller, SampleRequest, Scene};
use halflight_engine::{Engine, Glance, Panel, Picture, Plan, Rect};
use halflight_host::backlight::simulate;

/// The compositor redraws within this time of a frame that needs another plan, so a frame that
/// lasts longer is mostly seen under that plan.
const CORRECTION: Duration = Duration::from_millis(250);
/// From the start of a commit to the earliest refresh that can show it.
const RENDER_TIME: Duration = Duration::from_millis(2);

pub struct Player {
    controller: Controller,
    shown: Option<Arc<Picture>>,
    last_refresh: Duration,
}

impl Player {
    pub fn new(panel: Panel, choices: Choices) -> Self {
        let mut capabilities = Capabilities::compositor();
        capabilities.sees_windows = false;
        capabilities.sees_input = false;
        capabilities.write_time = Some(choices.backlight_lag);
        let mut controller = Controller::new(panel, capabilities);
        controller.set_choices(Duration::ZERO, choices);
        Self { controller, shown: None, last_refresh: Duration::ZERO }
    }

    pub fn engine(&self) -> &Engine {
        self.controller.engine()
    }

    /// Holds a picture until nothing is left to do. Gives the plan and the time that it took.
    pub fn settle(&mut self, picture: &Picture) -> (Plan, Duration) {
        self.controller.request_sample();
        self.refresh_until(Duration::MAX, picture);
        (self.controller.drawn().clone(), self.last_refresh)
    }

    /// Shows a frame of a video, and gives the plan that it goes out with. As in the compositor,
    /// that plan is made before the frame has been sampled.
    pub fn show(&mut self, now: Duration, lasts: Duration, frame: &Arc<Picture>) -> Plan {
        let before = self.shown.replace(frame.clone());
        if let Some(before) = &before {
            self.refresh_until(now.saturating_sub(self.period() / 2), before);
            self.sample(now, before, None);
        }
        let pixels = before.map_or(frame.pixels().len() as u64, |before| damaged_pixels(&before, frame));
        self.controller.handle_damage(now, Controller::WHOLE_OUTPUT, pixels);
        self.commit(now, now);

        if pixels > 0 {
            let (width, height) = frame.size();
            // The log gives each frame's class, also where the controller has no use for it.
            self.controller.request_sample();
            self.sample(now, frame, Some(Rect { x: 0, y: 0, width, height }));
        }
        if lasts > 2 * CORRECTION {
            self.refresh_until(now + CORRECTION, frame);
        }
        self.controller.drawn().clone()
    }

    fn period(&self) -> Duration {
        Duration::from_secs_f32(self.controller.drawn().refresh_hz.recip())
    }

    /// Runs the refreshes up to `end` at which the controller has something to show.
    fn refresh_until(&mut self, end: Duration, picture: &Picture) {
        while let Some(deadline) = self.controller.deadline() {
            let now = deadline.max(self.last_refresh);
            let periods = (now + RENDER_TIME - self.last_refresh).div_duration_f64(self.period()).ceil();
            let refresh = self.last_refresh + self.period().mul_f64(periods);
            if refresh > end {
                return;
            }
            self.controller.handle_timeout(now);
            self.sample(now, picture, None);
            if self.controller.commit_due().is_some_and(|due| due <= now) {
                self.commit(now, refresh);
            }
        }
    }

    fn commit(&mut self, now: Duration, refresh: Duration) {
        self.controller.begin_commit(now, Scene::default());
        // A slow backlight is written ahead of its curve.
        simulate(&mut self.controller, now);
        self.controller.end_commit(now, CommitOutcome::Queued);
        self.controller.handle_vblank(refresh);
        simulate(&mut self.controller, refresh);
        self.last_refresh = refresh;
    }

    fn sample(&mut self, now: Duration, picture: &Picture, damage: Option<Rect>) {
        let SampleRequest { glance, blocks, audit, .. } = self.controller.poll_sample(now, damage);
        if glance {
            self.controller.handle_glance(now, Glance::of(picture));
        }
        if let Some(audit) = audit {
            self.controller.handle_verdict(now, audit.run(picture));
        }
        let blocks: Vec<_> = blocks.into_iter().map(|block| picture.crop(block)).collect();
        self.controller.handle_blocks(&blocks);
    }
}

/// The area that a careful client would report: in each row, the span that differs.
fn damaged_pixels(old: &Picture, new: &Picture) -> u64 {
    let width = new.size().0 as usize;
    let rows = old.pixels().chunks(width).zip(new.pixels().chunks(width));
    let spans = rows.filter(|(old, new)| old != new).filter_map(|(old, new)| {
        let mut pairs = old.iter().zip(new);
        let first = pairs.clone().position(|(old, new)| old != new)?;
        Some(pairs.rposition(|(old, new)| old != new)? - first + 1)
    });
    spans.sum::<usize>() as u64
}

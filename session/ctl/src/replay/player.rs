//! Hosts a controller on a simulated panel and a simulated clock.

use std::{sync::Arc, time::Duration};

use halflight_controller::{
    Capabilities, Choices, CommitOutcome, Controller, SampleRequest, Scene, TableAccess, TableCommits,
};
use halflight_engine::{Engine, Glance, Panel, Picture, Plan, Rect, Region};
use halflight_host::backlight::simulate;

/// The compositor redraws within this time of a frame that needs another plan, so a frame that
/// lasts longer is mostly seen under that plan.
const CORRECTION: Duration = Duration::from_millis(250);
/// From the start of a commit to the earliest refresh that can show it.
const RENDER_TIME: Duration = Duration::from_millis(2);
/// So many changed rows make one rectangle of damage.
const BAND_ROWS: usize = 16;

pub struct Player {
    controller: Controller,
    shown: Option<Arc<Picture>>,
    last_refresh: Duration,
    /// As in our compositor, a video's curve goes through the gamma table. A lone picture shows the shader's.
    scene: Scene,
}

impl Player {
    pub fn new(panel: Panel, choices: Choices) -> Self {
        let mut capabilities = Capabilities::compositor();
        capabilities.gamma_table = TableAccess::Owned;
        capabilities.sees_windows = false;
        capabilities.sees_input = false;
        capabilities.write_time = Some(choices.backlight_lag);
        let mut controller = Controller::new(panel, capabilities);
        controller.set_choices(Duration::ZERO, choices);
        Self { controller, shown: None, last_refresh: Duration::ZERO, scene: Scene::default() }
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
        self.scene.table_commits = TableCommits::Joint;
        let before = self.shown.replace(frame.clone());
        if let Some(before) = &before {
            self.refresh_until(now.saturating_sub(self.period() / 2), before);
            self.sample(now, before, Region::default());
        }
        let (damage, pixels) = match before {
            Some(before) => damage_between(&before, frame),
            None => (Region::whole(frame.size()), frame.pixels().len() as u64),
        };
        self.controller.handle_damage(now, Controller::WHOLE_OUTPUT, pixels);
        self.commit(now, now);

        if pixels > 0 {
            // The log gives each frame's class, also where the controller has no use for it.
            self.controller.request_sample();
            self.sample(now, frame, damage);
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
            self.sample(now, picture, Region::default());
            if self.controller.commit_due().is_some_and(|due| due <= now) {
                self.commit(now, refresh);
            }
        }
    }

    fn commit(&mut self, now: Duration, refresh: Duration) {
        self.controller.begin_commit(now, self.scene);
        // A slow backlight is written ahead of its curve.
        simulate(&mut self.controller, now);
        self.controller.end_commit(now, CommitOutcome::Queued);
        self.controller.handle_vblank(refresh);
        simulate(&mut self.controller, refresh);
        self.last_refresh = refresh;
    }

    fn sample(&mut self, now: Duration, picture: &Picture, damage: Region) {
        let SampleRequest { glance: wants_sample, blocks, audit: check, .. } = self.controller.poll_sample(now, damage);
        if wants_sample {
            self.controller.handle_glance(now, Glance::of(picture));
        }
        if let Some(check) = check {
            self.controller.handle_verdict(now, check.run(picture));
        }
        let blocks: Vec<_> = blocks.into_iter().map(|block| picture.crop(block)).collect();
        self.controller.handle_blocks(&blocks);
    }
}

/// The damage that a careful client would report, and its pixels: in each row, the span that differs.
fn damage_between(old: &Picture, new: &Picture) -> (Region, u64) {
    let width = new.size().0 as usize;
    let rows = old.pixels().chunks(width).zip(new.pixels().chunks(width)).zip(0..);
    let spans = rows.filter(|((old, new), _)| old != new).filter_map(|((old, new), y)| {
        let mut pairs = old.iter().zip(new);
        let first = pairs.clone().position(|(old, new)| old != new)?;
        let last = pairs.rposition(|(old, new)| old != new)?;
        Some(Rect { x: first as i32, y, width: (last - first + 1) as u32, height: 1 })
    });
    let spans: Vec<_> = spans.collect();
    let bands = spans.chunks(BAND_ROWS).filter_map(|spans| spans.iter().copied().reduce(Rect::joined));
    (bands.collect(), spans.iter().map(|span| span.area()).sum())
}

//! Drives the engine as the compositor does, on a simulated panel and a simulated clock.

use std::{sync::Arc, time::Duration};

use halflight_engine::{Engine, Glance, Level, LightPolicy, Panel, Picture, Plan, Rect, Surface, SurfaceId};

const WINDOW: SurfaceId = SurfaceId(1);
/// The compositor redraws within this time of a frame that needs another plan, so a frame that
/// lasts longer is mostly seen under that plan.
const CORRECTION: Duration = Duration::from_millis(100);

pub struct Player {
    pub engine: Engine,
    shown: Option<Arc<Picture>>,
}

impl Player {
    pub fn new(panel: Panel, level: Level, policy: LightPolicy) -> Self {
        let (width, height) = panel.size;
        let mut engine = Engine::new(panel, level);
        engine.set_policy(Duration::ZERO, policy);
        engine.set_surfaces(Duration::ZERO, &[Surface::new(WINDOW, Rect { x: 0, y: 0, width, height })]);
        Self { engine, shown: None }
    }

    /// Holds a picture until nothing is left to do. Gives the plan and the time that it took.
    pub fn settle(&mut self, picture: &Picture) -> (Plan, Duration) {
        let mut now = Duration::ZERO;
        self.engine.handle_glance(now, Glance::of(picture));
        while let Some(deadline) = self.engine.deadline() {
            now = deadline;
            look(&mut self.engine, now, picture);
            self.engine.advance(now);
        }
        (self.engine.plan().clone(), now)
    }

    /// Shows a frame of a video, and gives the plan that it goes out with. As in the compositor,
    /// that plan is made before the frame has been sampled.
    pub fn show(&mut self, now: Duration, lasts: Duration, frame: &Arc<Picture>) -> Plan {
        if let Some(shown) = &self.shown {
            look(&mut self.engine, now, shown);
        }
        let damage = self.shown.as_ref().map_or(frame.pixels().len() as u64, |shown| damaged_pixels(shown, frame));
        self.engine.handle_damage(now, WINDOW, damage);

        let on_time = (lasts <= CORRECTION).then(|| self.engine.advance(now).clone());
        if damage > 0 {
            self.engine.handle_glance(now, Glance::of(frame));
            self.shown = Some(frame.clone());
        }
        on_time.unwrap_or_else(|| self.engine.advance(now).clone())
    }
}

/// Gives the engine whatever it wants to see of the picture on screen, beyond glances.
fn look(engine: &mut Engine, now: Duration, picture: &Picture) {
    if let Some(audit) = engine.take_audit(now) {
        engine.handle_verdict(now, audit.run(picture));
    }
    let blocks: Vec<_> = engine.take_blocks(now).into_iter().map(|block| picture.crop(block)).collect();
    engine.handle_blocks(&blocks);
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

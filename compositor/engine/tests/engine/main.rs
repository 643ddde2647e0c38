//! The engine through its public interface, on a simulated clock.

mod hints;
mod light;
mod panels;
mod properties;
mod rate;

use std::time::Duration;

use halflight_engine::{Engine, Glance, Hints, Level, Panel, Picture, Plan, Rect, Surface, SurfaceId};

const WIDTH: u32 = 96;
const HEIGHT: u32 = 64;
const WINDOW: SurfaceId = SurfaceId(1);
const OTHER_WINDOW: SurfaceId = SurfaceId(2);

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Noise between two codes.
fn grain(seed: u64, least: u8, most: u8) -> Picture {
    let mut random = fastrand::Rng::with_seed(seed);
    Picture::from_fn(WIDTH, HEIGHT, |_, _| [random.u8(least..=most); 3])
}

/// A host that does as the engine asks, and keeps every plan.
struct Host {
    engine: Engine,
    now: Duration,
    picture: Picture,
    plans: Vec<(Duration, Plan)>,
}

impl Host {
    fn new(panel: Panel, level: Level) -> Self {
        let mut engine = Engine::new(panel, level);
        let rect = Rect { x: 0, y: 0, width: WIDTH, height: HEIGHT };
        engine.set_surfaces(Duration::ZERO, &[Surface::new(WINDOW, rect), Surface::new(OTHER_WINDOW, rect)]);
        Self { engine, now: Duration::ZERO, picture: grain(0, 0, 0), plans: Vec::new() }
    }

    fn simulated() -> Self {
        Self::new(Panel::simulated(WIDTH, HEIGHT), Level::Balanced)
    }

    fn hint(&mut self, change: impl FnOnce(&mut Hints)) {
        let mut window = Surface::new(WINDOW, Rect { x: 0, y: 0, width: WIDTH, height: HEIGHT });
        change(&mut window.hints);
        self.engine.set_surfaces(self.now, &[window]);
    }

    fn frame(&mut self) {
        if let Some(check) = self.engine.take_audit(self.now) {
            self.engine.handle_verdict(self.now, check.run(&self.picture));
        }
        let blocks: Vec<_> =
            self.engine.take_blocks(self.now).into_iter().map(|block| self.picture.crop(block)).collect();
        self.engine.handle_blocks(&blocks);
        self.plans.push((self.now, self.engine.advance(self.now).clone()));
        if self.engine.needs_sample() {
            self.engine.handle_glance(self.now, Glance::of(&self.picture));
        }
    }

    fn show(&mut self, picture: Picture) {
        let changed = picture.pixels().iter().zip(self.picture.pixels()).filter(|(new, old)| new != old).count();
        self.engine.handle_damage(self.now, WINDOW, changed as u64);
        self.frame();
        self.engine.handle_glance(self.now, Glance::of(&picture));
        self.picture = picture;
    }

    /// Lets time pass, and meets each deadline at the next refresh at the earliest.
    fn pass(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(at) = self.engine.deadline().map(|at| at.max(self.now + ms(8))).filter(|&at| at <= end) {
            self.now = at;
            self.frame();
        }
        self.now = end;
    }

    fn settle(&mut self) -> Plan {
        self.pass(Duration::from_secs(120));
        assert_eq!(self.engine.deadline(), None, "a still screen must come to rest");
        self.engine.plan().clone()
    }
}

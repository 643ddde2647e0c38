//! The `cadence` refresh policy: the lowest rate that shows everything that moves evenly.

use std::{collections::BTreeMap, time::Duration};

use crate::{ContentHint, Hints, Rates, Surface, SurfaceId, watcher::Motion};

/// Input keeps the top rate for this long, before [`FALL_HOLD`] begins.
const INPUT_HOLD: Duration = Duration::from_millis(400);
/// A lower rate must be enough for this long before it is taken. Many panels change brightness
/// slightly with their rate, so swinging between two rates would pulse.
const FALL_HOLD: Duration = Duration::from_millis(700);
/// A known cadence outlives a stumble of this length, such as a few dropped frames.
const STUMBLE: Duration = Duration::from_millis(1500);
/// Wide enough for 23.976 fps on 48 Hz and for measuring error; too narrow for 25 fps.
const TOLERANCE: f32 = 0.018;

/// What has been learnt of one moving surface.
#[derive(Debug, Default)]
struct Pace {
    /// The rate that suits it, and when that was last confirmed.
    suited: Option<(f32, Duration)>,
    /// Its cadence when the refresh rate was not holding it back.
    unforced_fps: Option<f32>,
}

#[derive(Debug)]
pub(crate) struct Cadence {
    rates: Rates,
    home_hz: f32,
    hz: f32,
    minimum_hz: f32,
    input_until: Duration,
    /// When the rate last rose to the top. Frames before then may have been held back.
    top_since: Duration,
    lower_since: Option<Duration>,
    paces: BTreeMap<SurfaceId, Pace>,
    deadline: Option<Duration>,
}

fn near(a: f32, b: f32) -> bool {
    (a - b).abs() <= TOLERANCE * b
}

impl Cadence {
    pub fn new(rates: Rates, home_hz: f32) -> Self {
        Self {
            rates,
            home_hz,
            hz: home_hz,
            minimum_hz: 0.0,
            input_until: Duration::ZERO,
            top_since: Duration::ZERO,
            lower_since: None,
            paces: BTreeMap::new(),
            deadline: None,
        }
    }

    pub fn minimum_hz(&self) -> f32 {
        self.minimum_hz
    }

    pub fn set_minimum_hz(&mut self, hz: f32) {
        self.minimum_hz = hz;
    }

    /// Returns whether the rate must rise.
    pub fn handle_input(&mut self, now: Duration) -> bool {
        self.input_until = now + INPUT_HOLD;
        self.lower_since = None;
        self.hz < self.top_hz()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.deadline
    }

    /// Goes back to the home rate at once.
    pub fn rest(&mut self) -> f32 {
        self.hz = self.home_hz;
        self.lower_since = None;
        self.deadline = None;
        self.hz
    }

    pub fn advance(&mut self, now: Duration, motions: &BTreeMap<SurfaceId, Motion>, surfaces: &[Surface]) -> f32 {
        let needed = self.needed_hz(now, motions, surfaces);
        self.approach(now, needed);
        let stops = motions.values().filter_map(|motion| motion.moving_until(now));
        self.deadline = stops.chain(Some(self.input_until).filter(|&until| until > now)).chain(self.deadline).min();
        self.hz
    }

    /// Rises to `needed` at once, or falls to it after the hold. Other policies' rates come this way too.
    pub fn approach(&mut self, now: Duration, needed: f32) -> f32 {
        let needed = needed.max(self.lowest_multiple(&[]).unwrap_or(self.top_hz()));
        if needed >= self.hz {
            if needed > self.hz && needed == self.top_hz() {
                self.top_since = now;
            }
            self.hz = needed;
            self.lower_since = None;
        } else if now >= *self.lower_since.get_or_insert(now) + FALL_HOLD {
            self.hz = needed;
            self.lower_since = None;
        }
        self.deadline = self.lower_since.map(|at| at + FALL_HOLD);
        self.hz
    }

    fn needed_hz(&mut self, now: Duration, motions: &BTreeMap<SurfaceId, Motion>, surfaces: &[Surface]) -> f32 {
        self.paces.retain(|id, _| motions.contains_key(id));
        let top = self.top_hz();
        let mut cadences = Vec::new();
        let mut needs_top = now < self.input_until;
        for (&Surface { id, ref hints, .. }, motion) in
            surfaces.iter().filter_map(|each| Some((each, motions.get(&each.id)?)))
        {
            let mut pace = self.paces.remove(&id).unwrap_or_default();
            if motion.moving_until(now).is_none() {
                pace.suited = None;
            } else if let Some(fps) = hints.frame_rate.filter(|fps| Hints::FRAME_RATES.contains(fps)) {
                cadences.push(fps);
            } else if let Some(fps) = self.follow(&mut pace, motion.cadence(self.top_since), now) {
                cadences.push(fps);
            } else {
                needs_top = true;
            }
            self.paces.insert(id, pace);
        }
        if surfaces.iter().any(|surface| surface.hints.content == Some(ContentHint::Game)) {
            // Any rate under the top turns adaptive sync on, and the game then sets the pace.
            let adaptive = matches!(self.rates, Rates::AdaptiveFrom(_)) && self.lowest_multiple(&[]).is_some();
            return if adaptive { self.lowest_multiple(&cadences).unwrap_or(top - 1.0) } else { top };
        }
        if needs_top { top } else { self.lowest_multiple(&cadences).unwrap_or(top) }
    }

    /// The cadence to serve, or `None` if the surface needs the top rate.
    fn follow(&self, pace: &mut Pace, measured: Option<f32>, now: Duration) -> Option<f32> {
        if let Some(fps) = measured {
            // A client paced by frame callbacks fills any rate. Only the top rate shows whether
            // it wants more; the answer is kept, so that a 60 fps video is asked just once.
            let fills = self.hz < self.top_hz()
                && matches!(self.rates, Rates::Modes(_))
                && fps >= self.hz * (1.0 - 2.0 * TOLERANCE);
            if !fills {
                if self.hz == self.top_hz() {
                    pace.unforced_fps = Some(fps);
                }
            } else if !pace.unforced_fps.is_some_and(|unforced| near(unforced, self.hz)) {
                pace.suited = None;
                return None;
            }
            if self.lowest_multiple(&[fps]).is_some() {
                pace.suited = Some((fps, now));
            }
        }
        // A stumble is forgiven only to keep a lower rate, never to reach one.
        pace.suited.filter(|&(_, at)| at == now || self.hz < self.top_hz() && now < at + STUMBLE).map(|(fps, _)| fps)
    }

    fn lowest_multiple(&self, cadences: &[f32]) -> Option<f32> {
        let suits = |hz: &f32| {
            *hz >= self.minimum_hz * (1.0 - TOLERANCE) && cadences.iter().all(|fps| near((hz / fps).round() * fps, *hz))
        };
        match &self.rates {
            Rates::Fixed => None,
            Rates::Modes(rates) => rates.iter().copied().filter(suits).min_by(f32::total_cmp),
            Rates::AdaptiveFrom(least) => {
                // Under adaptive sync the content sets the pace, so a floor can be kept only by
                // leaving it. The rate is rounded so that jitter does not make a new plan.
                let fps = cadences.iter().copied().reduce(f32::max).unwrap_or(*least);
                let hz = ((least * (1.0 - TOLERANCE) / fps).ceil() * fps).round().max(*least);
                let hz = if near(hz, self.hz) { self.hz } else { hz };
                Some(hz).filter(|hz| suits(hz) && *hz < self.home_hz && self.minimum_hz <= *least)
            }
        }
    }

    fn top_hz(&self) -> f32 {
        match &self.rates {
            Rates::Modes(rates) => rates.iter().copied().fold(self.home_hz, f32::max),
            _ => self.home_hz,
        }
    }
}

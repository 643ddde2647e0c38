//! One output's decisions: events in, a plan and a deadline out.

mod backlight;
mod choices;
mod lights;
mod readings;

use std::{sync::Arc, time::Duration};

use lights::Lights;

use crate::{
    Audit, Class, ContentHint, Curve, Glance, Hints, Level, LightPolicy, MoveLimits, Panel, Picture, Rates, Rect,
    RefreshPolicy, Region, Surface, SurfaceId, Verdict, Work,
    classify::Tracker,
    light::{Content, Context, Light, Readings},
    night_light::NightLight,
    published::image_area::{Monitor, rate_for},
    refresh::Cadence,
    watcher::Watcher,
};

/// What an output should show.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The table for every pixel.
    pub curve: Curve,
    /// The share of the user's light to use.
    pub backlight: f32,
    /// The device step that gives it; `None` on a panel with no backlight.
    pub backlight_step: Option<u32>,
    /// The refresh rate in Hz.
    pub refresh_hz: f32,
}

impl Plan {
    /// Whether it shows the picture as it is, at the user's brightness.
    pub fn is_untouched(&self) -> bool {
        self.backlight == 1.0 && self.curve.is_identity()
    }
}

/// The decisions for one output. The [crate] documentation shows how to drive it.
#[derive(Debug)]
pub struct Engine {
    panel: Arc<Panel>,
    policy: LightPolicy,
    clip_percent: Option<f32>,
    monitor: Monitor,
    chosen_level: Level,
    /// The chosen level, or a better one for a hint.
    level: Level,
    dimming_allowed: bool,
    dithers: bool,
    /// Samples are wanted at any level.
    watches: bool,
    mean_light: Option<f32>,
    limits: MoveLimits,
    /// A climb has the top rate.
    is_hurried: bool,
    refresh_policy: RefreshPolicy,
    now: Duration,
    /// An event has come that the plan has not met yet.
    stale: bool,
    plan: Plan,
    lights: Lights,
    readings: Arc<Readings>,
    cadence: Cadence,
    surfaces: Vec<Surface>,
    watcher: Watcher,
    /// That of the checks whose results have come.
    check_work: Work,
    classes: Tracker,
    night_light: Option<NightLight>,
    ambient_lux: Option<f32>,
}

impl Engine {
    /// An engine whose panel stands at the user's brightness and its home rate.
    pub fn new(panel: Panel, level: Level) -> Self {
        Self {
            chosen_level: level,
            dithers: true,
            watches: false,
            mean_light: None,
            limits: MoveLimits::default(),
            is_hurried: false,
            level,
            dimming_allowed: true,
            refresh_policy: RefreshPolicy::default(),
            now: Duration::ZERO,
            stale: true,
            plan: Plan {
                curve: Curve::identity(),
                backlight: 1.0,
                backlight_step: panel.backlight.map(|backlight| backlight.user_step),
                refresh_hz: panel.home_hz,
            },
            lights: Lights::of(&panel),
            readings: Arc::default(),
            cadence: Cadence::new(panel.rates.clone(), panel.home_hz),
            surfaces: Vec::new(),
            watcher: Watcher::new(panel.size),
            check_work: Work::default(),
            classes: Tracker::default(),
            night_light: None,
            ambient_lux: None,
            policy: LightPolicy::default(),
            clip_percent: None,
            monitor: Monitor::default(),
            panel: Arc::new(panel),
        }
    }

    fn content_hints(&self) -> impl Iterator<Item = ContentHint> {
        self.surfaces.iter().filter_map(|surface| surface.hints.content)
    }

    fn pass_needs_on(&mut self) {
        let needs = self.surfaces.iter().flat_map(|surface| surface.hints.needs.iter().take(Hints::MAX_NEEDS));
        let needs = needs.copied().collect();
        if let Some(light) = self.lights.dimmer_mut() {
            light.set_announced_needs(needs);
        }
    }

    fn aim_afresh(&mut self, now: Duration) {
        self.stale = true;
        let now = self.tick(now);
        let change = self.watcher.start_again(now);
        let at = self.context();
        if let Some(light) = self.lights.dimmer_mut() {
            light.forget_picture();
            if let Some(change) = &change {
                light.observe(&at, &mut self.watcher, change);
            }
        }
        if !self.wants_samples() {
            // Hosts stop sampling, so what is known of the picture will go out of date.
            self.watcher.forget_picture();
        }
    }

    /// Gives the visible surfaces, topmost first.
    pub fn set_surfaces(&mut self, now: Duration, surfaces: &[Surface]) {
        if self.surfaces == surfaces {
            return;
        }
        self.tick(now);
        if !self.surfaces.iter().map(|old| (old.id, old.rect)).eq(surfaces.iter().map(|new| (new.id, new.rect))) {
            self.classes.set_surfaces(surfaces);
        }
        self.surfaces = surfaces.to_vec();
        self.watcher.set_surfaces(surfaces);
        self.pass_needs_on();
        self.set_level(now, self.chosen_level);
        self.stale = true;
    }

    /// A visible surface redrew this many of the output's pixels.
    pub fn handle_damage(&mut self, now: Duration, surface: SurfaceId, pixels: u64) {
        let now = self.tick(now);
        self.watcher.note_surface_damage(now, surface, pixels);
    }

    /// The user pressed, moved or touched something.
    pub fn handle_input(&mut self, now: Duration) {
        self.hold_top_rate(now);
    }

    /// The picture keeps changing, but the host's samples are too few to show a cadence or the pointer.
    pub fn handle_unknown_cadence(&mut self, now: Duration) {
        self.hold_top_rate(now);
    }

    fn hold_top_rate(&mut self, now: Duration) {
        let now = self.tick(now);
        if self.rate_policy() == RefreshPolicy::Cadence {
            // A lower rate is planned for only when a hold ends, so one must be running.
            self.stale |= self.cadence.handle_input(now) || self.cadence.deadline().is_none();
        }
    }

    /// Says what a frame has changed, so that only that is read again. Returns whether a sample is
    /// wanted, as it is for all but most blinks of a caret. A host that calls this does so for every changed frame.
    pub fn handle_change(&mut self, now: Duration, damage: &Region) -> bool {
        let now = self.tick(now);
        let is_checked_later = self.lights.dimmer().is_some_and(|light| light.keeps_budget(self.light_level()));
        self.watcher.note_damage(now, damage, is_checked_later && self.rate_policy() != RefreshPolicy::ImageArea)
    }

    /// Gives a sample of the latest composite, before compensation. Hosts send one for every
    /// changed frame while [`Self::wants_samples`]. Unless [`Self::handle_change`] has asked for it,
    /// all of the output counts as changed.
    pub fn handle_glance(&mut self, now: Duration, sample: Glance) {
        let now = self.tick(now);
        self.monitor.note_change();
        self.mean_light = Some(sample.mean_light());
        let change = self.watcher.take_sample(now, Arc::new(sample));
        let is_urgent = !self.wants_samples() || change.is_lone_cut && !self.watcher.activity(now).is_moving();
        if change.is_small && !is_urgent {
            self.classes.observe_small_change(now, &change.sample, &self.surfaces);
        } else {
            self.classes.observe(now, &change.sample, &self.surfaces, is_urgent);
        }
        let at = self.context();
        if let Some(light) = self.lights.dimmer_mut() {
            light.observe(&at, &mut self.watcher, &change);
        }
        if !self.wants_samples() {
            self.watcher.forget_picture();
        }
    }

    /// The blocks of the current composite that the `image-area` policy wants to see now. The
    /// host gives their pixels to [`Self::handle_blocks`], in this order.
    pub fn take_blocks(&mut self, now: Duration) -> Vec<Rect> {
        let now = self.tick(now);
        if self.rate_policy() == RefreshPolicy::ImageArea {
            self.monitor.take_blocks(now, self.panel.size)
        } else {
            Vec::new()
        }
    }

    /// Gives the blocks that were last asked for.
    pub fn handle_blocks(&mut self, blocks: &[Picture]) {
        let before = self.monitor.share();
        self.monitor.handle_blocks(blocks);
        self.stale |= self.monitor.share() != before;
    }

    /// The full check that is due, if one is. The host runs it on the current composite.
    pub fn take_audit(&mut self, now: Duration) -> Option<Audit> {
        self.catch_up_classes(now);
        let at = self.context();
        self.lights.dimmer_mut()?.take_check(&at, &mut self.watcher)
    }

    /// Gives the result of a full check. One that the picture has outrun is dropped.
    pub fn handle_verdict(&mut self, now: Duration, result: Verdict) {
        self.check_work = self.check_work + result.work();
        self.with_dimmer(now, |light, at, watcher| light.handle_check_result(at, watcher, result));
    }

    /// Makes the plan for the next frame. Each call may move backlight and curve by one step, so
    /// call it once for a frame, and not again until that frame is on the panel.
    pub fn advance(&mut self, now: Duration) -> &Plan {
        self.catch_up_classes(now);
        self.with_dimmer(now, |light, at, watcher| light.advance(at, watcher));
        self.advance_rate(now)
    }

    /// As [`Self::advance`], but backlight and curve stay, as while a slow write is under way.
    pub fn advance_rate(&mut self, now: Duration) -> &Plan {
        self.tick(now);
        self.plan.refresh_hz = match self.rate_policy() {
            RefreshPolicy::Cadence => self.cadence.advance(self.now, self.watcher.motions(), &self.surfaces),
            RefreshPolicy::ImageArea => {
                self.cadence.approach(self.now, rate_for(self.monitor.share(), &self.panel.rates, self.panel.home_hz))
            }
            RefreshPolicy::Fixed => self.cadence.rest(),
        };
        // The rate comes back with the end of the climb, so that a film keeps its own.
        let is_short_of_moves = |light: &Light| light.is_short_of_moves(self.now, &self.limits);
        self.is_hurried = self.lights.backlight.as_deref().is_some_and(|light| {
            self.limits.gains_by_rate && light.is_moving_quickly() && (self.is_hurried || is_short_of_moves(light))
        });
        if self.is_hurried && matches!(self.panel.rates, Rates::Modes(_)) {
            self.plan.refresh_hz = self.panel.home_hz;
        }
        self.stale = false;
        &self.plan
    }

    /// When to call [`Self::take_audit`], [`Self::take_blocks`] and [`Self::advance`] if nothing else happens. `None`
    /// once a still picture has settled.
    pub fn deadline(&self) -> Option<Duration> {
        let dimmer = self.lights.dimmer();
        let light = dimmer.and_then(|light| light.deadline(&self.context()));
        let check = dimmer.and_then(|light| light.check_due(self.light_level(), &self.watcher));
        let scan = if self.rate_policy() == RefreshPolicy::ImageArea { self.monitor.deadline() } else { None };
        let deadlines = [self.stale.then_some(self.now), light, check, scan, self.cadence.deadline(), self.classes.due];
        deadlines.into_iter().flatten().min().map(|deadline| deadline.max(self.now))
    }

    fn light_level(&self) -> Level {
        if self.dimming_allowed { self.level } else { Level::Off }
    }

    fn rate_policy(&self) -> RefreshPolicy {
        if self.level == Level::Off || self.panel.rates == Rates::Fixed {
            RefreshPolicy::Fixed
        } else {
            self.refresh_policy
        }
    }

    /// Time never runs backward in here, whatever order the host's events come in.
    fn tick(&mut self, now: Duration) -> Duration {
        self.now = self.now.max(now);
        self.now
    }

    fn context(&self) -> Context {
        Context {
            now: self.now,
            policy: self.policy,
            level: self.light_level(),
            panel: self.panel.clone(),
            night_light: self.night_light.clone(),
            ambient_lux: self.ambient_lux,
            clip_percent: self.clip_percent,
            content: Content {
                text: self.classes.shows(Class::SimpleUi) || self.content_hints().any(|hint| hint == ContentHint::Text),
                video: self.content_hints().any(|hint| hint == ContentHint::Video),
                pictures: self.classes.shows(Class::ColourRich),
            },
            activity: self.watcher.activity(self.now),
            dithers: self.dithers,
            limits: self.limits,
        }
    }

    fn with_backlight(&mut self, now: Duration, act: impl FnOnce(&mut Light, Duration, &mut Watcher)) {
        let now = self.tick(now);
        if let Some(light) = &mut self.lights.backlight {
            act(light, now, &mut self.watcher);
        }
        self.update_plan();
    }

    fn with_dimmer(&mut self, now: Duration, act: impl FnOnce(&mut Light, &Context, &mut Watcher)) {
        self.tick(now);
        let at = self.context();
        if let Some(light) = self.lights.dimmer_mut() {
            act(light, &at, &mut self.watcher);
        }
        self.update_plan();
    }

    fn update_plan(&mut self) {
        let dimmer = self.lights.dimmer();
        (self.plan.curve, self.plan.backlight) =
            dimmer.map_or((Curve::identity(), 1.0), |light| light.curve_and_backlight(&self.panel));
        self.plan.backlight_step = self.lights.backlight.as_deref().map(Light::step);
    }

    fn catch_up_classes(&mut self, now: Duration) {
        let now = self.tick(now);
        if let (Some(_), Some(sample)) = (self.classes.due.take_if(|due| *due <= now), self.watcher.sample()) {
            self.classes.observe(now, sample, &self.surfaces, true);
        }
    }
}

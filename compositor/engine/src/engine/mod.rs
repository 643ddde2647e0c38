//! One output's decisions: events in, a plan and a deadline out.

mod backlight;
mod choices;
mod readings;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use crate::{
    Agility, Audit, Class, ContentHint, Curve, Glance, Hints, Level, LightPolicy, Panel, Picture, Rates, Rect,
    RefreshPolicy, Region, Surface, SurfaceId, Verdict, Work,
    classify::Tracker,
    glance::LEAST_CUT_SHARE,
    light::{Change, Content, Context, FULL_MOTION, Light, Readings},
    motion::Motion,
    published::image_area::{Monitor, rate_for},
    refresh::Cadence,
    watcher::{SMALL_SHARE, Watcher},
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
    /// Glances are wanted at any level.
    watches: bool,
    mean_light: Option<f32>,
    agility: Agility,
    /// A climb has the top rate.
    is_hurried: bool,
    refresh_policy: RefreshPolicy,
    now: Duration,
    /// An event has come that the plan has not met yet.
    stale: bool,
    plan: Plan,
    /// A light holds many tables, too much for the stack of a host's thread.
    light: Option<Box<Light>>,
    /// On an OLED panel this dims, and `light` only keeps the user's brightness.
    pixels: Option<Box<Light>>,
    readings: Arc<Readings>,
    cadence: Cadence,
    surfaces: Vec<Surface>,
    motions: BTreeMap<SurfaceId, Motion>,
    glance: Option<Glance>,
    watcher: Watcher,
    /// That of the audits whose verdicts have come.
    audit_work: Work,
    classes: Tracker,
    ambient_lux: Option<f32>,
}

fn lights(panel: &Panel) -> (Option<Box<Light>>, Option<Box<Light>>) {
    (
        panel.backlight.map(|backlight| Box::new(Light::new(backlight, panel.gamma))),
        panel.emission.map(|_| Box::new(Light::of_pixels(panel.gamma))),
    )
}

impl Engine {
    /// An engine whose panel stands at the user's brightness and its home rate.
    pub fn new(panel: Panel, level: Level) -> Self {
        let (light, pixels) = lights(&panel);
        Self {
            chosen_level: level,
            dithers: true,
            watches: false,
            mean_light: None,
            agility: Agility::default(),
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
            light,
            pixels,
            readings: Arc::default(),
            cadence: Cadence::new(panel.rates.clone(), panel.home_hz),
            surfaces: Vec::new(),
            motions: BTreeMap::new(),
            glance: None,
            watcher: Watcher::new(panel.size),
            audit_work: Work::default(),
            classes: Tracker::default(),
            ambient_lux: None,
            policy: LightPolicy::default(),
            clip_percent: None,
            monitor: Monitor::default(),
            panel: Arc::new(panel),
        }
    }

    /// What dims: the pixels of an OLED panel, or else the backlight.
    fn dimmer(&mut self) -> Option<&mut Light> {
        self.pixels.as_deref_mut().or(self.light.as_deref_mut())
    }

    fn content_hints(&self) -> impl Iterator<Item = ContentHint> {
        self.surfaces.iter().filter_map(|surface| surface.hints.content)
    }

    fn pass_needs_on(&mut self) {
        let needs = self.surfaces.iter().flat_map(|surface| surface.hints.needs.iter().take(Hints::MAX_NEEDS));
        let needs = needs.copied().collect();
        if let Some(light) = self.dimmer() {
            light.set_needs(needs);
        }
    }

    fn aim_afresh(&mut self, now: Duration) {
        self.stale = true;
        let at = self.context(now);
        if let Some(light) = self.pixels.as_deref_mut().or(self.light.as_deref_mut()) {
            light.choice = self.policy;
            light.forget_picture();
            if let Some(glance) = &self.glance {
                light.observe(&at, glance, Change::default());
            }
        }
        if !self.wants_glances() {
            // Hosts stop sampling, so what is known of the picture will go out of date.
            self.forget_picture();
        }
    }

    fn forget_picture(&mut self) {
        self.glance = None;
        self.watcher.forget();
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
        let mut old = std::mem::take(&mut self.motions);
        self.motions = surfaces.iter().map(|each| (each.id, old.remove(&each.id).unwrap_or_default())).collect();
        self.pass_needs_on();
        self.set_level(now, self.chosen_level);
        self.stale = true;
    }

    /// A visible surface redrew this many of the output's pixels.
    pub fn handle_damage(&mut self, now: Duration, surface: SurfaceId, pixels: u64) {
        let now = self.tick(now);
        let area = (self.panel.size.0 as f32 * self.panel.size.1 as f32).max(1.0);
        if pixels > 0
            && let Some(motion) = self.motions.get_mut(&surface)
        {
            motion.record(now, pixels as f32 / area);
        }
    }

    /// The user pressed, moved or touched something.
    pub fn handle_input(&mut self, now: Duration) {
        let now = self.tick(now);
        if self.rate_policy() == RefreshPolicy::Cadence {
            // A lower rate is planned for only when a hold ends, so one must be running.
            self.stale |= self.cadence.handle_input(now) || self.cadence.deadline().is_none();
        }
    }

    /// Says what a frame has changed, so that only that is read again. Returns whether a glance is
    /// wanted, as it is for all but most blinks of a caret. A host that calls this does so for every changed frame.
    pub fn handle_change(&mut self, now: Duration, damage: &Region) -> bool {
        let at = self.context(now);
        self.watcher.note_damage(at.now, damage);
        let is_skipped = self.watcher.skips_blink()
            && self.glance.is_some()
            && self.rate_policy() != RefreshPolicy::ImageArea
            && self.dimmer().is_some_and(|light| light.pass_over(&at));
        if !is_skipped {
            self.watcher.await_glance(damage);
        }
        !is_skipped
    }

    /// Gives a sample of the latest composite, before compensation. Hosts send one for every
    /// changed frame while [`Self::wants_glances`]. Unless [`Self::handle_change`] has asked for it,
    /// all of the output counts as changed.
    pub fn handle_glance(&mut self, now: Duration, glance: Glance) {
        let now = self.tick(now);
        self.monitor.note_change();
        let damaged_share = self.watcher.note_glance();
        let is_small = damaged_share <= SMALL_SHARE;
        let before = self.glance.take();
        let cut = match &before {
            Some(before) if damaged_share >= LEAST_CUT_SHARE => glance.cut_from(before),
            _ => None,
        };
        let urgent = !self.wants_glances() || cut.is_some() && !self.is_moving(now);
        if is_small && !urgent {
            self.classes.observe_small_change(now, &glance, &self.surfaces);
        } else {
            self.classes.observe(now, &glance, &self.surfaces, urgent);
        }
        let at = self.context(now);
        if let Some(light) = self.dimmer() {
            light.observe(&at, &glance, Change { before: before.as_ref(), cut, is_small });
        }
        self.mean_light = Some(glance.mean_light());
        self.glance = self.wants_glances().then_some(glance);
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

    /// The audit that is due, if one is. The host runs it on the current composite.
    pub fn take_audit(&mut self, now: Duration) -> Option<Audit> {
        self.catch_up_classes(now);
        let at = self.context(now);
        self.pixels.as_deref_mut().or(self.light.as_deref_mut())?.take_audit(&at, &mut self.watcher)
    }

    /// Gives the result of an audit. One that the picture has outrun is dropped.
    pub fn handle_verdict(&mut self, now: Duration, verdict: Verdict) {
        self.audit_work = self.audit_work + verdict.work;
        let at = self.context(now);
        if let Some(light) = self.pixels.as_deref_mut().or(self.light.as_deref_mut()) {
            light.handle_verdict(&at, verdict, &mut self.watcher);
        }
        self.update_plan();
    }

    /// Makes the plan for the next frame. Each call may move backlight and curve by one step, so
    /// call it once for a frame, and not again until that frame is on the panel.
    pub fn advance(&mut self, now: Duration) -> &Plan {
        self.catch_up_classes(now);
        self.with_dimmer(now, Light::advance);
        self.advance_rate(now)
    }

    /// As [`Self::advance`], but backlight and curve stay, as while a slow write is under way.
    pub fn advance_rate(&mut self, now: Duration) -> &Plan {
        self.tick(now);
        self.plan.refresh_hz = match self.rate_policy() {
            RefreshPolicy::Cadence => self.cadence.advance(self.now, &self.motions, &self.surfaces),
            RefreshPolicy::ImageArea => {
                self.cadence.approach(self.now, rate_for(self.monitor.share(), &self.panel.rates, self.panel.home_hz))
            }
            RefreshPolicy::Fixed => self.cadence.rest(),
        };
        // The rate comes back with the end of the climb, so that a film keeps its own.
        let is_short_of_moves = |light: &Light| light.is_short_of_moves(self.now, &self.agility);
        self.is_hurried = self.light.as_deref().is_some_and(|light| {
            self.agility.gains_by_rate && light.is_gliding() && (self.is_hurried || is_short_of_moves(light))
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
        let dimmer = self.pixels.as_deref().or(self.light.as_deref());
        let light = dimmer.and_then(|light| light.deadline(self.now, self.light_level() == Level::Off));
        let audit = dimmer.and_then(|light| light.audit_due(&self.watcher));
        let scan = if self.rate_policy() == RefreshPolicy::ImageArea { self.monitor.deadline() } else { None };
        let deadlines = [self.stale.then_some(self.now), light, audit, scan, self.cadence.deadline(), self.classes.due];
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

    fn is_moving(&self, now: Duration) -> bool {
        self.motions.values().any(|motion| motion.moving_until(now).is_some())
    }

    /// Time never runs backward in here, whatever order the host's events come in.
    fn tick(&mut self, now: Duration) -> Duration {
        self.now = self.now.max(now);
        self.now
    }

    fn context(&mut self, now: Duration) -> Context {
        let now = self.tick(now);
        Context {
            now,
            level: self.light_level(),
            panel: self.panel.clone(),
            ambient_lux: self.ambient_lux,
            clip_percent: self.clip_percent,
            content: Content {
                text: self.classes.shows(Class::SimpleUi) || self.content_hints().any(|hint| hint == ContentHint::Text),
                video: self.content_hints().any(|hint| hint == ContentHint::Video),
                pictures: self.classes.shows(Class::ColourRich),
            },
            change_rate: self.change_rate(now).max(if self.agility.misses_frames { FULL_MOTION } else { 0.0 }),
            dithers: self.dithers,
            agility: self.agility,
        }
    }

    fn with_light(&mut self, now: Duration, act: impl FnOnce(&mut Light, &Context)) {
        let at = self.context(now);
        if let Some(light) = &mut self.light {
            act(light, &at);
        }
        self.update_plan();
    }

    fn with_dimmer(&mut self, now: Duration, act: impl FnOnce(&mut Light, &Context)) {
        let at = self.context(now);
        if let Some(light) = self.dimmer() {
            act(light, &at);
        }
        self.update_plan();
    }

    fn update_plan(&mut self) {
        let dimmer = self.pixels.as_deref().or(self.light.as_deref());
        (self.plan.curve, self.plan.backlight) =
            dimmer.map_or((Curve::identity(), 1.0), |light| light.shown(&self.panel));
        self.plan.backlight_step = self.light.as_deref().map(Light::step);
    }

    fn catch_up_classes(&mut self, now: Duration) {
        let now = self.tick(now);
        if let (Some(_), Some(glance)) = (self.classes.due.take_if(|due| *due <= now), &self.glance) {
            self.classes.observe(now, glance, &self.surfaces, true);
        }
    }
}

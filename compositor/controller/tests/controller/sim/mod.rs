//! A host that does as its controller says, on a panel that records what it showed.

mod host;

use std::{rc::Rc, time::Duration};

use halflight_controller::{
    BacklightOrder, Choices, Controller, Presence, Rate, Seat, TableReport,
    engine::{ContentHint, Curve, Glance, Level, Picture, Quality, Rect, Region, Surface, Verdict},
};

use crate::{
    machine::{HostKind, Machine},
    ms,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Event {
    Frame,
    Table,
    Write,
    OtherWrite,
}

/// The panel just after an event.
#[derive(Debug, Clone)]
pub struct Moment {
    pub time: Duration,
    pub event: Event,
    pub picture: Rc<Picture>,
    /// Shader and table together, for green.
    pub curve: Curve,
    /// The step that the curve was made for, which the backlight may reach a refresh sooner or later.
    pub curve_step: u32,
    pub step: u32,
    /// The share of the backlight's full light.
    pub backlight: f64,
    pub rate: Rate,
}

impl Moment {
    /// The light of a code, as a share of white at the full backlight.
    pub fn light_of(&self, code: u8) -> f64 {
        self.backlight * (f64::from(self.curve.entries()[usize::from(code)]) / 256.0 / 255.0).powf(2.2)
    }

    pub fn is_within(&self, level: Level, user_light: f64) -> bool {
        let share = (self.backlight / user_light) as f32;
        let quality = Quality::measure(&self.picture, &self.curve.apply(&self.picture), share, 2.2);
        level.budget().is_none_or(|budget| quality.within(&budget))
    }
}

/// What waits for the next vblank.
#[derive(Default)]
struct Queued {
    frame: Option<(Rc<Picture>, Curve, Rate)>,
    table: Option<Curve>,
    sample: Option<Glance>,
    /// The controller waits for this vblank.
    is_awaited: bool,
}

#[derive(Default)]
pub struct Faults {
    pub refuses_writes: bool,
    /// This many of the coming changes of rate are refused.
    pub refused_rates: u32,
    pub failed_commits: u32,
    pub table_is_taken: bool,
    pub copies_fail: bool,
    pub disk_is_full: bool,
}

/// How much work the host has been given.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Work {
    pub samples: u32,
    pub checks: u32,
    pub shaded_frames: u32,
    pub copies: u32,
    pub refused_writes: u32,
}

pub struct Sim {
    pub controller: Controller,
    pub machine: Machine,
    pub faults: Faults,
    pub work: Work,
    /// The deadlines, vblanks and answers for which the host has woken.
    pub wakeups: u32,
    pub now: Duration,
    pub trace: Vec<Moment>,
    /// The user's step, as the host has recorded it for a crash.
    pub record: Option<u32>,
    pub blanks: u32,
    choices: Choices,
    /// The step at which another user's Halflight has left the device, and that user's step.
    left_by_another: Option<(u32, u32)>,

    content: Rc<Picture>,
    content_is_new: bool,
    /// What has changed since the last frame, and on the panel since the last copy.
    damage: Region,
    uncopied: Region,
    panel: Moment,
    shader: Curve,
    table: Curve,
    last_vblank: Duration,
    queued: Option<(Duration, Queued)>,
    /// The step that the host last saw on the device.
    known_step: u32,
    order: Option<(Duration, BacklightOrder)>,
    result: Option<(Duration, Verdict)>,
    mirror: Option<Rc<Picture>>,
    is_copying: bool,
    owes_copy: bool,
    copied_at: Duration,
}

fn new_controller(machine: &Machine) -> Controller {
    let mut controller = Controller::new(machine.panel(), machine.capabilities());
    controller.set_rate_support(machine.rates.clone());
    controller.set_windows(Duration::ZERO, &[Surface::new(Controller::WHOLE_OUTPUT, Rect::of_size(machine.size))]);
    let step = machine.backlight.user_step;
    controller.handle_duty_reading(step, machine.duty_at(step) as f32);
    controller
}

impl Sim {
    /// It starts at level `off`, on a black screen.
    pub fn new(machine: Machine) -> Self {
        let controller = new_controller(&machine);
        let step = machine.backlight.user_step;
        let content = Rc::new(Picture::filled(machine.size.0, machine.size.1, [0; 3]));
        let panel = Moment {
            time: Duration::ZERO,
            event: Event::Frame,
            picture: content.clone(),
            curve: Curve::identity(),
            curve_step: step,
            step,
            backlight: machine.light_at(step),
            rate: Rate::of_mode(machine.rates.home_hz),
        };
        Self {
            controller,
            machine,
            faults: Faults::default(),
            work: Work::default(),
            wakeups: 0,
            now: Duration::ZERO,
            trace: vec![panel.clone()],
            record: None,
            blanks: 0,
            left_by_another: None,
            choices: Choices::at_level(Level::Off),
            content,
            content_is_new: true,
            damage: Region::default(),
            uncopied: Region::default(),
            panel,
            shader: Curve::identity(),
            table: Curve::identity(),
            last_vblank: Duration::ZERO,
            queued: None,
            known_step: step,
            order: None,
            result: None,
            mirror: None,
            is_copying: false,
            owes_copy: false,
            copied_at: Duration::ZERO,
        }
    }

    /// One that has settled on `picture` at level `balanced`.
    pub fn dimmed(machine: Machine, picture: Picture) -> Self {
        let mut sim = Self::new(machine);
        sim.show(picture);
        sim.pass(ms(100));
        sim.choose(|choices| choices.level = Level::Balanced);
        sim.settle();
        sim
    }

    pub fn panel(&self) -> &Moment {
        &self.panel
    }

    pub fn shader(&self) -> &Curve {
        &self.shader
    }

    pub fn level(&self) -> Level {
        self.choices.level
    }

    pub fn user_step(&self) -> u32 {
        self.controller.engine().backlight().unwrap().user_step
    }

    pub fn is_within_budget(&self) -> bool {
        self.panel.is_within(self.level(), self.machine.light_at(self.user_step()))
    }

    /// Starts the trace afresh, from the panel as it is.
    pub fn mark(&mut self) {
        self.trace = vec![Moment { time: self.now, event: Event::Frame, ..self.panel.clone() }];
    }

    pub fn count(&self, event: Event) -> usize {
        self.trace[1..].iter().filter(|moment| moment.event == event).count()
    }

    /// The latest writes to the backlight, for a failure's message.
    pub fn writes(&self) -> Vec<(Duration, Event, u32)> {
        let writes = self.trace.iter().filter(|moment| matches!(moment.event, Event::Write | Event::OtherWrite));
        let all: Vec<_> = writes.map(|moment| (moment.time, moment.event, moment.step)).collect();
        all[all.len().saturating_sub(50)..].to_vec()
    }

    pub fn choose(&mut self, change: impl FnOnce(&mut Choices)) {
        change(&mut self.choices);
        self.controller.set_choices(self.now, self.choices.clone());
    }

    /// All of the screen counts as damaged.
    pub fn show(&mut self, picture: Picture) {
        self.show_parts(picture, &[Rect::of_size(self.machine.size)]);
    }

    /// `picture` differs from the last only in `damage`.
    pub fn show_parts(&mut self, picture: Picture, damage: &[Rect]) {
        let changed = picture.pixels().iter().zip(self.content.pixels()).filter(|(new, old)| new != old).count();
        self.commit_content(Rc::new(picture), damage, changed as u64);
    }

    /// As [`Self::show_parts`], for a picture that other simulations show too. All of `damage` counts as changed.
    pub fn show_shared(&mut self, picture: Rc<Picture>, damage: &Region) {
        self.commit_content(picture, damage.rects(), damage.area());
    }

    fn commit_content(&mut self, picture: Rc<Picture>, damage: &[Rect], changed_pixels: u64) {
        self.damage.extend(damage.iter().copied());
        self.content = picture;
        self.content_is_new = true;
        if self.machine.host == HostKind::Compositor {
            self.controller.handle_damage(self.now, Controller::WHOLE_OUTPUT, changed_pixels);
        }
    }

    /// Another program writes the backlight, and the kernel announces it.
    pub fn write_by_another(&mut self, step: u32) {
        self.set_step(step, Event::OtherWrite);
        self.controller.handle_backlight_changed();
    }

    pub fn leave_dimmed_by_another(&mut self, step: u32, user_step: u32) {
        self.left_by_another = Some((step, user_step));
        self.write_by_another(step);
    }

    pub fn hint(&mut self, content: Option<ContentHint>) {
        let mut window = Surface::new(Controller::WHOLE_OUTPUT, Rect::of_size(self.machine.size));
        window.hints.content = content;
        self.controller.set_windows(self.now, &[window]);
    }

    pub fn read_duty(&mut self) {
        self.controller.handle_duty_reading(self.panel.step, self.machine.duty_at(self.panel.step) as f32);
    }

    /// Nothing survives but the device and the record.
    pub fn kill_and_restart(&mut self) {
        let mut backlight = self.machine.backlight;
        backlight.user_step = self.record.unwrap_or(self.panel.step);
        self.controller = new_controller(&self.machine);
        self.controller.set_backlight(self.now, Some((backlight, self.panel.step)));
        self.controller.handle_table_report(self.now, TableReport::Overwritten);
        self.controller.set_choices(self.now, self.choices.clone());
        self.order = None;
        self.result = None;
        self.queued = None;
        self.known_step = self.panel.step;
        self.pass(ms(100));
    }

    /// As a host does, it waits for any restore.
    pub fn change_presence(&mut self, change: impl FnOnce(&mut Presence)) {
        let mut presence = self.controller.presence();
        change(&mut presence);
        if presence.seat != Seat::Active && self.machine.host == HostKind::Compositor {
            self.table = Curve::identity();
        }
        if !presence.is_lit() {
            self.queued = None;
        }
        self.controller.set_presence(self.now, presence);
        self.serve_backlight();
        while self.controller.is_restoring() {
            self.now = self.now.max(self.order.expect("a restore must have an order under way").0);
            self.serve_backlight();
        }
    }

    pub fn pass(&mut self, time: Duration) {
        let end = self.now + time;
        self.run_until(end);
        self.now = end;
    }

    /// Runs until nothing is left to do.
    #[track_caller]
    pub fn settle(&mut self) {
        assert!(self.run_until(self.now + Duration::from_secs(120)), "it must come to rest: {:?}", self.controller);
    }
}

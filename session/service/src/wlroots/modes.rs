//! Changes an output's rate through wlr-output-management.

use std::{collections::BTreeMap, path::PathBuf};

use halflight_controller::{CommitOutcome, Rate, RateSupport, RateSwitch};
use halflight_host::hosting::Host;
use wayland_client::{Connection, Dispatch, QueueHandle, delegate_noop, event_created_child, globals::GlobalList};
use wayland_protocols_wlr::output_management::v1::client::{
    zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
    zwlr_output_configuration_v1::{self as configuration, ZwlrOutputConfigurationV1},
    zwlr_output_head_v1::{self as head, ZwlrOutputHeadV1},
    zwlr_output_manager_v1::{self as manager, ZwlrOutputManagerV1},
    zwlr_output_mode_v1::{self as mode, ZwlrOutputModeV1},
};

use super::{Desktop, visit, wayland::Globals};
use crate::home_rate::{HomeRate, hz, millihertz};

struct Mode {
    object: ZwlrOutputModeV1,
    size: (i32, i32),
    millihertz: i32,
}

struct Head {
    object: ZwlrOutputHeadV1,
    name: String,
    enabled: bool,
    modes: Vec<Mode>,
    current: Option<ZwlrOutputModeV1>,
}

impl Head {
    fn current(&self) -> Option<&Mode> {
        self.modes.iter().find(|mode| Some(&mode.object) == self.current.as_ref())
    }

    fn alike(&self) -> impl Iterator<Item = &Mode> {
        self.modes.iter().filter(|mode| self.current().is_some_and(|current| current.size == mode.size))
    }
}

/// A change of one output's rate.
struct Change {
    name: String,
    /// The serial that it was based on, which holds again if it fails.
    serial: u32,
    answer: Answer,
}

#[derive(PartialEq)]
enum Answer {
    Awaited,
    Applied,
    /// The outputs changed meanwhile, so it was not tried.
    Outdated,
    Refused,
}

pub struct Modes {
    /// The compositor's.
    socket: PathBuf,
    manager: Option<ZwlrOutputManagerV1>,
    /// `None` while the heads are being described, or a change is under way.
    serial: Option<u32>,
    heads: Vec<Head>,
    home_rates: BTreeMap<String, HomeRate>,
    change: Option<Change>,
}

impl Modes {
    pub(super) fn new(socket: PathBuf, list: &GlobalList, globals: &Globals) -> Self {
        let manager = list.bind(&globals.queue, 1..=1, ()).ok();
        Self { socket, manager, serial: None, heads: Vec::new(), home_rates: BTreeMap::new(), change: None }
    }

    pub fn is_busy(&self) -> bool {
        self.change.is_some()
    }

    /// The head of this name, and its rate in mHz.
    fn head(&self, name: &str) -> Option<(&Head, i32)> {
        let head = self.heads.iter().find(|head| head.name == name)?;
        Some((head, head.current()?.millihertz)).filter(|&(_, millihertz)| millihertz > 0)
    }

    /// Tells an output's controller what rates there are, and what became of a change.
    /// `shown_hz` is the rate that `wl_output` gives.
    pub fn report(&mut self, name: &str, shown_hz: f32, host: &mut Host) {
        let is_awaited = self.change.as_ref().is_some_and(|change| change.answer == Answer::Awaited);
        if is_awaited || self.manager.is_some() && self.serial.is_none() {
            return;
        }
        let finished = self.change.take_if(|change| change.name == name);
        let Some((head, current)) = self.head(name) else {
            host.drive(name, |controller, _| {
                controller.set_rate_support(RateSupport::fixed(shown_hz));
                controller.handle_rate_observed(Rate::of_mode(shown_hz));
            });
            return;
        };
        let rates: Vec<_> = head.alike().map(|mode| mode.millihertz).collect();
        let home = self.home_rate(name, current);
        if home.observe(current) {
            host.note_picked_mode(name);
        }
        let support = home.support(rates.into_iter(), RateSwitch::Unknown);
        host.drive(name, |controller, now| {
            controller.set_rate_support(support);
            if finished.as_ref().is_some_and(|change| change.answer == Answer::Refused) {
                controller.handle_rate_refused(now, Rate::of_mode(hz(current)));
            }
            controller.handle_rate_observed(Rate::of_mode(hz(current)));
            if finished.is_some() {
                controller.handle_vblank(now);
            }
        });
    }

    fn home_rate(&mut self, name: &str, current: i32) -> &mut HomeRate {
        self.home_rates.entry(name.into()).or_insert_with(|| HomeRate::find(name, current))
    }

    /// Takes one step toward the user's rate on each output that a killed service has left at another. Returns whether all have it.
    pub(super) fn restore(&mut self, globals: &Globals) -> bool {
        let names: Vec<_> = self.heads.iter().map(|head| head.name.clone()).collect();
        for name in names {
            let Some((_, current)) = self.head(&name) else { continue };
            let rate = self.home_rate(&name, current);
            rate.observe(current);
            let home = rate.home();
            rate.ask(home);
            if !self.approach(&name, home, globals) {
                return false;
            }
        }
        true
    }

    /// Asks for this rate in mHz, unless that has been done. Returns whether the output has it.
    pub(super) fn approach(&mut self, name: &str, wanted: i32, globals: &Globals) -> bool {
        if self.head(name).is_some_and(|(_, current)| current == wanted) {
            self.change.take_if(|change| change.name == name);
            return true;
        }
        self.change.take_if(|change| change.answer == Answer::Outdated);
        if self.change.is_none() {
            self.configure(name, wanted, globals);
        }
        false
    }

    /// Asks for the mode that is nearest to `wanted_hz`.
    pub(super) fn set(&mut self, name: &str, wanted_hz: f32, globals: &Globals) -> CommitOutcome {
        let Some((head, current)) = self.head(name) else { return CommitOutcome::Unchanged };
        let nearest = head.alike().map(|mode| mode.millihertz).min_by_key(|rate| rate.abs_diff(millihertz(wanted_hz)));
        let Some(wanted) = nearest.filter(|&rate| rate != current) else { return CommitOutcome::Unchanged };
        let (Some(_), Some(serial), None) = (&self.manager, self.serial, &self.change) else {
            return CommitOutcome::Failed;
        };
        self.home_rate(name, current).ask(wanted);
        if !globals.compositor.is_hyprland() {
            self.configure(name, wanted, globals);
            return CommitOutcome::Queued;
        }
        // Hyprland keeps a client's mode for as long as that is connected, over any that the user picks.
        let answer = match visit::set_rate(&self.socket, name, wanted) {
            Ok(()) => Answer::Applied,
            Err(error) => {
                tracing::debug!("{name} keeps its rate: {error:#}");
                Answer::Refused
            }
        };
        self.change = Some(Change { name: name.into(), serial, answer });
        CommitOutcome::Queued
    }

    /// Sends the configuration in which one output has this rate, in mHz.
    fn configure(&mut self, name: &str, wanted: i32, globals: &Globals) {
        let (Some(manager), Some(serial), Some((head, _))) = (&self.manager, self.serial, self.head(name)) else {
            return;
        };
        let Some(mode) = head.alike().find(|mode| mode.millihertz == wanted) else { return };
        let configuration = manager.create_configuration(serial, &globals.queue, ());
        for each in &self.heads {
            if !each.enabled {
                configuration.disable_head(&each.object);
                continue;
            }
            let configured = configuration.enable_head(&each.object, &globals.queue, ());
            if each.name == name {
                configured.set_mode(&mode.object);
            }
        }
        configuration.apply();
        self.serial = None;
        self.change = Some(Change { name: name.into(), serial, answer: Answer::Awaited });
    }

    fn handle_answer(&mut self, answer: Answer) {
        let Some(change) = &mut self.change else { return };
        if answer == Answer::Refused {
            // Nothing has changed, so no new serial will come.
            self.serial.get_or_insert(change.serial);
        }
        change.answer = answer;
    }

    /// An output has gone, and so will never hear the answer to its change.
    pub fn forget(&mut self, name: &str) {
        self.change.take_if(|change| change.name == name);
        // It may come back in its configured mode, which is no choice of the user's.
        self.home_rates.remove(name);
    }
}

impl Dispatch<ZwlrOutputManagerV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        _: &ZwlrOutputManagerV1,
        event: manager::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            manager::Event::Head { head } => desktop.modes.heads.push(Head {
                object: head,
                name: String::new(),
                enabled: false,
                modes: Vec::new(),
                current: None,
            }),
            manager::Event::Done { serial } => desktop.modes.serial = Some(serial),
            _ => desktop.modes.manager = None,
        }
    }

    event_created_child!(Desktop, ZwlrOutputManagerV1, [manager::EVT_HEAD_OPCODE => (ZwlrOutputHeadV1, ())]);
}

impl Dispatch<ZwlrOutputHeadV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        object: &ZwlrOutputHeadV1,
        event: head::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let Some(head) = desktop.modes.heads.iter_mut().find(|head| head.object == *object) else { return };
        match event {
            head::Event::Name { name } => head.name = name,
            head::Event::Enabled { enabled } => head.enabled = enabled != 0,
            head::Event::Mode { mode } => head.modes.push(Mode { object: mode, size: (0, 0), millihertz: 0 }),
            head::Event::CurrentMode { mode } => head.current = Some(mode),
            head::Event::Finished => desktop.modes.heads.retain(|head| head.object != *object),
            _ => {}
        }
    }

    event_created_child!(Desktop, ZwlrOutputHeadV1, [head::EVT_MODE_OPCODE => (ZwlrOutputModeV1, ())]);
}

impl Dispatch<ZwlrOutputModeV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        object: &ZwlrOutputModeV1,
        event: mode::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        for head in &mut desktop.modes.heads {
            match (head.modes.iter_mut().find(|mode| mode.object == *object), &event) {
                (Some(mode), &mode::Event::Size { width, height }) => mode.size = (width, height),
                (Some(mode), &mode::Event::Refresh { refresh }) => mode.millihertz = refresh,
                (Some(_), mode::Event::Finished) => head.modes.retain(|mode| mode.object != *object),
                _ => {}
            }
        }
    }
}

impl Dispatch<ZwlrOutputConfigurationV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        change: &ZwlrOutputConfigurationV1,
        event: configuration::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        desktop.modes.handle_answer(match event {
            configuration::Event::Succeeded => Answer::Applied,
            configuration::Event::Cancelled => Answer::Outdated,
            _ => Answer::Refused,
        });
        change.destroy();
    }
}

delegate_noop!(Desktop: ZwlrOutputConfigurationHeadV1);

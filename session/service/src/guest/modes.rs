//! Changes an output's rate through wlr-output-management, where that is known not to blank it.

use std::{collections::BTreeMap, fs, path::PathBuf};

use halflight_engine::Rates;
use halflight_host::hosting::Screen;
use halflight_protocols::runtime_dir;
use wayland_client::{Connection, Dispatch, QueueHandle, delegate_noop, event_created_child, globals::GlobalList};
use wayland_protocols_wlr::output_management::v1::client::{
    zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
    zwlr_output_configuration_v1::{self as configuration, ZwlrOutputConfigurationV1},
    zwlr_output_head_v1::{self as head, ZwlrOutputHeadV1},
    zwlr_output_manager_v1::{self as manager, ZwlrOutputManagerV1},
    zwlr_output_mode_v1::{self as mode, ZwlrOutputModeV1},
};

use super::{Guest, wayland::Link};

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

/// The user's rate, the one that we are leaving and the one that we asked for, in mHz. Any other is the user's new choice.
#[derive(Clone, Copy)]
struct Lease([i32; 3]);

impl Lease {
    /// It is kept in a file, so that after a kill a lowered rate is not taken for the user's.
    fn path(name: &str) -> Option<PathBuf> {
        Some(runtime_dir().ok()?.join(format!("halflight.rate-{}", name.replace('/', "-"))))
    }

    fn load(name: &str) -> Option<Self> {
        serde_json::from_slice(&fs::read(Self::path(name)?).ok()?).ok().map(Self)
    }

    fn store(self, name: &str) {
        Self::path(name).map(|path| fs::write(path, format!("{:?}", self.0)));
    }
}

pub struct Modes {
    manager: Option<ZwlrOutputManagerV1>,
    /// `None` while the heads are being described, or a change is under way.
    serial: Option<u32>,
    heads: Vec<Head>,
    leases: BTreeMap<String, Lease>,
    refused: bool,
}

impl Modes {
    pub(super) fn new(globals: &GlobalList, link: &Link) -> Self {
        let manager = globals.bind(&link.queue, 1..=1, ()).ok();
        Self { manager, serial: None, heads: Vec::new(), leases: BTreeMap::new(), refused: false }
    }

    pub fn is_adapting(&self, name: &str) -> bool {
        self.leases.contains_key(name)
    }

    /// Tells an engine what rates it may use. `seamless` is the settings' word.
    pub fn offer(&mut self, screen: &mut Screen, seamless: Option<bool>, shown_hz: f32) {
        let head = self
            .heads
            .iter()
            .find(|head| head.name == screen.name)
            .and_then(|head| Some((head, head.current()?.millihertz)));
        let obstacle = match head {
            _ if seamless.or(screen.profile.values.refresh.seamless) != Some(true) => {
                "nothing says that this output changes its rate without blanking; `seamless = true` in its settings would"
            }
            _ if self.refused => "the compositor refused another rate",
            None => "the compositor does not describe this output through wlr-output-management",
            Some((head, current)) => {
                let known = self.leases.get(&head.name).copied().or_else(|| Lease::load(&head.name));
                let lease = match known {
                    Some(Lease([home, _, asked])) if asked == current => Lease([home, asked, asked]),
                    Some(lease) if lease.0[1] == current => lease,
                    _ => Lease([current; 3]),
                };
                self.leases.insert(head.name.clone(), lease);
                let mut rates: Vec<_> =
                    head.alike().map(|mode| mode.millihertz).filter(|&rate| rate <= lease.0[0]).collect();
                rates.sort_unstable();
                rates.dedup();
                let hz = |millihertz: i32| millihertz as f32 / 1000.0;
                return screen.set_rates(Rates::Modes(rates.into_iter().map(hz).collect()), hz(lease.0[0]), None);
            }
        };
        let home_hz = self
            .leases
            .get(&screen.name)
            .filter(|_| !self.refused)
            .map_or(shown_hz, |lease| lease.0[0] as f32 / 1000.0);
        screen.set_rates(Rates::Fixed, home_hz, Some(obstacle));
    }

    /// Returns whether it asked for a change.
    pub(super) fn set(&mut self, name: &str, hz: f32, link: &Link) -> bool {
        let (Some(manager), Some(serial), Some(lease), false) =
            (&self.manager, self.serial, self.leases.get_mut(name), self.refused)
        else {
            return false;
        };
        let Some((head, current)) =
            self.heads.iter().find(|head| head.name == name).and_then(|head| Some((head, head.current()?.millihertz)))
        else {
            return false;
        };
        let nearest = head.alike().min_by_key(|mode| mode.millihertz.abs_diff((hz * 1000.0).round() as i32));
        let Some(wanted) = nearest.filter(|mode| mode.millihertz != current) else { return false };
        lease.0 = [lease.0[0], current, wanted.millihertz];
        lease.store(name);
        let change = manager.create_configuration(serial, &link.queue, ());
        for each in &self.heads {
            match each.enabled {
                true if each.name == name => change.enable_head(&each.object, &link.queue, ()).set_mode(&wanted.object),
                true => drop(change.enable_head(&each.object, &link.queue, ())),
                false => change.disable_head(&each.object),
            }
        }
        change.apply();
        self.serial = None;
        true
    }

    /// Asks for the user's rates. Returns whether there is nothing left to wait for.
    pub(super) fn go_home(&mut self, link: &Link) -> bool {
        for (name, Lease([home, ..])) in self.leases.clone() {
            self.set(&name, home as f32 / 1000.0, link);
        }
        self.serial.is_some() || self.leases.is_empty() || self.refused
    }
}

impl Dispatch<ZwlrOutputManagerV1, ()> for Guest {
    fn event(
        guest: &mut Self,
        _: &ZwlrOutputManagerV1,
        event: manager::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            manager::Event::Head { head } => guest.modes.heads.push(Head {
                object: head,
                name: String::new(),
                enabled: false,
                modes: Vec::new(),
                current: None,
            }),
            manager::Event::Done { serial } => {
                guest.modes.serial = Some(serial);
                // The plan may have moved on while a change was under way.
                guest.host.choices_changed();
            }
            _ => guest.modes.manager = None,
        }
    }

    event_created_child!(Guest, ZwlrOutputManagerV1, [manager::EVT_HEAD_OPCODE => (ZwlrOutputHeadV1, ())]);
}

impl Dispatch<ZwlrOutputHeadV1, ()> for Guest {
    fn event(
        guest: &mut Self,
        object: &ZwlrOutputHeadV1,
        event: head::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let Some(head) = guest.modes.heads.iter_mut().find(|head| head.object == *object) else { return };
        match event {
            head::Event::Name { name } => head.name = name,
            head::Event::Enabled { enabled } => head.enabled = enabled != 0,
            head::Event::Mode { mode } => head.modes.push(Mode { object: mode, size: (0, 0), millihertz: 0 }),
            head::Event::CurrentMode { mode } => head.current = Some(mode),
            head::Event::Finished => guest.modes.heads.retain(|head| head.object != *object),
            _ => {}
        }
    }

    event_created_child!(Guest, ZwlrOutputHeadV1, [head::EVT_MODE_OPCODE => (ZwlrOutputModeV1, ())]);
}

impl Dispatch<ZwlrOutputModeV1, ()> for Guest {
    fn event(
        guest: &mut Self,
        object: &ZwlrOutputModeV1,
        event: mode::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        for head in &mut guest.modes.heads {
            match (head.modes.iter_mut().find(|mode| mode.object == *object), &event) {
                (Some(mode), &mode::Event::Size { width, height }) => mode.size = (width, height),
                (Some(mode), &mode::Event::Refresh { refresh }) => mode.millihertz = refresh,
                (Some(_), mode::Event::Finished) => head.modes.retain(|mode| mode.object != *object),
                _ => {}
            }
        }
    }
}

impl Dispatch<ZwlrOutputConfigurationV1, ()> for Guest {
    fn event(
        guest: &mut Self,
        change: &ZwlrOutputConfigurationV1,
        event: configuration::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        guest.modes.refused |= matches!(event, configuration::Event::Failed);
        change.destroy();
    }
}

delegate_noop!(Guest: ZwlrOutputConfigurationHeadV1);

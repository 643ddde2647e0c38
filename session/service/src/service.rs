//! The service's state, and what it does after each event.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Result, anyhow};
use calloop::{
    LoopHandle,
    channel::{self, Sender},
};
use halflight_engine::{Level, LightPolicy};
use halflight_host::{
    backlight::Device,
    control::{ClientId, Control},
    dir_watch,
    levels::Levels,
    now,
    places::Places,
    settings::{Layers, Settings},
    signals, state_file, uevent,
};
use halflight_protocols::{
    BrightnessChange, OutputStatus, Pin, Request, Response, SessionState, Status, compositor_sockets, runtime_dir,
    service_socket,
};
use sd_notify::NotifyState;
use serde::{Deserialize, Serialize};

use crate::{
    auto_brightness::{AutoBrightness, Correction},
    bus::Bus,
    energy::Meter,
    guest::{self, Parting, Visit},
    link::Link,
    power::{Power, PowerNews},
    requests::Answer,
    rescue::Rescue,
    sensor::Sensor,
};

/// The energy total is stored this often while it grows, and so at most this much of it is lost.
const STORE_INTERVAL: Duration = Duration::from_secs(300);

/// What the service's threads tell it.
pub enum Event {
    Power(PowerNews),
    Lux(f32),
    Status(PathBuf, Box<Status>),
    CompositorGone(PathBuf),
    /// Hosting the engine on another compositor has ended.
    Parted(Parting),
    /// The session bus has our name, or cannot be had.
    BusSettled,
    /// Who holds an inhibitor on the bus, if anyone does.
    Inhibitor(Option<String>),
    Request(Request, Answer),
    Answered(ClientId, Response),
}

/// The state file.
#[derive(Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    saved_watt_hours: f64,
    pin: Pin,
    corrections: Vec<Correction>,
}

pub struct Service {
    pub ending: bool,
    pub events: Sender<Event>,
    pub places: Places,
    pub settings: Settings,
    pub levels: Levels,
    pub control: Control,
    pub socket_inhibitors: BTreeSet<ClientId>,
    pub links: BTreeMap<PathBuf, Link>,
    pub auto: AutoBrightness,
    visit: Option<Visit>,
    config: Option<PathBuf>,
    layers: Layers,
    runtime_dir: PathBuf,
    bus: Bus,
    bus_inhibitor: Option<String>,
    power: Power,
    sensor: Option<Sensor>,
    lux: Option<f32>,
    meter: Meter,
    rescue: Rescue,
    stored: Stored,
    stored_at: Duration,
}

fn state_path(places: &Places) -> PathBuf {
    places.state.join("session.toml")
}

impl Service {
    pub fn start(level: Option<Level>, config: Option<&Path>, event_loop: &LoopHandle<'static, Self>) -> Result<Self> {
        signals::watch(event_loop, signals::ENDING, |service| service.ending = true)?;
        let (places, layers, runtime_dir) = (Places::from_environment(), Layers::find(config), runtime_dir()?);
        let settings = layers.load_at_start()?;
        let control = Control::listen(&service_socket(&runtime_dir))?;
        control.attach(event_loop, Self::serve_control)?;

        let (events, inbox) = channel::channel();
        let inserted = event_loop.insert_source(inbox, |event, (), service| {
            if let channel::Event::Msg(event) = event {
                service.handle(event);
            }
        });
        inserted.map_err(|error| anyhow!("cannot add to the event loop: {error}"))?;
        let watches = [
            dir_watch::watch(event_loop, vec![runtime_dir.join("halflight-")], Self::find_compositors),
            dir_watch::watch(event_loop, layers.paths.clone(), |service| {
                if service.layers.reload(&mut service.settings) {
                    tracing::info!("the settings were reloaded");
                }
            }),
            dir_watch::watch(event_loop, guest::display().into_iter().map(|(_, path)| path).collect(), Self::visit),
            uevent::watch(event_loop, "power_supply", |service| service.power.read_sysfs(&service.places, now())),
        ];
        watches.into_iter().filter_map(Result::err).for_each(|error| tracing::warn!("{error:#}"));

        let stored: Stored = state_file::load(&state_path(&places)).unwrap_or_default();
        // A pin from when the clock ran ahead must not outrank the ones to come.
        let mut pin = Pin { at: stored.pin.at.min(Pin::default().replaced(None, false).at), ..stored.pin };
        if level.is_some() {
            pin = pin.replaced(level, false);
        }
        let mut service = Self {
            ending: false,
            levels: Levels { pin, ..Levels::default() },
            socket_inhibitors: BTreeSet::new(),
            links: BTreeMap::new(),
            auto: AutoBrightness::new(stored.corrections.clone()),
            bus: Bus::start(events.clone()),
            bus_inhibitor: None,
            visit: None,
            config: config.map(Path::to_owned),
            power: Power::start(&places, &events),
            sensor: None,
            lux: None,
            meter: Meter::new(stored.saved_watt_hours, now()),
            rescue: Rescue::default(),
            stored_at: now(),
            stored,
            events,
            places,
            settings,
            control,
            layers,
            runtime_dir,
        };
        service.rescue.begin(now());
        service.rescue.run(&service.places, now());
        service.find_compositors();
        service.visit();
        Ok(service)
    }

    /// Hosts the engine on the session's compositor, unless that turns out to have its own.
    fn visit(&mut self) {
        if self.visit.is_none() {
            self.visit = Visit::start(self.config.clone(), self.events.clone());
        }
    }

    fn find_compositors(&mut self) {
        for path in compositor_sockets(&self.runtime_dir) {
            if !self.links.contains_key(&path) {
                self.links.extend(Link::open(&path, self.events.clone()).map(|link| (path, link)));
            }
        }
        // One may have dimmed and died before we ever reached it.
        if self.links.is_empty() && !compositor_sockets(&self.runtime_dir).is_empty() {
            self.rescue.begin(now());
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Power(news) => self.power.hear(news),
            Event::Lux(lux) => self.lux = self.sensor.as_ref().map(|_| lux),
            Event::Status(path, status) => self.hear_status(&path, *status),
            Event::CompositorGone(path) => {
                self.links.remove(&path);
                self.rescue.begin(now());
                self.find_compositors();
            }
            Event::Parted(Parting::Done) => self.visit = None,
            Event::Parted(Parting::Missing(protocols)) => {
                tracing::warn!("this compositor lacks {}, so nothing can be saved on it", protocols.join(" and "));
                // To systemd, an exit before readiness is a failure, and a reason to start us again.
                let _ = sd_notify::notify(&[NotifyState::Ready]);
                self.ending = true;
            }
            Event::BusSettled => drop(sd_notify::notify(&[NotifyState::Ready])),
            Event::Inhibitor(who) => self.bus_inhibitor = who,
            Event::Request(request, answer) => self.carry_out(&request, answer),
            Event::Answered(client, response) => self.control.reply(client, &response),
        }
    }

    fn hear_status(&mut self, path: &Path, status: Status) {
        // A compositor's own `--level` is its own affair.
        if status.pin.lasting {
            self.levels.pin = self.levels.pin.or_later(status.pin);
        }
        let Some(link) = self.links.get_mut(path) else { return };
        let corrections = |status: &Status| status.outputs.iter().map(|output| output.user_corrections).sum::<u64>();
        if let Some(output) = status.outputs.iter().find(|output| output.has_backlight)
            && link.status.as_ref().is_some_and(|old| corrections(old) != corrections(&status))
        {
            self.auto.correct(output.user_brightness);
        }
        link.status = Some(status);
    }

    /// The compositor that has the real panel, or else any.
    pub fn main_link(&self) -> Option<&Link> {
        let rank = |link: &&Link| {
            let outputs = link.status.iter().flat_map(|status| &status.outputs);
            outputs.map(|output| (!output.simulated, !output.paused)).max()
        };
        self.links.values().max_by_key(rank)
    }

    /// The main compositor's status or, with none, what we know ourselves.
    pub fn status(&self) -> Status {
        let mut status = self.main_link().and_then(|link| link.status.clone()).unwrap_or_else(|| {
            let mut status = Status::default();
            (status.level, status.level_reason) = self.levels.choose(&self.settings, None);
            (status.policy, status.refresh_policy) = (self.settings.policy, self.settings.refresh_policy);
            (status.pin, status.inhibited, status.ambient_lux) =
                (self.levels.pin, self.levels.is_inhibited(), self.lux);
            let device = Device::find(&self.places, None);
            let brightness =
                device.as_ref().and_then(|device| Some(f64::from(device.read().ok()?) / f64::from(device.max_step)));
            let mut output = OutputStatus::default();
            output.name = device.map_or("display".into(), |device| device.name);
            (output.level, output.backlight) = (status.level, 1.0);
            (output.has_backlight, output.user_brightness) = (brightness.is_some(), brightness.unwrap_or(1.0));
            output.reason = "nothing is saved: no Halflight compositor is running".into();
            status.outputs.push(output);
            status
        });
        status.energy_estimate = Some(self.meter.estimate(now()));
        status
    }

    /// Brings everything that follows from the state up to date. Returns how long to sleep.
    pub fn catch_up(&mut self) -> Option<Duration> {
        let time = now();
        self.rescue.run(&self.places, time);
        self.power.run(&self.places, time);
        self.follow_light(time);
        self.update_session();
        let outputs = self.links.values().filter_map(|link| link.status.as_ref()).flat_map(|status| &status.outputs);
        self.meter.update(time, outputs);
        self.store(time >= self.stored_at + STORE_INTERVAL);

        let status = self.status();
        self.bus.publish(status.clone(), self.power.on_battery());
        if self.control.has_watchers() {
            // The total grows all the time, which is no news.
            let mut status = status;
            status.energy_estimate = None;
            self.control.publish(status);
        }
        let deadlines = [self.rescue.deadline(), self.power.deadline(), self.auto.deadline()];
        deadlines.into_iter().flatten().min().map(|deadline| deadline.saturating_sub(now()))
    }

    pub fn update_session(&mut self) {
        let mut session = SessionState::default();
        let (level, cause) = self.power.level(&self.settings);
        (session.level, session.cause, session.pin, session.ambient_lux) =
            (Some(level), cause, self.levels.pin, self.lux);
        session.inhibitor =
            self.bus_inhibitor.clone().or((!self.socket_inhibitors.is_empty()).then(|| "halflightctl".into()));
        self.links.values_mut().for_each(|link| link.tell(&session));
        self.levels.session = session;
    }

    /// Reads the sensor only while automatic brightness, or the `contrast` policy, has a lit panel to act on.
    fn follow_light(&mut self, time: Duration) {
        let automatic = self.settings.brightness.automatic;
        let mut statuses = self.links.values().filter_map(|link| link.status.as_ref());
        let for_policy = statuses.any(|status| status.policy == LightPolicy::Contrast && status.level != Level::Off);
        let outputs = if automatic || for_policy { self.status().outputs } else { Vec::new() };
        let Some(output) = outputs.iter().find(|output| output.has_backlight && !output.paused) else {
            (self.sensor, self.lux) = (None, None);
            return self.auto.rest();
        };
        self.sensor.get_or_insert_with(|| Sensor::start(self.places.clone(), self.events.clone()));
        // Colour work needs the light to hold still too.
        let lux = self.lux.filter(|_| automatic && !self.levels.is_inhibited());
        if let Some(brightness) = self.auto.advance(time, lux, output.user_brightness) {
            self.carry_out(
                &Request::Brightness { change: BrightnessChange::To(brightness), automatic: true },
                Answer::Nobody,
            );
        }
    }

    /// Writes the state file if the user's choices have changed, or with `energy_too` anything.
    pub fn store(&mut self, energy_too: bool) {
        let pin = if self.levels.pin.lasting { self.levels.pin } else { self.stored.pin };
        let changed = pin != self.stored.pin || self.auto.corrections() != self.stored.corrections;
        let saved_watt_hours = self.meter.real_watt_hours(now());
        if changed || energy_too && saved_watt_hours != self.stored.saved_watt_hours {
            self.stored = Stored { saved_watt_hours, pin, corrections: self.auto.corrections().to_vec() };
            self.stored_at = now();
            if let Err(error) = state_file::store(&state_path(&self.places), &self.stored) {
                tracing::warn!("{error:#}");
            }
        }
    }

    pub fn finish(&mut self) {
        self.visit = None;
        self.store(true);
        // At logout the compositor may be killed in the same instant.
        self.rescue.begin(now());
        self.rescue.run(&self.places, now());
    }
}

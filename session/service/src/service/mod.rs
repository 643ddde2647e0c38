//! The service's state, and what it does after each event.

mod brightness;
mod compositors;
mod desktops;
mod idle_reason;
mod requests;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Result;
use calloop::{
    LoopHandle,
    channel::{self, Sender},
};
use desktops::{Desktops, HostStarter};
use halflight_engine::Level;
use halflight_host::{
    backlight::Device,
    battery::Battery,
    control::{ClientId, Control},
    dir_watch::DirWatch,
    levels::Levels,
    now,
    places::Places,
    settings::{Layers, Settings},
    signals,
    sources::insert,
    state_file, summary, uevent,
};
use halflight_protocols::{
    Day, OutputStatus, Pin, Request, Response, SessionState, Status, runtime_dir, service_socket,
};
pub use requests::Answer;
use sd_notify::NotifyState;
use serde::{Deserialize, Serialize};

use crate::{
    adapter,
    auto_brightness::{AutoBrightness, Correction},
    bus::Bus,
    content_brightness::{ContentBrightness, Followed, USUAL_WHITE_FACTOR},
    dark_theme::DarkTheme,
    energy::Meter,
    inhibitors::{BusNews, Inhibitors},
    link::{Link, Receipt, Source, Statuses},
    pin::{Pins, StoredPin},
    power::{Power, PowerNews},
    rescue::Rescue,
    seat::{SeatNews, SeatWatch},
    sensor::Sensor,
    wlroots::{self, Found},
};

/// The energy total is stored this often while it grows, and so at most this much of it is lost.
const STORE_INTERVAL: Duration = Duration::from_secs(300);

/// What the service's threads tell it.
pub enum Event {
    Power(PowerNews),
    Lux(f32),
    Status(Source, Box<Status>),
    CompositorGone(PathBuf),
    Wlroots(Found),
    IdleReason(String),
    Seat(SeatNews),
    /// The session bus has our name, or cannot be had.
    BusSettled,
    Bus(BusNews),
    Request(Request, Answer),
    Answered(ClientId, Response),
}

/// The state file.
#[derive(Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    saved_watt_hours: f64,
    pin: StoredPin,
    white_factor: Option<f64>,
    corrections: Vec<Correction>,
    days: Vec<Day>,
    followed: Option<Followed>,
}

pub struct Service {
    is_ending: bool,
    starter: HostStarter,
    events: Sender<Event>,
    _file_watches: Vec<DirWatch>,
    places: Places,
    settings: Settings,
    pins: Pins,
    control: Control,
    inhibitors: Inhibitors,
    links: BTreeMap<PathBuf, Link>,
    desktops: Desktops,
    seat: SeatWatch,
    statuses: Statuses,
    auto: AutoBrightness,
    content: ContentBrightness,
    dark_theme: DarkTheme,
    layers: Layers,
    runtime_dir: PathBuf,
    bus: Bus,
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
        signals::watch(event_loop, signals::ENDING, |service| service.is_ending = true)?;
        let places = Places::from_environment();
        let layers = Layers::find(config);
        let runtime_dir = runtime_dir()?;
        let settings = layers.load_at_start()?;
        let control = Control::listen(&service_socket(&runtime_dir))?;
        control.attach(event_loop, Self::serve_control)?;

        let (events, inbox) = channel::channel();
        insert(event_loop, inbox, |event, (), service| {
            if let channel::Event::Msg(event) = event {
                service.handle(event);
            }
        })?;
        adapter::listen(event_loop, &adapter::socket_path(&runtime_dir), Self::handle_adapter)?;
        let file_watches = [
            DirWatch::start_or_warn(event_loop, vec![runtime_dir.join("halflight-")], Self::find_compositors),
            DirWatch::start_or_warn(event_loop, layers.paths.clone(), Self::reload),
            DirWatch::start_or_warn(event_loop, vec![wlroots::socket_pattern(&runtime_dir)], Self::find_wlroots),
        ];
        let read_supplies = |service: &mut Self| service.power.read_sysfs(&service.places, now());
        if let Err(error) = uevent::watch(event_loop, "power_supply", read_supplies) {
            tracing::warn!("{error:#}");
        }

        let stored: Stored = state_file::load(&state_path(&places)).unwrap_or_default();
        let mut service = Self {
            is_ending: false,
            starter: HostStarter {
                event_loop: event_loop.clone(),
                events: events.clone(),
                config: config.map(Path::to_owned),
            },
            _file_watches: file_watches.into_iter().flatten().collect(),
            pins: Pins::new(stored.pin),
            inhibitors: Inhibitors::new(runtime_dir.join("halflightd-inhibitors.toml")),
            links: BTreeMap::new(),
            auto: AutoBrightness::new(stored.corrections.clone()),
            content: ContentBrightness::new(stored.white_factor.unwrap_or(USUAL_WHITE_FACTOR), stored.followed),
            dark_theme: DarkTheme::new(places.state.join("dark-theme.toml")),
            bus: Bus::start(events.clone(), layers.clone()),
            desktops: Desktops::default(),
            seat: SeatWatch::default(),
            statuses: Statuses::default(),
            power: Power::start(&places, &events),
            sensor: None,
            lux: None,
            meter: Meter::new(stored.saved_watt_hours, stored.days.clone(), now()),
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
        if level.is_some() {
            service.pins.set(Pin { level, lasting: false });
        }
        service.start_desktops();
        Ok(service)
    }

    pub fn is_ending(&self) -> bool {
        self.is_ending
    }

    fn reload(&mut self) {
        if self.layers.reload(&mut self.settings) {
            tracing::info!("the settings were reloaded");
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Power(news) => self.power.hear(news),
            Event::Lux(lux) if self.sensor.is_some() => self.lux = Some(lux),
            Event::Lux(_) => {}
            Event::Status(source, status) => self.handle_status(source, *status),
            Event::CompositorGone(path) => self.handle_compositor_gone(path),
            Event::Wlroots(found) => self.handle_wlroots(found),
            Event::IdleReason(reason) => self.handle_idle_reason(reason),
            Event::Seat(news) => self.seat.hear(news),
            Event::BusSettled => drop(sd_notify::notify(&[NotifyState::Ready])),
            Event::Bus(news) => self.inhibitors.hear(news),
            Event::Request(request, answer) => self.carry_out(request, answer),
            Event::Answered(client, response) => self.control.reply(client, &response),
        }
    }

    fn handle_status(&mut self, source: Source, status: Status) {
        if source == Source::Hosted && self.host().is_none() {
            return;
        }
        // A compositor's own `--level` is its own affair.
        let pin_to_take = |status: &Status| (status.is_own_pin && status.pin.lasting).then_some(status.pin);
        let offered_pin = pin_to_take(&status);
        let count = |status: &Status| status.outputs.iter().map(|output| output.user_corrections).sum::<u64>();
        let corrections = count(&status);
        let brightness = status.outputs.iter().find(|output| output.has_backlight).map(|output| output.user_brightness);
        let first_output = status.outputs.first().cloned();
        let before = self.statuses.update(source, status, now());
        if let Some(pin) = offered_pin
            && before.as_ref().and_then(pin_to_take) != offered_pin
        {
            self.pins.set(pin);
        }
        if let (Some(output), Some(earlier)) = (first_output, before.as_ref().and_then(|before| before.outputs.first()))
            && output.cost_joules > earlier.cost_joules
        {
            self.meter.charge(
                &output,
                output.cost_joules - earlier.cost_joules,
                summary::today,
                self.power.draw_watts(),
            );
        }
        if let (Some(before), Some(brightness)) = (before, brightness)
            && count(&before) != corrections
        {
            self.correct_brightness(brightness);
        }
    }

    /// The main Halflight's status or, with none, what we know ourselves.
    fn status(&self) -> Status {
        let mut status = self.statuses.main().map_or_else(|| self.own_status(), |(_, status)| status.clone());
        status.energy_estimate =
            Some(self.meter.estimate(self.statuses.outputs().map(|output| output.cost_watts).sum()));
        status
    }

    /// With what is worked out only when someone asks.
    fn full_status(&mut self) -> Status {
        self.statuses.run_costs_down(now());
        self.advance_meter();
        let mut status = self.status();
        status.days = self.meter.days().to_vec();
        summary::complete(&mut status, Battery::read(&self.places));
        status
    }

    fn advance_meter(&mut self) {
        self.meter.advance(now(), summary::today, self.power.draw_watts());
        self.meter.set_outputs(self.statuses.outputs());
    }

    fn own_status(&self) -> Status {
        let mut status = Status::default();
        let levels = Levels::of_session(self.session());
        let (level, level_reason) = levels.choose(&self.settings, None);
        status.level = level;
        status.level_reason = level_reason;
        status.policy = self.settings.policy;
        status.refresh_policy = self.settings.refresh_policy;
        status.pin = levels.pin();
        status.inhibited = levels.is_inhibited();
        status.ambient_lux = self.lux;

        let mut output = OutputStatus::default();
        output.name = "display".into();
        output.level = status.level;
        output.backlight = 1.0;
        output.user_brightness = 1.0;
        output.reason = format!("nothing is saved: {}", self.desktops.idle_reason());
        if let Some(device) = Device::find(&self.places, None) {
            if let Ok(step) = device.read() {
                output.has_backlight = true;
                output.user_brightness = f64::from(step) / f64::from(device.max_step);
            }
            output.name = device.name;
        }
        status.outputs.push(output);
        status
    }

    /// Brings everything that follows from the state up to date. Returns how long to sleep.
    pub fn catch_up(&mut self) -> Option<Duration> {
        let time = now();
        self.power.run(&self.places, time);
        self.follow_light(time);
        self.tell_session(None);
        let host_deadline = self.run_host();
        self.rescue.run(&self.places, time);
        self.dark_theme.set(self.settings.power.dark_theme_on_battery && self.power.has_left_mains());
        self.advance_meter();
        self.store(time >= self.stored_at + STORE_INTERVAL);

        let mut status = self.status();
        self.bus.publish(&status, self.power.on_battery());
        if self.control.has_watchers() {
            // The total grows all the time, which is no news.
            status.energy_estimate = None;
            self.control.publish(status);
        }
        let deadlines = [
            host_deadline,
            self.rescue.deadline(),
            self.power.deadline(),
            self.auto.deadline(),
            self.content.deadline(),
        ];
        deadlines.into_iter().flatten().min().map(|deadline| deadline.saturating_sub(now()))
    }

    /// The word that every host gets.
    fn session(&self) -> SessionState {
        let (level, cause) = self.power.level(&self.settings);
        let mut session = SessionState::default();
        session.level = Some(level);
        session.cause = cause;
        session.on_battery = self.power.has_left_mains();
        session.pin = self.pins.in_force();
        session.pins_made = self.pins.made();
        session.ambient_lux = self.lux;
        session.inhibitor = self.inhibitors.reason();
        session
    }

    fn tell_session(&mut self, receipt: Option<Receipt>) {
        let session = self.session();
        for link in self.links.values_mut() {
            link.tell(session.clone(), receipt.clone());
        }
        if let Some(host) = self.host() {
            host.set_session(session);
        }
    }

    /// Writes the state file if the user's choices have changed, or with `figures_too` anything.
    fn store(&mut self, figures_too: bool) {
        let pin = self.pins.stored();
        let white_factor = Some(self.content.white_factor()).filter(|&factor| factor != USUAL_WHITE_FACTOR);
        let followed = self.content.followed();
        let whiteness = |followed: Option<Followed>| followed.map(|followed| followed.whiteness);
        let stored = &self.stored;
        let has_choices = pin != stored.pin
            || self.auto.corrections() != stored.corrections
            || white_factor != stored.white_factor
            || whiteness(followed) != whiteness(stored.followed);
        let has_figures = self.meter.real_watt_hours() != stored.saved_watt_hours
            || self.meter.days() != stored.days
            || followed != stored.followed;
        if has_choices || figures_too && has_figures {
            self.stored = Stored {
                saved_watt_hours: self.meter.real_watt_hours(),
                pin,
                white_factor,
                corrections: self.auto.corrections().to_vec(),
                days: self.meter.days().to_vec(),
                followed,
            };
            self.stored_at = now();
            if let Err(error) = state_file::store(&state_path(&self.places), &self.stored) {
                tracing::warn!("{error:#}");
            }
        }
    }

    pub fn finish(&mut self) {
        self.stop_hosting();
        let _ = std::fs::remove_file(adapter::socket_path(&self.runtime_dir));
        self.advance_meter();
        self.store(true);
        self.dark_theme.finish();
        // At logout the compositor may be killed in the same instant.
        self.rescue.run(&self.places, now());
    }
}

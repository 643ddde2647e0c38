//! One output with its engine, its backlight and its offscreen composite.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use halflight_engine::{Engine, Level, Panel};
use halflight_extension::Pipeline;
use halflight_host::{
    backlight::{Device, Worker, is_built_in},
    dimmer::Dimmer,
    now,
    places::Places,
    reason::Obstacles,
    settings::Settings,
};
use halflight_profiles::{Kind, PanelFacts};
use smithay::{
    backend::renderer::gles::GlesRenderer,
    desktop::utils::OutputPresentationFeedback,
    output::{Mode, Output, PhysicalProperties, Subpixel},
    reexports::wayland_server::DisplayHandle,
    utils::{Physical, Size},
};

use crate::{
    backend::Monitor,
    state::{Loop, State, insert},
};

/// A frame on its way to the panel.
pub struct Flight {
    pub feedback: OutputPresentationFeedback,
    /// When it arrives, on a panel that has no vblank of its own.
    pub arrives: Option<Duration>,
}

pub struct Screen {
    pub dimmer: Dimmer,
    pub pipeline: Pipeline,
    pub output: Output,
    /// The connector's folder in sysfs, on real hardware.
    pub connector: Option<PathBuf>,
    pub obstacles: Obstacles,
    pub is_oled: bool,
    /// Why a backlight that is ours must not be dimmed.
    pub dimming_barred: Option<String>,
    pub level_reason: String,
    /// Something may look different from the last frame.
    pub dirty: bool,
    /// The last frame went to the panel without being looked at.
    pub unseen: bool,
    pub flight: Option<Flight>,
    /// When to release clients whose commit made no frame.
    pub callbacks_due: Option<Duration>,
    /// When to try again, while drawing fails.
    pub retry_at: Option<Duration>,
    pub lit: bool,
    pub first_frame: bool,
}

impl Screen {
    pub fn new(
        monitor: Monitor,
        display: &DisplayHandle,
        renderer: &mut GlesRenderer,
        places: &Places,
        settings: &Settings,
        event_loop: &Loop,
    ) -> Result<Self> {
        let properties = PhysicalProperties {
            size: monitor.millimetres.into(),
            subpixel: Subpixel::Unknown,
            make: "Unknown".into(),
            model: monitor.name.clone(),
        };
        let output = Output::new(monitor.name.clone(), properties);
        output.create_global::<State>(display);
        let pipeline = Pipeline::new(renderer).context("cannot compile the shaders")?;
        let (dimmer, light) = match &monitor.connector {
            None => (Dimmer::new(Engine::new(monitor.panel.clone(), Level::Off)), None),
            Some(_) => match real_dimmer(&monitor, places, settings, event_loop) {
                Ok(dimmer) => (dimmer, None),
                Err(cause) => (Dimmer::new(Engine::new(monitor.panel.clone(), Level::Off)), Some(format!("{cause:#}"))),
            },
        };
        let edid = monitor.connector.as_ref().and_then(|connector| std::fs::read(connector.join("edid")).ok());
        let facts = edid.map(|edid| PanelFacts::from_edid(&edid)).unwrap_or_default();
        facts.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", monitor.name));
        let mut screen = Self {
            dimmer,
            pipeline,
            output,
            connector: monitor.connector,
            obstacles: Obstacles { light, rate: None },
            is_oled: facts.kind.value == Kind::Oled,
            dimming_barred: None,
            level_reason: String::new(),
            dirty: true,
            unseen: true,
            flight: None,
            callbacks_due: None,
            retry_at: None,
            lit: true,
            first_frame: true,
        };
        screen.resize(monitor.panel.size);
        Ok(screen)
    }

    /// Clients are told the home rate, and not each change: presentation feedback gives the rate
    /// in use, and a mode event would make some of them lay themselves out afresh.
    pub fn resize(&mut self, (width, height): (u32, u32)) {
        let refresh = (self.dimmer.engine.panel().home_hz * 1000.0).round() as i32;
        let mode = Mode { size: (width as i32, height as i32).into(), refresh };
        for old in self.output.modes() {
            self.output.delete_mode(old);
        }
        self.output.set_preferred(mode);
        self.output.change_current_state(Some(mode), None, None, Some((0, 0).into()));
        self.dimmer.engine.set_size(width, height);
        self.dirty = true;
    }

    pub fn size(&self) -> Size<i32, Physical> {
        let (width, height) = self.dimmer.engine.panel().size;
        (width as i32, height as i32).into()
    }

    /// When the next frame should begin, if one should.
    pub fn frame_due(&self, now: Duration) -> Option<Duration> {
        match self.retry_at {
            _ if !self.lit || self.flight.is_some() => None,
            Some(at) => Some(at),
            None if self.dirty => Some(now),
            None => self.dimmer.deadline(now),
        }
    }

    pub fn deadline(&self, now: Duration) -> Option<Duration> {
        let arrives = self.flight.as_ref().and_then(|flight| flight.arrives);
        [self.frame_due(now), arrives, self.callbacks_due].into_iter().flatten().min()
    }
}

/// The error says, for `status`, why the output has no backlight of ours.
fn real_dimmer(monitor: &Monitor, places: &Places, settings: &Settings, event_loop: &Loop) -> Result<Dimmer> {
    let device = match settings.output.get(&monitor.name).and_then(|rule| rule.backlight.as_deref()) {
        Some("none") => anyhow::bail!("the settings give this output no backlight"),
        Some(name) => Device::open(places, name).context("the settings name a backlight that cannot be used")?,
        None if !is_built_in(&monitor.name) => {
            anyhow::bail!("this is an external monitor, and its backlight is its own")
        }
        None => Device::find(places, monitor.connector.as_deref())
            .context("the kernel offers no backlight for this panel")?,
    };
    tracing::info!("{} has the backlight {}, of {} steps", monitor.name, device.name, device.max_step);
    let (ping, reports) = calloop::ping::make_ping()?;
    insert(event_loop, reports, |(), (), state| {
        state.screen.dimmer.poll(now());
        state.remote.note_change();
    })?;
    let (worker, backlight, step) = Worker::start(places.clone(), device, move || ping.ping())?;
    if step != backlight.user_step {
        tracing::info!("the backlight was left at {step}; restoring the user's {}", backlight.user_step);
    }
    let mut panel: Panel = monitor.panel.clone();
    panel.backlight = Some(backlight);
    Ok(Dimmer::with_device(Engine::new(panel, Level::Off), worker, step))
}

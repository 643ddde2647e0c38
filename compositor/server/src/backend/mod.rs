//! The three places that a picture can go, behind one enum. All share one GLES path.

mod drm;
mod headless;
mod nested;

use std::{env, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use halflight_engine::{Curve, Panel, Plan, Rates};
use halflight_host::settings::Settings;
use smithay::backend::{
    egl::{EGLContext, EGLDisplay, native::EGLNativeDisplay},
    renderer::gles::GlesRenderer,
};

use crate::{
    frame::Element,
    options::{BackendKind, Options},
    state::Loop,
};

pub enum Backend {
    Drm(Box<drm::Drm>),
    Nested(Box<nested::Nested>),
    Headless(Box<headless::Headless>),
}

/// The output that a backend found.
pub struct Monitor {
    pub name: String,
    pub panel: Panel,
    pub millimetres: (i32, i32),
    /// The connector's folder in sysfs; `None` for a simulated panel.
    pub connector: Option<PathBuf>,
}

impl Monitor {
    fn simulated(name: &str, (width, height): (u32, u32)) -> Self {
        Self { name: name.into(), panel: Panel::simulated(width, height), millimetres: (0, 0), connector: None }
    }
}

pub enum Presented {
    /// The panel already shows this.
    Unchanged,
    /// A real panel announces the frame's arrival; a simulated one gives its time here.
    Queued { arrives: Option<Duration> },
}

/// The refresh of a simulated panel.
#[derive(Default)]
struct Beat {
    last: Duration,
}

impl Beat {
    fn queue(&mut self, hz: f32) -> Presented {
        let now = halflight_host::now();
        let period = Duration::from_secs_f32(hz.recip());
        let late = now.saturating_sub(self.last).as_nanos() % period.as_nanos();
        self.last = now + period - Duration::from_nanos(late as u64);
        Presented::Queued { arrives: Some(self.last) }
    }
}

fn gles_renderer(native: impl EGLNativeDisplay + 'static) -> Result<GlesRenderer> {
    // SAFETY: nothing else in this process makes or ends an EGL display for `native`.
    let display =
        unsafe { EGLDisplay::new(native) }.context("cannot start EGL; are Mesa's EGL and drivers installed?")?;
    let context = EGLContext::new(&display).context("cannot make an EGL context")?;
    // SAFETY: the context is new, and so current on no other thread.
    unsafe { GlesRenderer::new(context) }.context("cannot start GLES")
}

impl Backend {
    pub fn open(options: &Options, event_loop: &Loop) -> Result<(Self, Monitor)> {
        let is_set = |variable| env::var_os(variable).is_some_and(|value| !value.is_empty());
        // A name for our own socket in WAYLAND_DISPLAY is no desktop to nest in.
        let ours = options.socket.is_some() && env::var("WAYLAND_DISPLAY").ok() == options.socket;
        let kind = match options.backend {
            BackendKind::Auto if is_set("WAYLAND_DISPLAY") && !ours || is_set("DISPLAY") => BackendKind::Nested,
            BackendKind::Auto if drm::has_card() => BackendKind::Drm,
            BackendKind::Auto => {
                tracing::info!("there is no desktop and no graphics device, so this runs headless");
                BackendKind::Headless
            }
            kind => kind,
        };
        Ok(match kind {
            BackendKind::Drm => {
                let (drm, monitor) = drm::Drm::open(event_loop)?;
                (Self::Drm(Box::new(drm)), monitor)
            }
            BackendKind::Nested => {
                let (nested, size) = nested::Nested::open(options.size, event_loop)?;
                (Self::Nested(Box::new(nested)), Monitor::simulated("nested", size))
            }
            _ => (
                Self::Headless(Box::new(headless::Headless::open(options.size)?)),
                Monitor::simulated("headless", options.size),
            ),
        })
    }

    pub fn renderer(&mut self) -> &mut GlesRenderer {
        match self {
            Self::Drm(drm) => &mut drm.renderer,
            Self::Nested(nested) => nested.renderer(),
            Self::Headless(headless) => &mut headless.renderer,
        }
    }

    /// A window has no backlight to turn down, so it shows the light that a panel would give.
    pub fn curve_to_draw(&self, plan: &Plan, gamma: f32) -> Curve {
        match self {
            Self::Nested(_) => plan.curve.scaled(plan.backlight.powf(gamma.recip())),
            _ => plan.curve.clone(),
        }
    }

    /// Sends the elements and the rate to the panel in one commit.
    pub fn present(&mut self, elements: &[Element], hz: f32) -> Result<Presented> {
        match self {
            Self::Drm(drm) => drm.present(elements, hz),
            Self::Nested(nested) => nested.present(elements, hz),
            Self::Headless(headless) => headless.present(elements, hz),
        }
    }

    fn drm(&mut self) -> Option<&mut drm::Drm> {
        if let Self::Drm(drm) = self { Some(drm) } else { None }
    }

    /// What real hardware can do with its rate, its home rate, and why it can do nothing.
    pub fn rates(&mut self, settings: &Settings) -> Option<(Rates, f32, Option<&'static str>)> {
        let switch = self.drm()?.rate_switch(settings)?;
        Some((switch.rates(), switch.home_hz(), switch.obstacle()))
    }

    pub fn is_adaptive(&self) -> bool {
        matches!(self, Self::Drm(drm) if drm.is_adaptive())
    }

    /// The connector's property that has the driver's own dimming on, if one does.
    pub fn driver_dimming(&mut self) -> Option<&'static str> {
        self.drm()?.driver_dimming()
    }

    pub fn set_lit(&mut self, lit: bool) {
        if let Some(drm) = self.drm() {
            drm.set_lit(lit);
        }
    }

    pub fn switch_console(&mut self, number: i32) {
        if let Some(drm) = self.drm() {
            drm.switch_console(number);
        }
    }
}

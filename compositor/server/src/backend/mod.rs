//! The three places that a picture can go, behind one enum. All share one GLES path.

mod drm;
mod headless;
mod nested;

use std::{env, time::Duration};

use anyhow::{Context, Result};
use calloop::LoopHandle;
use halflight_engine::Panel;
use smithay::{
    backend::{
        drm::{DrmDeviceFd, DrmNode, DrmSurface},
        egl::{EGLContext, EGLDevice, EGLDisplay, native::EGLNativeDisplay},
        input::{InputBackend, InputEvent},
        renderer::gles::GlesRenderer,
    },
    output::{Mode, Output, PhysicalProperties, Subpixel},
    reexports::{input::Device, wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind},
    utils::{Physical, Size, Transform},
};

use crate::{
    element::Element,
    options::{BackendKind, Options},
};

type Frame = halflight_extension::Frame<Element>;

pub enum Backend {
    Drm(Box<drm::Drm>),
    Nested(Box<nested::Nested>),
    Headless(Box<headless::Headless>),
}

/// All that a backend needs of the compositor.
pub trait BackendHandler: 'static {
    fn backend(&mut self) -> &mut Backend;
    fn handle_input_event<B: InputBackend>(&mut self, event: InputEvent<B>);
    fn handle_backend_event(&mut self, event: BackendEvent);
}

/// In an output's user data: the transform that makes its picture upright, as the panel is mounted.
pub struct Mounting(pub Transform);

pub enum BackendEvent {
    DeviceAdded(Device),
    DeviceRemoved(Device),
    /// A commit has reached a real panel.
    Presented {
        output: Output,
        time: Duration,
        sequence: u64,
        flags: Kind,
    },
    /// A monitor may have come or gone.
    Hotplug,
    /// Another session is taking the screen. The graphics card is let go after this event.
    SeatPaused,
    SeatResumed,
    WindowResized(Size<i32, Physical>),
    WindowClosed,
    Failed(anyhow::Error),
}

/// Clients are told the home rate, and not each change: presentation feedback gives the rate in use.
fn simulated_output(name: String, (width, height): (u32, u32)) -> Output {
    let properties = PhysicalProperties {
        size: (0, 0).into(),
        subpixel: Subpixel::Unknown,
        make: "Halflight".into(),
        model: "simulated".into(),
    };
    let output = Output::new(name, properties);
    let refresh = (Panel::simulated(width, height).home_hz * 1000.0) as i32;
    output.set_preferred(Mode { size: (width as i32, height as i32).into(), refresh });
    output
}

pub enum Presented {
    /// The panel already shows this.
    Unchanged,
    /// A real panel announces the frame's arrival; a simulated one gives its time here.
    Queued { arrives: Option<Duration> },
}

/// The refresh of a simulated panel.
#[derive(Default)]
pub struct Beat {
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

/// A software renderer has none.
fn render_node(renderer: &GlesRenderer) -> Option<DrmNode> {
    EGLDevice::device_for_display(renderer.egl_context().display()).ok()?.try_get_render_node().ok()?
}

fn kind(options: &Options) -> BackendKind {
    let is_set = |variable| env::var_os(variable).is_some_and(|value| !value.is_empty());
    // A name for our own socket in WAYLAND_DISPLAY is no desktop to nest in.
    let ours = options.socket.is_some() && env::var("WAYLAND_DISPLAY").ok() == options.socket;
    match options.backend {
        BackendKind::Auto if is_set("WAYLAND_DISPLAY") && !ours || is_set("DISPLAY") => BackendKind::Nested,
        BackendKind::Auto if drm::has_card() => BackendKind::Drm,
        kind => kind,
    }
}

impl Backend {
    pub fn is_console(options: &Options) -> bool {
        kind(options) == BackendKind::Drm
    }

    pub fn open<D: BackendHandler>(options: &Options, event_loop: &LoopHandle<'static, D>) -> Result<Self> {
        Ok(match kind(options) {
            BackendKind::Drm => Self::Drm(Box::new(drm::Drm::open(event_loop)?)),
            BackendKind::Nested => Self::Nested(Box::new(nested::Nested::open(options.size[0], event_loop)?)),
            kind => {
                if kind == BackendKind::Auto {
                    tracing::info!("there is no desktop and no graphics device, so this runs headless");
                }
                Self::Headless(Box::new(headless::Headless::open(&options.size)?))
            }
        })
    }

    pub fn renderer(&mut self) -> &mut GlesRenderer {
        match self {
            Self::Drm(drm) => &mut drm.renderer,
            Self::Nested(nested) => nested.renderer(),
            Self::Headless(headless) => &mut headless.renderer,
        }
    }

    /// The renderer, and an output's CRTC if it has one.
    pub fn parts(&mut self, output: &Output) -> (&mut GlesRenderer, Option<&DrmSurface>) {
        match self {
            Self::Drm(drm) => (
                &mut drm.renderer,
                drm.pipes.iter().find(|pipe| pipe.output == *output).map(|pipe| pipe.compositor.surface()),
            ),
            simulated => (simulated.renderer(), None),
        }
    }

    /// All that are connected, on or off.
    pub fn outputs(&mut self) -> Vec<Output> {
        match self {
            Self::Drm(drm) => drm.outputs(),
            Self::Nested(nested) => vec![nested.output.clone()],
            Self::Headless(headless) => headless.outputs.clone(),
        }
    }

    /// Readies an output for frames, in its current mode.
    pub fn enable(&mut self, output: &Output) -> Result<()> {
        let enabled = match self {
            Self::Drm(drm) => drm.enable(output),
            Self::Nested(_) => Ok(()),
            Self::Headless(headless) => headless.enable(output),
        };
        enabled.with_context(|| format!("cannot drive {}", output.name()))
    }

    pub fn disable(&mut self, output: &Output) {
        self.set_lit(output, false);
        match self {
            Self::Drm(drm) => drm.pipes.retain(|pipe| pipe.output != *output),
            Self::Nested(_) => {}
            Self::Headless(headless) => drop(headless.panels.remove(&output.name())),
        }
    }

    /// Whether an output must be turned off and on to take this mode.
    pub fn needs_restart(&self, output: &Output, mode: Mode) -> bool {
        matches!(self, Self::Drm(drm) if drm.pipes.iter().any(|pipe| pipe.output == *output && pipe.home != Some(mode)))
    }

    pub fn present(&mut self, output: &Output, frame: &Frame, uses_overlays: bool) -> Result<Presented> {
        match self {
            Self::Drm(drm) => {
                let pipe = drm.pipes.iter_mut().find(|pipe| pipe.output == *output);
                pipe.context("the output is off")?.present(&mut drm.renderer, frame, uses_overlays)
            }
            Self::Nested(nested) => nested.present(frame),
            Self::Headless(headless) => headless.present(output, frame),
        }
    }

    /// An output's CRTC, if it has one.
    pub fn pipe(&mut self, output: &Output) -> Option<&mut drm::Pipe> {
        self.drm()?.pipe(output)
    }

    /// The device on which clients should make their buffers.
    pub fn gpu(&mut self) -> Option<DrmNode> {
        match self {
            Self::Drm(drm) => drm.gpu,
            simulated => render_node(simulated.renderer()),
        }
    }

    pub fn card(&mut self) -> Option<DrmDeviceFd> {
        Some(self.drm()?.device_fd().clone())
    }

    fn drm(&mut self) -> Option<&mut drm::Drm> {
        if let Self::Drm(drm) = self { Some(drm) } else { None }
    }

    pub fn set_lit(&mut self, output: &Output, lit: bool) {
        if let Some(pipe) = self.pipe(output) {
            pipe.set_lit(lit);
        }
    }

    pub fn switch_console(&mut self, number: i32) {
        if let Some(drm) = self.drm() {
            drm.switch_console(number);
        }
    }
}

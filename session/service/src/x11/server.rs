//! The connection to the X server, and what it says of the panel.

use anyhow::{Context, Result, ensure};
use halflight_host::{backlight::is_built_in, places::Places, profile, settings::Settings};
use x11rb::{
    connection::{Connection, RequestConnection},
    protocol::{
        damage::{self, ConnectionExt as _},
        dpms::{ConnectionExt as _, DPMSMode},
        randr::{self, ConnectionExt as _, NotifyMask},
        render::{self, ConnectionExt as _},
        shm::{self, ConnectionExt as _},
        xinput::{self, ConnectionExt as _, XIEventMask},
        xproto::{
            Atom, AtomEnum, ConnectionExt as _, CreateGCAux, Gcontext, Rectangle, SubwindowMode, Visualid, Window,
        },
    },
    rust_connection::RustConnection,
};

use super::rate;
use crate::adapter::messages::{Format, PanelFacts};

/// XInput's name for every master device.
const ALL_MASTER_DEVICES: u16 = 1;
const EXTENSIONS: [&str; 4] =
    [randr::X11_EXTENSION_NAME, damage::X11_EXTENSION_NAME, render::X11_EXTENSION_NAME, shm::X11_EXTENSION_NAME];

pub struct Server {
    pub connection: RustConnection,
    pub root: Window,
    pub depth: u8,
    pub visual: Visualid,
    format: Format,
    /// Draws through all windows.
    context: Gcontext,
}

/// The panel, and its place on the X screen.
#[derive(Clone)]
pub struct Place {
    pub name: String,
    pub crtc: randr::Crtc,
    pub area: Rectangle,
    pub refresh_hz: f32,
    /// Its modes of this size, with their rates.
    pub modes: Vec<(randr::Mode, f32)>,
}

impl Place {
    pub fn has_area_of(&self, other: &Self) -> bool {
        let bounds = |Rectangle { x, y, width, height }| (x, y, width, height);
        bounds(self.area) == bounds(other.area)
    }

    pub fn facts(&self, server: &Server, is_on: bool) -> PanelFacts {
        let Rectangle { width, height, .. } = self.area;
        PanelFacts {
            name: self.name.clone(),
            width: width.into(),
            height: height.into(),
            refresh_hz: self.refresh_hz,
            rates: self.modes.iter().map(|&(_, hz)| hz).collect(),
            rates_blank: false,
            is_on,
            format: server.format,
            samples_by_grids: true,
        }
    }
}

/// What tells that an output is the panel, the surest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Name,
    NamedBacklight,
    ConnectorType,
    None,
}

/// Each driver has names of its own, such as `eDP`, `eDP1` and `eDP-1-1`. This gives them all as `eDP-1`.
fn usual_name(output: &str) -> String {
    output.chars().take_while(char::is_ascii_alphabetic).chain("-1".chars()).collect()
}

/// The kernel's name for the built-in panel.
fn kernel_name() -> Option<String> {
    let connector = profile::built_in_connector(&Places::from_environment())?;
    Some(profile::output_name(&connector).into())
}

impl Server {
    pub fn connect() -> Result<Self> {
        let (connection, number) = x11rb::connect(None).context("cannot reach the X server")?;
        ensure!(
            connection.extension_information("XWAYLAND")?.is_none(),
            "this X server is only a part of a Wayland desktop"
        );
        for name in EXTENSIONS {
            ensure!(connection.extension_information(name)?.is_some(), "this X server lacks {name}");
        }
        connection.randr_query_version(1, 3)?.reply()?;
        connection.damage_query_version(1, 1)?.reply()?;
        connection.render_query_version(0, 11)?.reply()?;
        let shm = connection.shm_query_version()?.reply()?;
        ensure!((shm.major_version, shm.minor_version) >= (1, 2), "this X server lacks MIT-SHM 1.2");

        let screen = &connection.setup().roots[number];
        let depth = screen.root_depth;
        let visual = screen.root_visual;
        let format = match depth {
            24 => Format::Bgrx,
            30 => Format::Bgrx10,
            depth => anyhow::bail!("this X server has {depth} bits a pixel"),
        };
        let root = screen.root;
        connection.randr_select_input(root, NotifyMask::SCREEN_CHANGE | NotifyMask::CRTC_CHANGE)?;
        let context = connection.generate_id()?;
        let settings = CreateGCAux::new().subwindow_mode(SubwindowMode::INCLUDE_INFERIORS).graphics_exposures(0);
        connection.create_gc(context, root, &settings)?.check()?;
        Ok(Self { connection, root, depth, visual, format, context })
    }

    pub fn atom(&self, name: &str) -> Result<Atom> {
        Ok(self.connection.intern_atom(false, name.as_bytes())?.reply()?.atom)
    }

    /// Whether the output's `ConnectorType` is `Panel`. One driver names a panel as it does any DisplayPort.
    fn has_panel_connector(&self, output: randr::Output) -> Result<bool> {
        let name = self.atom("ConnectorType")?;
        let property = self.connection.randr_get_output_property(output, name, AtomEnum::ATOM, 0, 1, false, false)?;
        Ok(property.reply()?.data == self.atom("Panel")?.to_ne_bytes())
    }

    /// What tells that the output is the panel, and the name that the service is to know it by.
    fn identify(&self, output: randr::Output, name: String, settings: &Settings) -> Result<(Sign, String)> {
        Ok(if is_built_in(&usual_name(&name)) {
            (Sign::Name, kernel_name().unwrap_or(usual_name(&name)))
        } else if settings.output(&name).named_backlight().is_some() {
            (Sign::NamedBacklight, name)
        } else if self.has_panel_connector(output)? {
            (Sign::ConnectorType, kernel_name().unwrap_or("eDP-1".into()))
        } else {
            (Sign::None, name)
        })
    }

    /// The built-in panel if it is lit, and otherwise the first output that is.
    pub fn find_panel(&self, settings: &Settings) -> Result<Option<Place>> {
        let resources = self.connection.randr_get_screen_resources_current(self.root)?.reply()?;
        let mut lit = Vec::new();
        for &id in &resources.outputs {
            let output = self.connection.randr_get_output_info(id, resources.config_timestamp)?.reply()?;
            if output.crtc == x11rb::NONE {
                continue;
            }
            let crtc = self.connection.randr_get_crtc_info(output.crtc, resources.config_timestamp)?.reply()?;
            let Some(mode) = resources.modes.iter().find(|mode| mode.id == crtc.mode) else { continue };
            let alike =
                resources.modes.iter().filter(|other| output.modes.contains(&other.id) && rate::is_alike(mode, other));
            let (sign, name) = self.identify(id, String::from_utf8_lossy(&output.name).into(), settings)?;
            let place = Place {
                name,
                crtc: output.crtc,
                area: Rectangle { x: crtc.x, y: crtc.y, width: crtc.width, height: crtc.height },
                refresh_hz: rate::mode_hz(mode).unwrap_or(60.0),
                modes: alike.filter_map(|other| Some((other.id, rate::mode_hz(other)?))).collect(),
            };
            lit.push((sign, place));
        }
        Ok(lit.into_iter().min_by(|(one, _), (other, _)| one.cmp(other)).map(|(_, place)| place))
    }

    /// DPMS announces nothing, so it must be asked. The answer can be had later, with those of other requests.
    pub fn ask_is_on(&self) -> impl FnOnce() -> bool {
        let asked = self.connection.dpms_info().ok();
        || {
            let info = asked.and_then(|cookie| cookie.reply().ok());
            info.is_none_or(|info| !info.state || info.power_level == DPMSMode::ON)
        }
    }

    /// Has the user's input reported, or no longer. Nothing is read of which key it was.
    pub fn watch_input(&self, is_wanted: bool) -> Result<()> {
        if self.connection.extension_information(xinput::X11_EXTENSION_NAME)?.is_none() {
            return Ok(());
        }
        self.connection.xinput_xi_query_version(2, 2)?.reply()?;
        let any = XIEventMask::RAW_MOTION | XIEventMask::RAW_KEY_PRESS | XIEventMask::RAW_BUTTON_PRESS;
        let mask =
            xinput::EventMask { deviceid: ALL_MASTER_DEVICES, mask: vec![if is_wanted { any } else { 0u32.into() }] };
        Ok(self.connection.xinput_xi_select_events(self.root, &[mask])?.check()?)
    }

    /// Copies one pixel onto itself, which makes the server send a frame.
    pub fn redraw(&self, place: &Place) -> Result<()> {
        let Rectangle { x, y, .. } = place.area;
        Ok(self.connection.copy_area(self.root, self.root, self.context, x, y, x, y, 1, 1)?.check()?)
    }
}

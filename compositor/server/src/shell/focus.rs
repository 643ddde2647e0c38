//! Who has the keyboard.

use std::borrow::Cow;

use smithay::{
    desktop::PopupKind, reexports::wayland_server::protocol::wl_surface::WlSurface, utils::IsAlive,
    wayland::seat::WaylandFocus, xwayland::X11Surface,
};

/// An X11 window must be given X's focus as well as Wayland's.
#[derive(Debug, Clone, PartialEq)]
pub struct Focus {
    pub surface: WlSurface,
    pub x11: Option<X11Surface>,
}

impl Focus {
    /// An X11 window passes the news to its surface only if Smithay has paired the two.
    pub fn is_told_by_smithay(&self) -> bool {
        self.x11.as_ref().is_some_and(|window| window.wl_surface().is_some())
    }
}

impl From<WlSurface> for Focus {
    fn from(surface: WlSurface) -> Self {
        Self { surface, x11: None }
    }
}

impl From<PopupKind> for Focus {
    fn from(popup: PopupKind) -> Self {
        popup.wl_surface().clone().into()
    }
}

impl From<Focus> for WlSurface {
    fn from(focus: Focus) -> Self {
        focus.surface
    }
}

impl IsAlive for Focus {
    fn alive(&self) -> bool {
        self.surface.alive()
    }
}

impl WaylandFocus for Focus {
    fn wl_surface(&self) -> Option<Cow<'_, WlSurface>> {
        Some(Cow::Borrowed(&self.surface))
    }
}

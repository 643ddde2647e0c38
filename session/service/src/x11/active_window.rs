//! Follows which app has the focus, by what the window manager says on the root window.

use anyhow::Result;
use x11rb::{
    properties::WmClass,
    protocol::xproto::{
        Atom, AtomEnum, ChangeWindowAttributesAux, ConnectionExt as _, EventMask, PropertyNotifyEvent, Rectangle,
        Window,
    },
};

use super::server::Server;

/// Where toolkits put the id that the app has on Wayland.
const ID_PROPERTIES: [&str; 2] = ["_GTK_APPLICATION_ID", "_KDE_NET_WM_DESKTOP_FILE"];
/// In words of four bytes.
const MAX_ID_LENGTH: u32 = 64;

pub struct ActiveWindow<'a> {
    server: &'a Server,
    property: Atom,
    id_properties: [Atom; 2],
}

impl<'a> ActiveWindow<'a> {
    pub fn watch(server: &'a Server) -> Result<Self> {
        let changes = ChangeWindowAttributesAux::new().event_mask(EventMask::PROPERTY_CHANGE);
        server.connection.change_window_attributes(server.root, &changes)?;
        let id_properties = [server.atom(ID_PROPERTIES[0])?, server.atom(ID_PROPERTIES[1])?];
        Ok(Self { server, property: server.atom("_NET_ACTIVE_WINDOW")?, id_properties })
    }

    pub fn is_changed_by(&self, event: &PropertyNotifyEvent) -> bool {
        event.atom == self.property
    }

    /// The id of the app that has the focus, if any has. `None` if its window lies outside `area`, or has just gone.
    pub fn apps_in(&self, area: Rectangle) -> Option<Vec<String>> {
        let Server { connection, root, .. } = self.server;
        let active = connection.get_property(false, *root, self.property, AtomEnum::WINDOW, 0, 1).ok()?.reply().ok()?;
        match active.value32().and_then(|mut windows| windows.next()) {
            None | Some(x11rb::NONE) => Some(Vec::new()),
            Some(window) if self.overlaps(window, area).ok()? => Some(vec![self.app_id(window).ok()?]),
            Some(_) => None,
        }
    }

    fn overlaps(&self, window: Window, area: Rectangle) -> Result<bool> {
        let size = self.server.connection.get_geometry(window)?.reply()?;
        let corner = self.server.connection.translate_coordinates(window, self.server.root, 0, 0)?.reply()?;
        let meets = |start: i16, length: u16, other_start: i16, other_length: u16| {
            let offset = i32::from(start) - i32::from(other_start);
            -i32::from(length) < offset && offset < i32::from(other_length)
        };
        Ok(meets(corner.dst_x, size.width, area.x, area.width) && meets(corner.dst_y, size.height, area.y, area.height))
    }

    fn app_id(&self, window: Window) -> Result<String> {
        let connection = &self.server.connection;
        for property in self.id_properties {
            let id = connection.get_property(false, window, property, AtomEnum::ANY, 0, MAX_ID_LENGTH)?.reply()?.value;
            if !id.is_empty() {
                return Ok(String::from_utf8_lossy(&id).into());
            }
        }
        let class = WmClass::get(connection, window)?.reply()?;
        let class = class.as_ref().map_or(&[][..], WmClass::class);
        Ok(String::from_utf8_lossy(class).chars().take(4 * MAX_ID_LENGTH as usize).collect())
    }
}

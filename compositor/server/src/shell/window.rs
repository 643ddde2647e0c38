//! One window, whether Wayland's or X11's, and how it is told its place.

use std::{cell::RefCell, collections::BTreeMap};

use smithay::{
    backend::renderer::utils::with_renderer_surface_state,
    desktop::utils::bbox_from_surface_tree,
    reexports::{
        wayland_protocols::xdg::{
            decoration::zv1::server::zxdg_toplevel_decoration_v1::Mode as Decoration,
            shell::server::xdg_toplevel::State as Flag,
        },
        wayland_server::{Resource, protocol::wl_surface::WlSurface},
    },
    utils::{Logical, Point, Size},
    wayland::{
        compositor::with_states,
        shell::xdg::{SurfaceCachedState, ToplevelSurface, XdgToplevelSurfaceData},
    },
    xwayland::X11Surface,
};

use super::{Mode, Rect, Slot, Traits};

/// A longer title or app id is cut, so that it fits in any client's message.
const MAX_NAME_CHARS: usize = 256;
/// A larger size counts as this, so that sums of sizes cannot overflow.
pub const MAX_SIDE: i32 = 1 << 15;

#[derive(Debug, Clone, PartialEq)]
pub enum Role {
    Xdg(ToplevelSurface),
    X11(X11Surface),
}

pub struct Window {
    pub role: Role,
    /// What it has asked for before it is in the layout.
    pub wishes: Traits,
    /// The output that it asked to fill, before it is in the layout.
    pub wished_screen: Option<String>,
    /// Where it was before it unmapped.
    pub last_corner: Option<Point<i32, Logical>>,
    pub mapped: bool,
    pub decoration: Option<Decoration>,
    /// Some requests are owed a configure even when it says nothing new.
    pub owed: bool,
    pub resizing: bool,
    /// What it was last told: its place, whether it shows, and whether it has the focus.
    pub told: Option<(Slot, bool, bool)>,
}

pub fn has_buffer(surface: &WlSurface) -> bool {
    with_renderer_surface_state(surface, |state| state.buffer().is_some()).unwrap_or(false)
}

/// The part of a surface tree that is the window proper, without its shadow.
pub fn geometry_of(surface: &WlSurface) -> Rect {
    let stated = with_states(surface, |states| states.cached_state.get::<SurfaceCachedState>().current().geometry);
    let own = || {
        Rect::from_size(
            with_renderer_surface_state(surface, |state| state.surface_size()).flatten().unwrap_or_default(),
        )
    };
    let Rect { loc, size } =
        stated.and_then(|rect| rect.intersection(bbox_from_surface_tree(surface, (0, 0)))).unwrap_or_else(own);
    Rect::new(loc, (size.w.clamp(1, MAX_SIDE), size.h.clamp(1, MAX_SIDE)).into())
}

impl Window {
    pub fn new(role: Role) -> Self {
        Self {
            role,
            wishes: Traits::default(),
            wished_screen: None,
            last_corner: None,
            mapped: false,
            decoration: None,
            owed: false,
            resizing: false,
            told: None,
        }
    }

    pub fn surface(&self) -> Option<WlSurface> {
        match &self.role {
            Role::Xdg(toplevel) => Some(toplevel.wl_surface().clone()),
            Role::X11(window) => surface_of(window),
        }
    }

    /// Its app id and its title.
    pub fn names(&self) -> [String; 2] {
        let names = match &self.role {
            Role::Xdg(toplevel) => with_states(toplevel.wl_surface(), |states| {
                let data = states.data_map.get::<XdgToplevelSurfaceData>()?.lock().ok()?;
                Some([&data.app_id, &data.title].map(|name| name.clone().unwrap_or_default()))
            }),
            Role::X11(window) => Some([window.class(), window.title()]),
        };
        names
            .unwrap_or_default()
            .map(|name| name.chars().filter(|&letter| letter != '\0').take(MAX_NAME_CHARS).collect())
    }

    /// Its least and its greatest size, with 0 for no limit.
    pub fn limits(&self) -> [Size<i32, Logical>; 2] {
        match &self.role {
            Role::Xdg(toplevel) => with_states(toplevel.wl_surface(), |states| {
                let mut state = states.cached_state.get::<SurfaceCachedState>();
                [state.current().min_size, state.current().max_size]
            }),
            Role::X11(window) => [window.min_size(), window.max_size()].map(Option::unwrap_or_default),
        }
    }

    /// What it starts as: a dialog floats. So does a window that has only one size, unless a rule says otherwise.
    pub fn first_traits(&self, float_rules: &BTreeMap<String, bool>) -> Traits {
        let [least, most] = self.limits();
        let [app_id, _] = self.names();
        let is_fixed = least == most && !least.is_empty();
        let floats = float_rules.get(&app_id).copied().unwrap_or(self.wishes.floating || is_fixed);
        Traits { floating: floats || self.wishes.parent.is_some(), ..self.wishes }
    }

    pub fn is_hidden(&self) -> bool {
        self.told.is_some_and(|(_, shows, _)| !shows)
    }

    pub fn close(&self) {
        match &self.role {
            Role::Xdg(toplevel) => toplevel.send_close(),
            Role::X11(window) => drop(window.close()),
        }
    }

    pub fn tell(&mut self, slot: Slot, shows: bool, focused: bool) {
        let news = Some((slot, shows, focused));
        let owed = std::mem::take(&mut self.owed);
        if std::mem::replace(&mut self.told, news) == news && !owed {
            return;
        }
        match &self.role {
            Role::Xdg(toplevel) => {
                toplevel.with_pending_state(|state| {
                    state.size = slot.size;
                    state.bounds = Some(slot.bounds);
                    // A tile needs no title bar, so its client is told that we decorate, and we draw none.
                    let own = self.decoration.unwrap_or(Decoration::ClientSide);
                    state.decoration_mode =
                        Some(if slot.mode == Mode::Floating { own } else { Decoration::ServerSide });
                    let edges = [Flag::TiledLeft, Flag::TiledRight, Flag::TiledTop, Flag::TiledBottom];
                    let flags = [
                        (Flag::Fullscreen, slot.mode == Mode::Fullscreen),
                        (Flag::Maximized, slot.mode == Mode::Maximised),
                        (Flag::Activated, focused),
                        (Flag::Resizing, self.resizing),
                        (Flag::Suspended, !shows),
                    ];
                    for (flag, on) in edges.map(|flag| (flag, slot.mode == Mode::Tiled)).into_iter().chain(flags) {
                        if on {
                            state.states.set(flag)
                        } else {
                            state.states.unset(flag)
                        };
                    }
                });
                if owed {
                    toplevel.send_configure();
                } else {
                    toplevel.send_pending_configure();
                }
            }
            // These fail only when Xwayland has gone, and its windows follow.
            Role::X11(window) => {
                let _ = window.configure(Rect::new(slot.rect.loc, slot.size.unwrap_or(slot.rect.size)));
                let _ = window.set_fullscreen(slot.mode == Mode::Fullscreen);
                let _ = window.set_maximized(slot.mode == Mode::Maximised);
                let _ = window.set_activated(focused);
            }
        }
    }
}

/// The surface of an X11 window that Smithay has not found itself.
#[derive(Default)]
struct Paired(RefCell<Option<WlSurface>>);

/// Gives an X11 window its surface. Returns whether that is news.
pub fn pair(window: &X11Surface, surface: Option<WlSurface>) -> bool {
    window.user_data().get_or_insert(Paired::default).0.replace(surface.clone()) != surface
}

pub fn surface_of(window: &X11Surface) -> Option<WlSurface> {
    window.wl_surface().or_else(|| window.user_data().get::<Paired>()?.0.borrow().clone().filter(Resource::is_alive))
}

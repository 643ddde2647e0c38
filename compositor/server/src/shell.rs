//! Places windows: side by side in columns, with dialogs centred and fullscreen on top.

use halflight_engine::{Rect, Surface, SurfaceId};
use smithay::{
    backend::renderer::utils::with_renderer_surface_state,
    desktop::{PopupManager, Window, WindowSurfaceType},
    output::Output,
    reexports::{
        wayland_protocols::xdg::shell::server::xdg_toplevel::State as ToplevelState,
        wayland_server::protocol::wl_surface::WlSurface,
    },
    utils::{Logical, Point, Rectangle},
    wayland::{
        compositor::with_states,
        shell::xdg::{ToplevelSurface, XdgToplevelSurfaceData},
    },
};

/// A longer app id is cut, so that a client cannot swell `status`.
const LONGEST_APP_ID: usize = 256;
const TILED: [ToplevelState; 4] =
    [ToplevelState::TiledLeft, ToplevelState::TiledRight, ToplevelState::TiledTop, ToplevelState::TiledBottom];

pub struct Managed {
    pub id: SurfaceId,
    pub window: Window,
    pub toplevel: ToplevelSurface,
    pub wants_fullscreen: bool,
    /// The client has made its first commit, and so may be configured.
    started: bool,
    mapped: bool,
    /// The area that the window is centred in.
    cell: Rectangle<i32, Logical>,
}

impl Managed {
    fn is_dialog(&self) -> bool {
        self.toplevel.parent().is_some()
    }

    /// Where the window's geometry lies: centred, unless that would hide its top or left.
    pub fn rect(&self) -> Rectangle<i32, Logical> {
        let size = self.window.geometry().size;
        let margin = Point::from((((self.cell.size.w - size.w) / 2).max(0), ((self.cell.size.h - size.h) / 2).max(0)));
        Rectangle::new(self.cell.loc + margin, size)
    }

    fn origin(&self) -> Point<i32, Logical> {
        self.rect().loc - self.window.geometry().loc
    }

    fn app_id(&self) -> String {
        with_states(self.toplevel.wl_surface(), |states| {
            let data = states.data_map.get::<XdgToplevelSurfaceData>()?.lock().ok()?;
            Some(data.app_id.as_ref()?.chars().take(LONGEST_APP_ID).collect())
        })
        .unwrap_or_default()
    }
}

pub struct Shell {
    pub popups: PopupManager,
    pub kiosk: bool,
    output: Output,
    /// From the bottom of the stack to the top, which has the focus.
    windows: Vec<Managed>,
    last_id: u64,
}

impl Shell {
    pub fn new(output: &Output, kiosk: bool) -> Self {
        Self { popups: PopupManager::default(), kiosk, output: output.clone(), windows: Vec::new(), last_id: 0 }
    }

    pub fn area(&self) -> Rectangle<i32, Logical> {
        Rectangle::from_size(self.output.current_mode().map(|mode| mode.size.to_logical(1)).unwrap_or_default())
    }

    pub fn add(&mut self, toplevel: ToplevelSurface) {
        self.last_id += 1;
        let window = Window::new_wayland_window(toplevel.clone());
        let (id, cell) = (SurfaceId(self.last_id), self.area());
        self.windows.push(Managed {
            id,
            window,
            toplevel,
            wants_fullscreen: false,
            started: false,
            mapped: false,
            cell,
        });
    }

    pub fn remove(&mut self, toplevel: &ToplevelSurface) {
        self.windows.retain(|managed| managed.toplevel != *toplevel);
    }

    pub fn find(&mut self, surface: &WlSurface) -> Option<&mut Managed> {
        self.windows.iter_mut().find(|managed| managed.toplevel.wl_surface() == surface)
    }

    /// Takes in a commit to a window's root surface. Returns whether the layout must change.
    pub fn commit(&mut self, surface: &WlSurface) -> bool {
        let Some(managed) = self.find(surface) else { return false };
        managed.window.on_commit();
        let mapped = with_renderer_surface_state(surface, |state| state.buffer().is_some()).unwrap_or(false);
        let before = (managed.started, managed.mapped);
        // A window that unmaps starts over, and its next commit is a first one.
        (managed.started, managed.mapped) = (mapped || !managed.mapped, mapped);
        if !managed.started {
            managed.toplevel.reset_initial_configure_sent();
        }
        let changed = before != (managed.started, mapped);
        if changed && mapped {
            self.raise(surface);
        }
        changed
    }

    /// Puts a window on top, and its dialogs on top of it.
    pub fn raise(&mut self, surface: &WlSurface) {
        self.windows.sort_by_key(|managed| {
            (managed.toplevel.parent().as_ref() == Some(surface), managed.toplevel.wl_surface() == surface)
        });
    }

    /// Raises the window that has been longest without the focus.
    pub fn cycle(&mut self) {
        let next = self.windows.iter().find(|managed| managed.mapped && !managed.is_dialog());
        if let Some(surface) = next.map(|managed| managed.toplevel.wl_surface().clone()) {
            self.raise(&surface);
        }
    }

    pub fn focused(&self) -> Option<&Managed> {
        self.windows.iter().rfind(|managed| managed.mapped)
    }

    fn is_fullscreen(&self, managed: &Managed) -> bool {
        managed.wants_fullscreen || self.kiosk && !managed.is_dialog()
    }

    /// Gives every window its place, and tells those whose place or state has changed.
    pub fn arrange(&mut self) {
        let area = self.area();
        let focused = self.focused().map(|managed| managed.id);
        let tiled = self
            .windows
            .iter()
            .filter(|managed| managed.started && !managed.is_dialog() && !self.is_fullscreen(managed));
        let mut columns: Vec<_> = tiled.map(|managed| managed.id).collect();
        columns.sort();
        let edge = |column: usize| (i64::from(area.size.w) * column as i64 / columns.len() as i64) as i32;

        for index in 0..self.windows.len() {
            let fullscreen = self.is_fullscreen(&self.windows[index]);
            let managed = &mut self.windows[index];
            let column = columns.binary_search(&managed.id).ok();
            managed.cell = column.map_or(area, |column| {
                Rectangle::new((edge(column), 0).into(), ((edge(column + 1) - edge(column)).max(1), area.size.h).into())
            });
            managed.toplevel.with_pending_state(|state| {
                state.size = (fullscreen || column.is_some()).then_some(managed.cell.size);
                state.bounds = Some(area.size);
                let flags =
                    [(ToplevelState::Fullscreen, fullscreen), (ToplevelState::Activated, Some(managed.id) == focused)];
                for (flag, on) in TILED.map(|flag| (flag, column.is_some())).into_iter().chain(flags) {
                    if on {
                        state.states.set(flag)
                    } else {
                        state.states.unset(flag)
                    };
                }
            });
            if managed.started {
                managed.toplevel.send_pending_configure();
            }
        }
    }

    /// The windows that show, topmost first. A fullscreen one hides all under it.
    fn shown(&self) -> impl Iterator<Item = &Managed> {
        let floor = self.windows.iter().rposition(|managed| managed.mapped && self.is_fullscreen(managed));
        self.windows[floor.unwrap_or(0)..].iter().rev().filter(|managed| managed.mapped)
    }

    /// The windows that show, topmost first, each with the origin of its surface.
    pub fn visible(&self) -> impl Iterator<Item = (&Window, Point<i32, Logical>)> {
        self.shown().map(|managed| (&managed.window, managed.origin()))
    }

    pub fn unmapped(&self) -> impl Iterator<Item = &Window> {
        self.windows.iter().filter(|managed| !managed.mapped).map(|managed| &managed.window)
    }

    /// The windows that show as the engine knows them, each with its app id.
    pub fn surfaces(&self) -> impl Iterator<Item = (Surface, String)> {
        self.shown().map(|managed| {
            let Rectangle { loc, size } = managed.rect();
            let rect = Rect { x: loc.x, y: loc.y, width: size.w.max(0) as u32, height: size.h.max(0) as u32 };
            (Surface::new(managed.id, rect), managed.app_id())
        })
    }

    /// The window under a point, and the surface of it that is there, with that surface's origin.
    pub fn under(&self, point: Point<f64, Logical>) -> Option<(&Managed, WlSurface, Point<f64, Logical>)> {
        self.shown().find_map(|managed| {
            let origin = managed.origin();
            let (surface, offset) = managed.window.surface_under(point - origin.to_f64(), WindowSurfaceType::ALL)?;
            Some((managed, surface, (origin + offset).to_f64()))
        })
    }

    pub fn refresh(&mut self) {
        self.popups.cleanup();
        self.output.cleanup();
    }
}

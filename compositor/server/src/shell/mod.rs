//! The windows and layers of the desktop, kept in step with the layout.

mod changes;
mod direction;
mod focus;
#[cfg(test)]
mod invariants;
mod layers;
mod layout;
mod tiles;
mod window;
mod workspaces;

use std::collections::{BTreeMap, HashMap};

pub use changes::Change;
use changes::Changes;
pub use focus::Focus;
pub use layers::{Layer, area_of};
pub use layout::{Layout, Mode, Slot, Traits};
use smithay::{
    desktop::PopupManager,
    output::Output,
    reexports::wayland_server::{Resource, backend::ClientId, protocol::wl_surface::WlSurface},
    utils::{Logical, Rectangle, Size},
};
pub use window::{MAX_SIDE, Role, Window, geometry_of, has_buffer, pair, surface_of};
pub use workspaces::Workspace;

use halflight_host::settings::Settings;

pub type Id = u64;
pub type Rect = Rectangle<i32, Logical>;

pub struct Shell {
    layout: Layout,
    pub windows: BTreeMap<Id, Window>,
    by_surface: HashMap<WlSurface, Id>,
    last_id: Id,
    /// By app id: whether a new window floats.
    float_rules: BTreeMap<String, bool>,
    /// Oldest first.
    pub layers: Vec<Layer>,
    /// The layer that was last clicked or opened, until a window is.
    chosen_layer: Option<WlSurface>,
    pub popups: PopupManager,
    /// The window, layer or lock that has the keyboard, itself or through a popup.
    pub focus: Option<Focus>,
    /// For each output, the windows that show, topmost first.
    slots: BTreeMap<String, Vec<Slot>>,
    changes: Changes,
}

impl Shell {
    pub fn new(kiosk: bool) -> Self {
        let mut changes = Changes::default();
        changes.note(Change::Layout);
        Self {
            layout: Layout::new(kiosk),
            windows: BTreeMap::new(),
            by_surface: HashMap::new(),
            last_id: 0,
            float_rules: BTreeMap::new(),
            layers: Vec::new(),
            chosen_layer: None,
            popups: PopupManager::default(),
            focus: None,
            slots: BTreeMap::new(),
            changes,
        }
    }

    /// For a change that the shell has not made itself, such as a lock or an output that has come.
    pub fn note(&mut self, change: Change) {
        self.changes.note(change);
    }

    /// Whether there has been such a change since the last call.
    pub fn take_change(&mut self, change: Change) -> bool {
        self.changes.take(change)
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The layout, to be changed.
    pub fn arrange(&mut self) -> &mut Layout {
        self.note(Change::Layout);
        &mut self.layout
    }

    pub fn apply_settings(&mut self, settings: &Settings) {
        self.arrange().arrangement = settings.desktop.layout;
        self.float_rules = settings.float_rules();
    }

    /// Works out the place of every layer and window.
    pub fn lay_out(&mut self, outputs: &[Output]) {
        let screen = |output: &Output| layout::Screen {
            name: output.name(),
            area: area_of(output),
            usable: layers::arrange(&mut self.layers, output),
        };
        self.layout.set_screens(outputs.iter().map(screen).collect());
        self.slots = outputs.iter().map(|output| (output.name(), self.layout.slots(&output.name()))).collect();
    }

    pub fn activate(&mut self, id: Id) {
        self.choose_layer(None);
        self.arrange().focus(id);
    }

    pub fn chosen_layer(&self) -> Option<&WlSurface> {
        self.chosen_layer.as_ref()
    }

    pub fn choose_layer(&mut self, surface: Option<WlSurface>) {
        if self.chosen_layer != surface {
            self.chosen_layer = surface;
            self.note(Change::Layout);
        }
    }

    pub fn remove_layer(&mut self, surface: &WlSurface) {
        self.layers.retain(|layer| layer.surface.wl_surface() != surface);
        self.note(Change::Layout);
    }

    /// A floating window has taken this size by itself.
    pub fn set_size(&mut self, id: Id, size: Size<i32, Logical>) {
        if self.layout.set_size(id, size) {
            self.note(Change::Layout);
        }
    }

    pub fn set_resizing(&mut self, id: Id, resizing: bool) {
        if let Some(window) = self.windows.get_mut(&id).filter(|window| window.resizing != resizing) {
            window.resizing = resizing;
            window.owed = true;
            self.note(Change::Layout);
        }
    }

    /// An X11 window, or with no id a menu, has got another surface or lost its own.
    pub fn set_surface(&mut self, id: Option<Id>, surface: Option<WlSurface>) {
        self.by_surface.retain(|_, each| Some(*each) != id);
        self.by_surface.extend(surface.zip(id));
        self.note(Change::Layout);
    }

    pub fn forget_surface(&mut self, surface: &WlSurface) {
        self.by_surface.remove(surface);
        self.note(Change::Layout);
        self.note(Change::Surface);
    }

    pub fn add(&mut self, window: Window) -> Id {
        self.last_id += 1;
        self.by_surface.extend(window.surface().map(|surface| (surface, self.last_id)));
        self.windows.insert(self.last_id, window);
        self.last_id
    }

    pub fn remove(&mut self, id: Id) {
        self.unmap(id);
        self.windows.remove(&id);
        self.by_surface.retain(|_, each| *each != id);
    }

    /// Drops all of a client's at once, without touching its surfaces, whose state may be broken.
    pub fn forget_client(&mut self, client: &ClientId) {
        let is_its = |surface: &WlSurface| surface.client().is_none_or(|own| own.id() == *client);
        let windows = self.by_surface.iter().filter(|(surface, _)| is_its(surface));
        for id in windows.map(|(_, &id)| id).collect::<Vec<_>>() {
            self.remove(id);
        }
        self.layers.retain(|layer| !is_its(layer.surface.wl_surface()));
        self.note(Change::Layout);
        self.note(Change::Surface);
    }

    pub fn map(&mut self, id: Id, size: Size<i32, Logical>) {
        let Some(window) = self.windows.get_mut(&id) else { return };
        self.layout.add(id, window.first_traits(&self.float_rules), size);
        if let Some(corner) = window.last_corner {
            self.layout.move_to(id, corner);
        }
        if let Some(screen) = window.wished_screen.take() {
            self.layout.send_to_screen(id, &screen);
        }
        window.mapped = true;
        self.chosen_layer = None;
        self.note(Change::Layout);
    }

    /// A window that unmaps starts over.
    pub fn unmap(&mut self, id: Id) {
        if let Some(window) = self.windows.get_mut(&id).filter(|window| window.mapped) {
            let last_corner =
                window.told.filter(|(slot, ..)| slot.mode == Mode::Floating).map(|(slot, ..)| slot.rect.loc);
            *window = Window { last_corner, decoration: window.decoration, ..Window::new(window.role.clone()) };
            self.layout.remove(id);
            self.note(Change::Layout);
        }
    }

    /// Changes what a window is, and owes it an answer.
    pub fn change(&mut self, id: Id, change: impl FnOnce(&mut Traits)) {
        let Some(window) = self.windows.get_mut(&id) else { return };
        if window.mapped {
            self.layout.change(id, change);
        } else {
            change(&mut window.wishes);
        }
        window.owed = true;
        self.note(Change::Layout);
    }

    pub fn id_of(&self, surface: &WlSurface) -> Option<Id> {
        self.by_surface.get(surface).copied()
    }

    pub fn layer(&mut self, surface: &WlSurface) -> Option<&mut Layer> {
        self.layers.iter_mut().find(|layer| layer.surface.wl_surface() == surface)
    }

    pub fn close_layers_on(&mut self, output: &Output) {
        self.layers.extract_if(.., |layer| layer.output == *output).for_each(|layer| layer.surface.send_close());
    }

    pub fn slots(&self, output: &Output) -> &[Slot] {
        self.slots.get(&output.name()).map_or(&[], Vec::as_slice)
    }

    /// A window's place, if it shows.
    pub fn slot(&self, id: Id) -> Option<Slot> {
        self.slots.values().flatten().find(|slot| slot.id == id).copied()
    }

    /// Tells a window that is not yet in the layout the place that it will have.
    pub fn foretell(&mut self, id: Id) {
        let Some(window) = self.windows.get_mut(&id) else { return };
        let mut layout = std::borrow::Cow::Borrowed(&self.layout);
        if let Some(screen) = &window.wished_screen {
            layout.to_mut().go_to_screen(screen);
        }
        // With no output there is no place, but the client still waits for an answer.
        let nowhere = Slot { id, mode: Mode::Floating, rect: Rect::default(), size: None, bounds: Size::default() };
        window.tell(
            layout.preview(id, window.first_traits(&self.float_rules), (1, 1).into()).unwrap_or(nowhere),
            true,
            false,
        );
    }

    pub fn tell_windows(&mut self) {
        let shown: HashMap<_, _> = self.slots.values().flatten().map(|slot| (slot.id, *slot)).collect();
        let focused = self.focus.as_ref().and_then(|focus| self.id_of(&focus.surface));
        let mut waiting = Vec::new();
        for (&id, window) in &mut self.windows {
            match (shown.get(&id), window.told) {
                (Some(&slot), _) => window.tell(slot, true, focused == Some(id)),
                (None, Some(_)) if !window.mapped && window.owed => waiting.push(id),
                (None, told) if window.mapped => {
                    let fresh =
                        window.owed.then(|| self.layout.preview(id, Traits::default(), Size::default())).flatten();
                    if let Some(slot) = fresh.or(told.map(|(slot, ..)| slot)) {
                        window.tell(slot, false, false);
                    }
                }
                _ => {}
            }
        }
        for id in waiting {
            self.foretell(id);
        }
    }
}

//! The clipboard, the primary selection, and drag and drop, shared with X11 apps.

use std::os::fd::OwnedFd;

use smithay::{
    input::Seat,
    reexports::wayland_server::{
        DisplayHandle,
        protocol::{wl_data_source::WlDataSource, wl_surface::WlSurface},
    },
    utils::Point,
    wayland::selection::{
        SelectionHandler, SelectionSource, SelectionTarget,
        data_device::{ClientDndGrabHandler, DataDeviceHandler, DataDeviceState, ServerDndGrabHandler},
        ext_data_control,
        primary_selection::{PrimarySelectionHandler, PrimarySelectionState},
        wlr_data_control,
    },
};

use super::is_trusted;
use crate::state::State;

pub(super) struct Selections {
    data_device: DataDeviceState,
    primary: PrimarySelectionState,
    ext_control: ext_data_control::DataControlState,
    wlr_control: wlr_data_control::DataControlState,
    /// What Wayland clients offer in the clipboard and the primary selection, for an Xwayland that starts later.
    offered: [Option<Vec<String>>; 2],
}

pub(super) fn offer(display: &DisplayHandle) -> Selections {
    let primary = PrimarySelectionState::new::<State>(display);
    Selections {
        data_device: DataDeviceState::new::<State>(display),
        ext_control: ext_data_control::DataControlState::new::<State, _>(display, Some(&primary), is_trusted),
        wlr_control: wlr_data_control::DataControlState::new::<State, _>(display, Some(&primary), is_trusted),
        primary,
        offered: Default::default(),
    }
}

impl State {
    fn offer_to_x11(&mut self, target: SelectionTarget) {
        let types = self.protocols.selections.offered[usize::from(target == SelectionTarget::Primary)].clone();
        if let Some(Err(error)) = self.x11.manager.as_mut().map(|manager| manager.new_selection(target, types)) {
            tracing::warn!("cannot offer a selection to X11 apps: {error}");
        }
    }

    pub fn share_selections(&mut self) {
        self.offer_to_x11(SelectionTarget::Clipboard);
        self.offer_to_x11(SelectionTarget::Primary);
    }
}

impl SelectionHandler for State {
    type SelectionUserData = ();

    fn new_selection(&mut self, target: SelectionTarget, source: Option<SelectionSource>, _: Seat<Self>) {
        self.protocols.selections.offered[usize::from(target == SelectionTarget::Primary)] =
            source.map(|source| source.mime_types());
        self.offer_to_x11(target);
    }

    /// Only an X11 app's selection is ours to send.
    fn send_selection(&mut self, target: SelectionTarget, mime_type: String, fd: OwnedFd, _: Seat<Self>, (): &()) {
        if let Some(Err(error)) = self
            .x11
            .manager
            .as_mut()
            .map(|manager| manager.send_selection(target, mime_type, fd, self.event_loop.clone()))
        {
            tracing::warn!("cannot read an X11 app's selection: {error}");
        }
    }
}

impl DataDeviceHandler for State {
    fn data_device_state(&self) -> &DataDeviceState {
        &self.protocols.selections.data_device
    }
}

impl ClientDndGrabHandler for State {
    fn started(&mut self, _: Option<WlDataSource>, icon: Option<WlSurface>, _: Seat<Self>) {
        self.cursor.dragged = icon.map(|icon| (icon, Point::default()));
    }

    fn dropped(&mut self, _: Option<WlSurface>, _: bool, _: Seat<Self>) {
        self.cursor.dragged = None;
        self.redraw_cursor();
    }
}

impl ServerDndGrabHandler for State {}

impl PrimarySelectionHandler for State {
    fn primary_selection_state(&self) -> &PrimarySelectionState {
        &self.protocols.selections.primary
    }
}

impl ext_data_control::DataControlHandler for State {
    fn data_control_state(&self) -> &ext_data_control::DataControlState {
        &self.protocols.selections.ext_control
    }
}

impl wlr_data_control::DataControlHandler for State {
    fn data_control_state(&self) -> &wlr_data_control::DataControlState {
        &self.protocols.selections.wlr_control
    }
}

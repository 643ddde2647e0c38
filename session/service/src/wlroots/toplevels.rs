//! Follows which window is in front on each output, through wlr-foreign-toplevel-management.
//!
//! The protocol does not tell which workspace shows. So the window in front is the one that last had the focus there.

use wayland_client::{
    Connection, Dispatch, QueueHandle, event_created_child, globals::GlobalList, protocol::wl_output::WlOutput,
};
use wayland_protocols_wlr::foreign_toplevel::v1::client::{
    zwlr_foreign_toplevel_handle_v1::{Event, State, ZwlrForeignToplevelHandleV1},
    zwlr_foreign_toplevel_manager_v1::{self as manager, ZwlrForeignToplevelManagerV1},
};

use super::Desktop;

pub struct Toplevel {
    handle: ZwlrForeignToplevelHandleV1,
    pub app_id: String,
    outputs: Vec<WlOutput>,
    states: Vec<State>,
}

impl Toplevel {
    pub fn is_fullscreen(&self) -> bool {
        self.states.contains(&State::Fullscreen)
    }
}

/// The windows, with the one that last had the focus at the end.
pub struct Toplevels(Vec<Toplevel>);

impl Toplevels {
    /// `None` if the compositor would not tell of fullscreen windows.
    pub(super) fn new(list: &GlobalList, queue: &QueueHandle<Desktop>) -> Option<Self> {
        list.bind::<ZwlrForeignToplevelManagerV1, _, _>(queue, 2..=2, ()).ok()?;
        Some(Self(Vec::new()))
    }

    pub fn front(&self, output: &WlOutput) -> Option<&Toplevel> {
        self.0
            .iter()
            .rfind(|toplevel| toplevel.outputs.contains(output) && !toplevel.states.contains(&State::Minimized))
    }

    fn handle(&mut self, index: usize, event: Event) {
        let toplevel = &mut self.0[index];
        match event {
            Event::AppId { app_id } => toplevel.app_id = app_id,
            Event::OutputEnter { output } => toplevel.outputs.push(output),
            Event::OutputLeave { output } => toplevel.outputs.retain(|each| *each != output),
            Event::State { state } => {
                let states = state.as_chunks().0.iter().map(|&bytes| u32::from_ne_bytes(bytes));
                toplevel.states = states.filter_map(|state| state.try_into().ok()).collect();
                if toplevel.states.contains(&State::Activated) {
                    self.0[index..].rotate_left(1);
                }
            }
            Event::Closed => self.0.remove(index).handle.destroy(),
            _ => {}
        }
    }
}

impl Dispatch<ZwlrForeignToplevelManagerV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        _: &ZwlrForeignToplevelManagerV1,
        event: manager::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let (manager::Event::Toplevel { toplevel: handle }, Some(Toplevels(all))) = (event, &mut desktop.toplevels) {
            all.insert(0, Toplevel { handle, app_id: String::new(), outputs: Vec::new(), states: Vec::new() });
        }
    }

    event_created_child!(Desktop, ZwlrForeignToplevelManagerV1, [
        manager::EVT_TOPLEVEL_OPCODE => (ZwlrForeignToplevelHandleV1, ())
    ]);
}

impl Dispatch<ZwlrForeignToplevelHandleV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        handle: &ZwlrForeignToplevelHandleV1,
        event: Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let Some(toplevels) = &mut desktop.toplevels
            && let Some(index) = toplevels.0.iter().position(|toplevel| toplevel.handle == *handle)
        {
            toplevels.handle(index, event);
        }
    }
}

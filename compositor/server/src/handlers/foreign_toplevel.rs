//! Lists windows for taskbars and switchers, and takes their orders.

use std::collections::BTreeMap;

use smithay::{
    output::Output,
    reexports::{
        wayland_protocols_wlr::foreign_toplevel::v1::server::{
            zwlr_foreign_toplevel_handle_v1::{Request, State as Flag, ZwlrForeignToplevelHandleV1},
            zwlr_foreign_toplevel_manager_v1::{self as manager, ZwlrForeignToplevelManagerV1},
        },
        wayland_server::{DisplayHandle, Resource, protocol::wl_output::WlOutput},
    },
};

use super::serve::{Init, privileged, serve};
use crate::{shell::Id, state::State};

#[derive(Clone, PartialEq)]
struct Facts {
    names: [String; 2],
    flags: Vec<Flag>,
    output: Option<Output>,
    parent: Option<Id>,
}

/// The windows that a taskbar knows, each with what it was last told.
type Known = BTreeMap<Id, (ZwlrForeignToplevelHandleV1, Option<Facts>)>;

#[derive(Default)]
pub(super) struct Taskbars(Vec<(ZwlrForeignToplevelManagerV1, Known)>);

pub(super) fn offer(display: &DisplayHandle) -> Taskbars {
    display.create_global::<State, ZwlrForeignToplevelManagerV1, ()>(3, ());
    Taskbars::default()
}

impl Taskbars {
    pub fn output_bound(&self, output: &Output, object: &WlOutput) {
        let own = self.0.iter().filter(|(manager, _)| manager.id().same_client_as(&object.id()));
        for (handle, facts) in own.flat_map(|(_, known)| known.values()) {
            if facts.as_ref().is_some_and(|facts| facts.output.as_ref() == Some(output)) {
                handle.output_enter(object);
                handle.done();
            }
        }
    }
}

fn tell(
    handle: &ZwlrForeignToplevelHandleV1,
    before: Option<&Facts>,
    facts: &Facts,
    parent: Option<&ZwlrForeignToplevelHandleV1>,
) {
    let Some(client) = handle.client() else { return };
    let [app_id, title] = facts.names.clone();
    if before.is_none_or(|before| before.names != facts.names) {
        handle.app_id(app_id);
        handle.title(title);
    }
    let left = before.and_then(|before| before.output.as_ref());
    if left != facts.output.as_ref() {
        left.into_iter()
            .flat_map(|output| output.client_outputs(&client))
            .for_each(|output| handle.output_leave(&output));
        facts
            .output
            .iter()
            .flat_map(|output| output.client_outputs(&client))
            .for_each(|output| handle.output_enter(&output));
    }
    let flags = facts.flags.iter().filter(|&&flag| flag != Flag::Fullscreen || handle.version() >= 2);
    handle.state(flags.flat_map(|&flag| (flag as u32).to_ne_bytes()).collect());
    if handle.version() >= 3 && before.and_then(|before| before.parent) != facts.parent {
        handle.parent(parent);
    }
    handle.done();
}

impl State {
    fn window_facts(&self) -> BTreeMap<Id, Facts> {
        let focused = self.shell.focus.as_ref().and_then(|focus| self.shell.id_of(&focus.surface));
        let facts = self.shell.layout().whereabouts().map(|(id, traits, screen)| {
            let flags = [
                (Flag::Maximized, traits.maximised),
                (Flag::Minimized, traits.minimised),
                (Flag::Activated, focused == Some(id)),
                (Flag::Fullscreen, traits.fullscreen),
            ];
            let flags = flags.into_iter().filter_map(|(flag, on)| on.then_some(flag)).collect();
            let output = self.outputs().find(|output| output.name() == *screen).cloned();
            (id, Facts { names: self.shell.windows[&id].names(), flags, output, parent: traits.parent })
        });
        facts.collect()
    }

    pub fn announce_windows(&mut self) {
        if self.protocols.taskbars.0.is_empty() {
            return;
        }
        let all = self.window_facts();
        for (manager, known) in &mut self.protocols.taskbars.0 {
            let Some(client) = manager.client() else { continue };
            known.iter().filter(|(id, _)| !all.contains_key(id)).for_each(|(_, (handle, _))| handle.closed());
            known.retain(|id, _| all.contains_key(id));
            for &id in all.keys() {
                if !known.contains_key(&id)
                    && let Ok(handle) = client.create_resource::<_, _, Self>(&self.display, manager.version(), id)
                {
                    manager.toplevel(&handle);
                    known.insert(id, (handle, None));
                }
            }
            for (id, facts) in &all {
                let parent = facts.parent.and_then(|parent| known.get(&parent)).map(|(handle, _)| handle.clone());
                if let Some((handle, told)) = known.get_mut(id).filter(|(_, told)| told.as_ref() != Some(facts)) {
                    tell(handle, told.replace(facts.clone()).as_ref(), facts, parent.as_ref());
                }
            }
        }
    }
}

fn bound(state: &mut State, manager: ZwlrForeignToplevelManagerV1) {
    state.protocols.taskbars.0.push((manager, Known::new()));
    state.announce_windows();
}

fn stop(state: &mut State, manager: &ZwlrForeignToplevelManagerV1, _: manager::Request, (): &(), _: Init) {
    release(state, manager);
    manager.finished();
}

fn release(state: &mut State, manager: &ZwlrForeignToplevelManagerV1) {
    state.protocols.taskbars.0.retain(|(each, _)| each != manager);
}

fn order(state: &mut State, _: &ZwlrForeignToplevelHandleV1, request: Request, &id: &Id, _: Init) {
    match request {
        Request::SetMaximized => state.shell.change(id, |traits| traits.maximised = true),
        Request::UnsetMaximized => state.shell.change(id, |traits| traits.maximised = false),
        Request::SetMinimized => state.shell.change(id, |traits| traits.minimised = true),
        Request::UnsetMinimized | Request::Activate { .. } => state.shell.activate(id),
        Request::SetFullscreen { output } => state.set_fullscreen(id, output),
        Request::UnsetFullscreen => state.shell.change(id, |traits| traits.fullscreen = false),
        Request::Close => {
            if let Some(window) = state.shell.windows.get(&id) {
                window.close();
            }
        }
        _ => {}
    }
}

privileged!(ZwlrForeignToplevelManagerV1, bound: bound);
serve!(ZwlrForeignToplevelManagerV1, (), requests: stop, gone: release);
serve!(ZwlrForeignToplevelHandleV1, Id, requests: order);

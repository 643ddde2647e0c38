//! Lists workspaces for bars, through ext-workspace. Each output is a group.

use std::collections::{BTreeMap, btree_map::Entry};

use smithay::{
    output::Output,
    reexports::{
        wayland_protocols::ext::workspace::v1::server::{
            ext_workspace_group_handle_v1::{ExtWorkspaceGroupHandleV1, GroupCapabilities},
            ext_workspace_handle_v1::{self as handle, ExtWorkspaceHandleV1, WorkspaceCapabilities},
            ext_workspace_manager_v1::{self as manager, ExtWorkspaceManagerV1},
        },
        wayland_server::{Client, DisplayHandle, Resource, protocol::wl_output::WlOutput},
    },
};

use super::serve::{Init, privileged, serve};
use crate::{shell::Workspace, state::State};

/// One client's view.
struct Bar {
    manager: ExtWorkspaceManagerV1,
    groups: Vec<(Output, ExtWorkspaceGroupHandleV1)>,
    /// Each with what it was last told.
    workspaces: BTreeMap<u32, (ExtWorkspaceHandleV1, Option<Workspace>)>,
    /// The workspace that it has asked for, until it commits.
    wanted: Option<u32>,
}

#[derive(Default)]
pub(super) struct Bars(Vec<Bar>);

pub(super) fn offer(display: &DisplayHandle) -> Bars {
    display.create_global::<State, ExtWorkspaceManagerV1, ()>(1, ());
    Bars::default()
}

impl Bars {
    pub fn output_bound(&self, output: &Output, object: &WlOutput) {
        for bar in self.0.iter().filter(|bar| bar.manager.id().same_client_as(&object.id())) {
            if let Some(group) = bar.group_of(&output.name()) {
                group.output_enter(object);
                bar.manager.done();
            }
        }
    }
}

impl Bar {
    fn group_of(&self, screen: &str) -> Option<&ExtWorkspaceGroupHandleV1> {
        self.groups.iter().find(|(output, _)| output.name() == screen).map(|(_, group)| group)
    }

    /// Returns whether it has said anything.
    fn add_groups(&mut self, display: &DisplayHandle, client: &Client, outputs: &[Output]) -> bool {
        let before = self.groups.len();
        for output in outputs {
            if self.groups.iter().all(|(known, _)| known != output)
                && let Ok(group) = client.create_resource::<_, _, State>(display, self.manager.version(), ())
            {
                self.manager.workspace_group(&group);
                group.capabilities(GroupCapabilities::empty());
                for object in output.client_outputs(client) {
                    group.output_enter(&object);
                }
                self.groups.push((output.clone(), group));
            }
        }
        self.groups.len() != before
    }

    fn add_workspace(&mut self, display: &DisplayHandle, client: &Client, number: u32) {
        if let Entry::Vacant(entry) = self.workspaces.entry(number)
            && let Ok(handle) = client.create_resource::<_, _, State>(display, self.manager.version(), number)
        {
            self.manager.workspace(&handle);
            handle.name(number.to_string());
            handle.coordinates(number.to_ne_bytes().into());
            handle.capabilities(WorkspaceCapabilities::Activate);
            entry.insert((handle, None));
        }
    }

    /// Tells of a workspace, or with `None` that it has gone. Returns whether that was news.
    fn tell(&mut self, number: u32, facts: Option<&Workspace>) -> bool {
        let Some((handle, told)) = self.workspaces.get_mut(&number) else { return false };
        if told.as_ref() == facts {
            return false;
        }
        let handle = handle.clone();
        let before = std::mem::replace(told, facts.cloned());
        let [left, entered] = [before.as_ref(), facts].map(|facts| self.group_of(&facts?.screen));
        if left != entered {
            if let Some(group) = left {
                group.workspace_leave(&handle);
            }
            if let Some(group) = entered {
                group.workspace_enter(&handle);
            }
        }
        match facts {
            Some(facts) => handle.state(if facts.is_shown { handle::State::Active } else { handle::State::empty() }),
            None => {
                handle.removed();
                self.workspaces.remove(&number);
            }
        }
        true
    }

    fn update(&mut self, display: &DisplayHandle, outputs: &[Output], all: &BTreeMap<u32, Workspace>) -> bool {
        let Some(client) = self.manager.client() else { return false };
        let mut has_news = self.add_groups(display, &client, outputs);
        for &number in all.keys() {
            self.add_workspace(display, &client, number);
        }
        for number in self.workspaces.keys().copied().collect::<Vec<_>>() {
            has_news |= self.tell(number, all.get(&number));
        }
        // A group goes only once its workspaces have left it.
        for (_, group) in self.groups.extract_if(.., |(output, _)| !outputs.contains(output)) {
            group.removed();
            has_news = true;
        }
        has_news
    }
}

impl State {
    fn workspace_facts(&self) -> (Vec<Output>, BTreeMap<u32, Workspace>) {
        (self.outputs().cloned().collect(), self.shell.layout().workspaces().collect())
    }

    pub fn announce_workspaces(&mut self) {
        if self.protocols.bars.0.is_empty() {
            return;
        }
        let (outputs, all) = self.workspace_facts();
        for bar in &mut self.protocols.bars.0 {
            if bar.update(&self.display, &outputs, &all) {
                bar.manager.done();
            }
        }
    }
}

fn bound(state: &mut State, manager: ExtWorkspaceManagerV1) {
    let mut bar = Bar { manager, groups: Vec::new(), workspaces: BTreeMap::new(), wanted: None };
    let (outputs, all) = state.workspace_facts();
    bar.update(&state.display, &outputs, &all);
    bar.manager.done();
    state.protocols.bars.0.push(bar);
}

fn manage(state: &mut State, manager: &ExtWorkspaceManagerV1, request: manager::Request, (): &(), _: Init) {
    if let manager::Request::Stop = request {
        release(state, manager);
        return manager.finished();
    }
    let bar = state.protocols.bars.0.iter_mut().find(|bar| bar.manager == *manager);
    if let Some(number) = bar.and_then(|bar| bar.wanted.take())
        && state.kiosk.is_none()
    {
        state.shell.choose_layer(None);
        state.shell.arrange().show(number);
    }
}

fn release(state: &mut State, manager: &ExtWorkspaceManagerV1) {
    state.protocols.bars.0.retain(|bar| bar.manager != *manager);
}

fn order(state: &mut State, handle: &ExtWorkspaceHandleV1, request: handle::Request, &number: &u32, _: Init) {
    let is_its = |bar: &&mut Bar| bar.workspaces.get(&number).is_some_and(|(known, _)| known == handle);
    if let (handle::Request::Activate, Some(bar)) = (request, state.protocols.bars.0.iter_mut().find(is_its)) {
        bar.wanted = Some(number);
    }
}

privileged!(ExtWorkspaceManagerV1, bound: bound);
serve!(ExtWorkspaceManagerV1, (), requests: manage, gone: release);
serve!(ExtWorkspaceGroupHandleV1, ());
serve!(ExtWorkspaceHandleV1, u32, requests: order);

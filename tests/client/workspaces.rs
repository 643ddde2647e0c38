//! A bar's view of the workspaces, through ext-workspace.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `bar` | prints the workspaces after each change: a group in brackets, and an active one with a star |
//! | `switch NAME` | goes to that workspace |

use wayland_client::{Connection, Dispatch, QueueHandle, WEnum, event_created_child};
use wayland_protocols::ext::workspace::v1::client::{
    ext_workspace_group_handle_v1::{self as group, ExtWorkspaceGroupHandleV1},
    ext_workspace_handle_v1::{self as handle, ExtWorkspaceHandleV1},
    ext_workspace_manager_v1::{self as manager, ExtWorkspaceManagerV1},
};

use crate::{App, events::on};

struct Workspace {
    handle: ExtWorkspaceHandleV1,
    name: String,
    is_active: bool,
    group: Option<ExtWorkspaceGroupHandleV1>,
}

#[derive(Default)]
pub struct Bar {
    manager: Option<ExtWorkspaceManagerV1>,
    groups: Vec<ExtWorkspaceGroupHandleV1>,
    workspaces: Vec<Workspace>,
}

impl Bar {
    fn find(&mut self, handle: &ExtWorkspaceHandleV1) -> &mut Workspace {
        self.workspaces.iter_mut().find(|each| each.handle == *handle).unwrap()
    }

    fn print(&mut self) {
        self.workspaces.sort_by(|one, other| one.name.cmp(&other.name));
        let label = |each: &Workspace| format!("{}{}", each.name, if each.is_active { "*" } else { "" });
        let list = |group| {
            let own = self.workspaces.iter().filter(|each| each.group.as_ref() == Some(group));
            format!("[{}]", own.map(label).collect::<Vec<_>>().join(" "))
        };
        println!("workspaces {}.", self.groups.iter().map(list).collect::<String>());
    }
}

impl App {
    /// Returns false for a command that is not one of these.
    pub fn obey_bar(&mut self, command: &str, rest: &str) -> bool {
        match command {
            "bar" => self.bar.manager = Some(self.bind()),
            "switch" => {
                self.bar.workspaces.iter().find(|each| each.name == rest).unwrap().handle.activate();
                self.bar.manager.as_ref().unwrap().commit();
            }
            _ => return false,
        }
        true
    }
}

impl Dispatch<ExtWorkspaceManagerV1, ()> for App {
    fn event(
        app: &mut Self,
        _: &ExtWorkspaceManagerV1,
        event: manager::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            manager::Event::WorkspaceGroup { workspace_group } => app.bar.groups.push(workspace_group),
            manager::Event::Workspace { workspace: handle } => {
                app.bar.workspaces.push(Workspace { handle, name: String::new(), is_active: false, group: None });
            }
            manager::Event::Done => app.bar.print(),
            _ => {}
        }
    }

    event_created_child!(App, ExtWorkspaceManagerV1, [
        manager::EVT_WORKSPACE_GROUP_OPCODE => (ExtWorkspaceGroupHandleV1, ()),
        manager::EVT_WORKSPACE_OPCODE => (ExtWorkspaceHandleV1, ()),
    ]);
}

on!(ExtWorkspaceGroupHandleV1, (), |app, object, ()|
    group::Event::WorkspaceEnter { workspace } => app.bar.find(&workspace).group = Some(object.clone()),
    group::Event::WorkspaceLeave { workspace } => app.bar.find(&workspace).group = None,
    group::Event::Removed => app.bar.groups.retain(|each| each != object)
);
on!(ExtWorkspaceHandleV1, (), |app, object, ()|
    handle::Event::Name { name } => app.bar.find(object).name = name,
    handle::Event::State { state } => app.bar.find(object).is_active = state == WEnum::Value(handle::State::Active),
    handle::Event::Removed => app.bar.workspaces.retain(|each| each.handle != *object)
);

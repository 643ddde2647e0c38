//! Describes the outputs to tools such as wlr-randr and kanshi.

use smithay::{
    output::{Mode, Output},
    reexports::{
        wayland_protocols_wlr::output_management::v1::server::{
            zwlr_output_head_v1::ZwlrOutputHeadV1,
            zwlr_output_manager_v1::{Request, ZwlrOutputManagerV1},
            zwlr_output_mode_v1::ZwlrOutputModeV1,
        },
        wayland_server::{DisplayHandle, Resource, protocol::wl_output::WlOutput},
    },
    wayland::output::OutputHandler,
};

use super::{
    output_config::Configuration,
    serve::{Init, privileged, serve},
};
use crate::{
    outputs::{Head, Wish},
    state::State,
};

/// Version 4 would hand adaptive sync, which is the engine's, to clients.
const VERSION: u32 = 3;

#[derive(Default)]
pub(super) struct Managers {
    pub serial: u32,
    /// What the serial stands for.
    facts: Vec<(Output, Wish)>,
    bound: Vec<(ZwlrOutputManagerV1, Vec<Described>)>,
}

struct Described {
    output: Output,
    head: ZwlrOutputHeadV1,
    modes: Vec<(Mode, ZwlrOutputModeV1)>,
}

pub(super) fn offer(display: &DisplayHandle) -> Managers {
    display.create_global::<State, ZwlrOutputManagerV1, ()>(VERSION, ());
    Managers::default()
}

fn introduce(display: &DisplayHandle, manager: &ZwlrOutputManagerV1, output: &Output) -> Option<Described> {
    let client = manager.client()?;
    let properties = output.physical_properties();
    let head = client.create_resource::<ZwlrOutputHeadV1, _, State>(display, manager.version(), output.name()).ok()?;
    manager.head(&head);
    head.name(output.name());
    head.description(output.description());
    if properties.size.w > 0 {
        head.physical_size(properties.size.w, properties.size.h);
    }
    if head.version() >= 2 {
        head.make(properties.make);
        head.model(properties.model);
    }
    let describe = |mode: Mode| {
        let object = client.create_resource::<ZwlrOutputModeV1, _, State>(display, manager.version(), mode).ok()?;
        head.mode(&object);
        object.size(mode.size.w, mode.size.h);
        object.refresh(mode.refresh);
        if Some(mode) == output.preferred_mode() {
            object.preferred();
        }
        Some((mode, object))
    };
    let modes = output.modes().into_iter().filter_map(describe).collect();
    Some(Described { output: output.clone(), head, modes })
}

fn update(
    display: &DisplayHandle,
    (manager, known): &mut (ZwlrOutputManagerV1, Vec<Described>),
    facts: &[(Output, Wish)],
    serial: u32,
) {
    let has_gone = |described: &mut Described| {
        facts.iter().all(|(output, _)| *output != described.output)
            || !described.modes.iter().map(|(mode, _)| *mode).eq(described.output.modes())
    };
    for gone in known.extract_if(.., has_gone) {
        for (_, mode) in &gone.modes {
            mode.finished();
        }
        gone.head.finished();
    }
    for (output, fact) in facts {
        if known.iter().all(|described| described.output != *output) {
            known.extend(introduce(display, manager, output));
        }
        let Some(Described { head, modes, .. }) = known.iter().find(|described| described.output == *output) else {
            continue;
        };
        head.enabled(fact.enabled.into());
        if fact.enabled {
            modes.iter().filter(|(mode, _)| *mode == fact.mode).for_each(|(_, mode)| head.current_mode(mode));
            if let Some(position) = fact.position {
                head.position(position.x, position.y);
            }
            head.transform(fact.transform.into());
            head.scale(fact.scale);
        }
    }
    manager.done(serial);
}

impl State {
    pub fn announce_outputs(&mut self) {
        let fact = |head: &Head| {
            (
                head.output.clone(),
                Wish { enabled: head.is_on(), position: Some(head.output.current_location()), ..head.wish },
            )
        };
        let facts = self.heads.iter().map(fact).collect();
        let managers = &mut self.protocols.output_managers;
        if managers.facts != facts {
            managers.facts = facts;
            managers.serial = managers.serial.wrapping_add(1);
            for bound in &mut managers.bound {
                update(&self.display, bound, &managers.facts, managers.serial);
            }
        }
    }
}

fn bound(state: &mut State, manager: ZwlrOutputManagerV1) {
    let mut bound = (manager, Vec::new());
    let managers = &mut state.protocols.output_managers;
    update(&state.display, &mut bound, &managers.facts, managers.serial);
    managers.bound.push(bound);
}

fn manage(state: &mut State, manager: &ZwlrOutputManagerV1, request: Request, (): &(), init: Init) {
    match request {
        Request::CreateConfiguration { id, serial } => drop(init.init(id, Configuration::new(serial))),
        _ => {
            release(state, manager);
            manager.finished();
        }
    }
}

fn release(state: &mut State, manager: &ZwlrOutputManagerV1) {
    state.protocols.output_managers.bound.retain(|(each, _)| each != manager);
}

impl OutputHandler for State {
    fn output_bound(&mut self, output: Output, object: WlOutput) {
        self.protocols.taskbars.output_bound(&output, &object);
        self.protocols.bars.output_bound(&output, &object);
    }
}

privileged!(ZwlrOutputManagerV1, bound: bound);
serve!(ZwlrOutputManagerV1, (), requests: manage, gone: release);
serve!(ZwlrOutputHeadV1, String);
serve!(ZwlrOutputModeV1, Mode);

//! Lets an idle daemon turn panels off and on.

use smithay::{
    output::Output,
    reexports::{
        wayland_protocols_wlr::output_power_management::v1::server::{
            zwlr_output_power_manager_v1::{self as manager, ZwlrOutputPowerManagerV1},
            zwlr_output_power_v1::{self as control, Mode, ZwlrOutputPowerV1},
        },
        wayland_server::{DisplayHandle, Resource, WEnum},
    },
};

use super::serve::{Init, privileged, serve};
use crate::state::State;

pub(super) type Controls = Vec<(ZwlrOutputPowerV1, Output)>;

pub(super) fn offer(display: &DisplayHandle) -> Controls {
    display.create_global::<State, ZwlrOutputPowerManagerV1, ()>(1, ());
    Controls::new()
}

fn manage(state: &mut State, _: &ZwlrOutputPowerManagerV1, request: manager::Request, (): &(), init: Init) {
    let manager::Request::GetOutputPower { id, output } = request else { return };
    let control = init.init(id, ());
    let Some(output) = state.output_of(&output) else { return control.failed() };
    control.mode(if state.head(&output.name()).is_some_and(|head| head.powered) { Mode::On } else { Mode::Off });
    state.protocols.power_controls.push((control, output));
}

fn set(state: &mut State, control: &ZwlrOutputPowerV1, request: control::Request, (): &(), _: Init) {
    let control::Request::SetMode { mode } = request else { return };
    let WEnum::Value(mode) = mode else {
        return control.post_error(control::Error::InvalidMode, "the mode is on or off");
    };
    let Some((_, output)) = state.protocols.power_controls.iter().find(|(each, _)| each == control).cloned() else {
        return;
    };
    state.set_output_power(&output, mode == Mode::On);
}

impl State {
    pub fn set_output_power(&mut self, output: &Output, is_on: bool) {
        let Some(head) = self.head(&output.name()) else { return };
        if std::mem::replace(&mut head.powered, is_on) == is_on {
            return;
        }
        self.halflight.set_powered(output, is_on);
        for (control, _) in self.protocols.power_controls.iter().filter(|(_, each)| each == output) {
            control.mode(if is_on { Mode::On } else { Mode::Off });
        }
    }
}

fn release(state: &mut State, control: &ZwlrOutputPowerV1) {
    state.protocols.power_controls.retain(|(each, _)| each != control);
}

privileged!(ZwlrOutputPowerManagerV1);
serve!(ZwlrOutputPowerManagerV1, (), requests: manage);
serve!(ZwlrOutputPowerV1, (), requests: set, gone: release);

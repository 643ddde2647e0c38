//! Lets a night light tint an output. Its ramps follow Halflight's curve.

use std::{fs::File, os::unix::fs::FileExt};

use smithay::{
    output::Output,
    reexports::{
        wayland_protocols_wlr::gamma_control::v1::server::{
            zwlr_gamma_control_manager_v1::{self as manager, ZwlrGammaControlManagerV1},
            zwlr_gamma_control_v1::{self as control, ZwlrGammaControlV1},
        },
        wayland_server::{DisplayHandle, Resource},
    },
};

use super::serve::{Init, privileged, serve};
use crate::state::State;

const SIZE: usize = 256;

/// At most one for each output.
pub(super) type Controls = Vec<(ZwlrGammaControlV1, Output)>;

pub(super) fn offer(display: &DisplayHandle) -> Controls {
    display.create_global::<State, ZwlrGammaControlManagerV1, ()>(1, ());
    Controls::new()
}

fn manage(state: &mut State, _: &ZwlrGammaControlManagerV1, request: manager::Request, (): &(), init: Init) {
    let manager::Request::GetGammaControl { id, output } = request else { return };
    let control = init.init(id, ());
    match state
        .output_of(&output)
        .filter(|output| state.protocols.gamma_controls.iter().all(|(_, held)| held != output))
    {
        Some(output) => {
            control.gamma_size(SIZE as u32);
            state.protocols.gamma_controls.push((control, output));
        }
        None => control.failed(),
    }
}

fn set(state: &mut State, control: &ZwlrGammaControlV1, request: control::Request, (): &(), _: Init) {
    let control::Request::SetGamma { fd } = request else { return };
    let Some((_, output)) = state.protocols.gamma_controls.iter().find(|(each, _)| each == control) else { return };
    // Reading at an offset fails on a pipe, where a plain read could wait for ever.
    let mut bytes = [0; 3 * SIZE * 2];
    if File::from(fd).read_exact_at(&mut bytes, 0).is_err() {
        return control
            .post_error(control::Error::InvalidGamma, "the table must be a file with three ramps of 256 entries");
    }
    let entry = |index: usize| u16::from_ne_bytes([bytes[2 * index], bytes[2 * index + 1]]);
    state
        .halflight
        .set_ramps(output, Some([0, 1, 2].map(|channel| std::array::from_fn(|code| entry(channel * SIZE + code)))));
}

fn release(state: &mut State, control: &ZwlrGammaControlV1) {
    for (_, output) in state.protocols.gamma_controls.extract_if(.., |(each, _)| each == control) {
        state.halflight.set_ramps(&output, None);
    }
}

privileged!(ZwlrGammaControlManagerV1);
serve!(ZwlrGammaControlManagerV1, (), requests: manage);
serve!(ZwlrGammaControlV1, (), requests: set, gone: release);

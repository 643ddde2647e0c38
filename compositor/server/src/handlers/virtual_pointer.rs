//! A pointer that a program moves, as for remote desktops.

use std::sync::{Mutex, PoisonError};

use smithay::{
    backend::input::{Axis, AxisSource, ButtonState},
    input::pointer::AxisFrame,
    output::Output,
    reexports::{
        wayland_protocols_wlr::virtual_pointer::v1::server::{
            zwlr_virtual_pointer_manager_v1::{self as manager, ZwlrVirtualPointerManagerV1},
            zwlr_virtual_pointer_v1::{Request, ZwlrVirtualPointerV1},
        },
        wayland_server::{DisplayHandle, WEnum, protocol::wl_pointer},
    },
    utils::Point,
};

use super::serve::{Init, privileged, serve};
use crate::{
    input::milliseconds,
    shell::{Rect, area_of},
    state::State,
};

const MAX_FRAME_EVENTS: usize = 64;

pub struct Pointer {
    /// What absolute positions are in; `None` for the whole desktop.
    output: Option<Output>,
    /// The requests since the last frame.
    queued: Mutex<Vec<Request>>,
}

pub(super) fn offer(display: &DisplayHandle) {
    display.create_global::<State, ZwlrVirtualPointerManagerV1, ()>(2, ());
}

fn manage(state: &mut State, _: &ZwlrVirtualPointerManagerV1, request: manager::Request, (): &(), init: Init) {
    let (id, output) = match request {
        manager::Request::CreateVirtualPointer { id, .. } => (id, None),
        manager::Request::CreateVirtualPointerWithOutput { id, output, .. } => (id, output),
        _ => return,
    };
    init.init(id, Pointer { output: output.and_then(|output| state.output_of(&output)), queued: Mutex::default() });
}

fn queue(state: &mut State, _: &ZwlrVirtualPointerV1, request: Request, pointer: &Pointer, _: Init) {
    let mut queued = pointer.queued.lock().unwrap_or_else(PoisonError::into_inner);
    let is_whole = matches!(request, Request::Frame | Request::Destroy) || queued.len() >= MAX_FRAME_EVENTS;
    queued.push(request);
    if is_whole {
        let mut scroll = None;
        queued.drain(..).for_each(|request| act(state, request, pointer, &mut scroll));
        if let Some(frame) = scroll {
            state.scroll(frame);
        }
    }
}

fn act(state: &mut State, request: Request, pointer: &Pointer, scroll: &mut Option<AxisFrame>) {
    let so_far = scroll.unwrap_or(AxisFrame::new(milliseconds()));
    let axis_of =
        |axis| if axis == WEnum::Value(wl_pointer::Axis::HorizontalScroll) { Axis::Horizontal } else { Axis::Vertical };
    state.settle();
    match request {
        Request::Motion { time, dx, dy } => state.point_by((dx, dy).into(), (dx, dy).into(), u64::from(time) * 1000),
        Request::MotionAbsolute { time, x, y, x_extent: across @ 1.., y_extent: down @ 1.. } => {
            let area = pointer
                .output
                .as_ref()
                .map(area_of)
                .or(state.outputs().map(area_of).reduce(Rect::merge))
                .unwrap_or_default()
                .to_f64();
            let offset = Point::from((
                area.size.w * f64::from(x) / f64::from(across),
                area.size.h * f64::from(y) / f64::from(down),
            ));
            state.point_to(area.loc + offset, time);
        }
        Request::Button { time, button, state: to } => {
            let pressed = to == WEnum::Value(wl_pointer::ButtonState::Pressed);
            state.button(button, if pressed { ButtonState::Pressed } else { ButtonState::Released }, time);
        }
        Request::Axis { axis, value, .. } => *scroll = Some(so_far.value(axis_of(axis), value)),
        Request::AxisStop { axis, .. } => *scroll = Some(so_far.stop(axis_of(axis))),
        Request::AxisDiscrete { axis, value, discrete, .. } => {
            *scroll = Some(so_far.value(axis_of(axis), value).v120(axis_of(axis), discrete.saturating_mul(120)))
        }
        Request::AxisSource { axis_source: WEnum::Value(source) } => {
            *scroll = Some(so_far.source(match source {
                wl_pointer::AxisSource::Finger => AxisSource::Finger,
                wl_pointer::AxisSource::Continuous => AxisSource::Continuous,
                wl_pointer::AxisSource::WheelTilt => AxisSource::WheelTilt,
                _ => AxisSource::Wheel,
            }));
        }
        _ => {}
    }
}

privileged!(ZwlrVirtualPointerManagerV1);
serve!(ZwlrVirtualPointerManagerV1, (), requests: manage);
serve!(ZwlrVirtualPointerV1, Pointer, requests: queue);

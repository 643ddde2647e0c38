//! Screenshots and recordings through wlr-screencopy. They get the picture without compensation.

use std::sync::atomic::{AtomicBool, Ordering};

use smithay::{
    backend::renderer::damage::OutputDamageTracker,
    output::Output,
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::{
            zwlr_screencopy_frame_v1::{self as frame, ZwlrScreencopyFrameV1},
            zwlr_screencopy_manager_v1::{self as manager, ZwlrScreencopyManagerV1},
        },
        wayland_server::{DisplayHandle, Resource, protocol::wl_buffer::WlBuffer},
    },
};

use super::serve::{Init, privileged, serve};
use crate::{
    screen_copy::{self, GPU_FORMAT, Region, SHM_FORMAT},
    shell::{MAX_SIDE, Rect, area_of},
    state::State,
};

pub struct Shot {
    manager: ZwlrScreencopyManagerV1,
    /// `None` if the output has gone, or the region lies outside it.
    source: Option<(Output, Region)>,
    with_cursor: bool,
    used: AtomicBool,
}

#[derive(Default)]
pub(super) struct Screencopies {
    /// Copies that wait for damage.
    waiting: Vec<(ZwlrScreencopyFrameV1, WlBuffer)>,
    /// What has changed since a client's last such copy of an output.
    changes: Vec<(ZwlrScreencopyManagerV1, Output, OutputDamageTracker)>,
}

pub(super) fn offer(display: &DisplayHandle) -> Screencopies {
    display.create_global::<State, ZwlrScreencopyManagerV1, ()>(3, ());
    Screencopies::default()
}

fn is_of(frame: &ZwlrScreencopyFrameV1, output: &Output) -> bool {
    frame.data::<Shot>().and_then(|shot| shot.source.as_ref()).is_some_and(|(each, _)| each == output)
}

impl Screencopies {
    pub fn forget(&mut self, output: &Output) {
        self.waiting.extract_if(.., |(frame, _)| is_of(frame, output)).for_each(|(frame, _)| frame.failed());
        self.changes.retain(|(_, each, _)| each != output);
    }
}

fn region_of(output: &Output, asked: Option<Rect>) -> Option<Region> {
    let whole = Region::from_size(output.current_mode()?.size);
    let transform = output.current_transform();
    let Some(asked) = asked else { return Some(whole) };
    let upright = asked
        .intersection(Rect::from_size(area_of(output).size))?
        .to_physical_precise_round(output.current_scale().fractional_scale());
    transform
        .invert()
        .transform_rect_in(upright, &transform.transform_size(whole.size))
        .intersection(whole)
        .filter(|region| !region.is_empty())
}

fn manage(state: &mut State, manager: &ZwlrScreencopyManagerV1, request: manager::Request, (): &(), init: Init) {
    let (new, overlay_cursor, output, asked) = match request {
        manager::Request::CaptureOutput { frame, overlay_cursor, output } => (frame, overlay_cursor, output, None),
        manager::Request::CaptureOutputRegion { frame, overlay_cursor, output, x, y, width, height } => {
            let size = (width.clamp(0, MAX_SIDE), height.clamp(0, MAX_SIDE));
            (frame, overlay_cursor, output, Some(Rect::new((x, y).into(), size.into())))
        }
        _ => return,
    };
    let source = state.output_of(&output).and_then(|output| Some((output.clone(), region_of(&output, asked)?)));
    let size = source.as_ref().map(|(_, region)| (region.size.w as u32, region.size.h as u32));
    let frame = init.init(
        new,
        Shot { manager: manager.clone(), source, with_cursor: overlay_cursor != 0, used: AtomicBool::new(false) },
    );
    let Some((width, height)) = size else { return frame.failed() };
    frame.buffer(SHM_FORMAT, width, height, width * 4);
    if frame.version() >= 3 {
        frame.linux_dmabuf(GPU_FORMAT as u32, width, height);
        frame.buffer_done();
    }
}

fn copy(state: &mut State, frame: &ZwlrScreencopyFrameV1, request: frame::Request, shot: &Shot, _: Init) {
    let (buffer, on_damage) = match request {
        frame::Request::Copy { buffer } => (buffer, false),
        frame::Request::CopyWithDamage { buffer } => (buffer, true),
        _ => return,
    };
    let Some((_, Region { size, .. })) = shot.source else { return frame.failed() };
    if shot.used.swap(true, Ordering::Relaxed) {
        frame.post_error(frame::Error::AlreadyUsed, "this frame has been copied");
    } else if !screen_copy::fits(&buffer, size) {
        frame.post_error(frame::Error::InvalidBuffer, "the buffer is not the one that was announced");
    } else {
        state.settle();
        state.copy_screen(frame.clone(), buffer, on_damage);
    }
}

impl State {
    /// Call when an output may have changed.
    pub fn serve_screencopies(&mut self, output: &Output) {
        let due: Vec<_> =
            self.protocols.screencopies.waiting.extract_if(.., |(frame, _)| is_of(frame, output)).collect();
        for (frame, buffer) in due {
            self.copy_screen(frame, buffer, true);
        }
    }

    fn copy_screen(&mut self, frame: ZwlrScreencopyFrameV1, buffer: WlBuffer, on_damage: bool) {
        let Some(Shot { manager, source: Some((output, region)), with_cursor, .. }) = frame.data() else { return };
        // The output may have gone or shrunk since the region was announced.
        if !screen_copy::whole_of(output).contains_rect(*region) || self.outputs().all(|each| each != output) {
            return frame.failed();
        }
        let elements = self.elements(output, &self.pieces(output), *with_cursor);
        if on_damage {
            let Screencopies { waiting, changes } = &mut self.protocols.screencopies;
            let known = changes.iter().position(|(each, of, _)| each == manager && of == output).unwrap_or_else(|| {
                changes.push((manager.clone(), output.clone(), OutputDamageTracker::from_output(output)));
                changes.len() - 1
            });
            let Some(Region { loc, size }) = screen_copy::damage_in(&mut changes[known].2, output, &elements, *region)
            else {
                return waiting.push((frame.clone(), buffer));
            };
            frame.damage(loc.x as u32, loc.y as u32, size.w as u32, size.h as u32);
        }
        if let Err(error) = self.copy_region(output, &elements, *region, &buffer) {
            tracing::debug!("cannot copy {}: {error:#}", output.name());
            return frame.failed();
        }
        let time = halflight_host::now();
        frame.flags(frame::Flags::empty());
        frame.ready((time.as_secs() >> 32) as u32, time.as_secs() as u32, time.subsec_nanos());
    }
}

fn forget_frame(state: &mut State, frame: &ZwlrScreencopyFrameV1) {
    let Screencopies { waiting, changes } = &mut state.protocols.screencopies;
    waiting.retain(|(each, _)| each != frame);
    changes.retain(|(manager, ..)| manager.is_alive());
}

fn forget_manager(state: &mut State, manager: &ZwlrScreencopyManagerV1) {
    state.protocols.screencopies.changes.retain(|(each, ..)| each != manager);
}

privileged!(ZwlrScreencopyManagerV1);
serve!(ZwlrScreencopyManagerV1, (), requests: manage, gone: forget_manager);
serve!(ZwlrScreencopyFrameV1, Shot, requests: copy, gone: forget_frame);

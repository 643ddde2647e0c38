//! Screenshots through version 1 of wlr-screencopy. They get the picture without compensation.

use std::sync::atomic::{AtomicBool, Ordering};

use halflight_engine::Picture;
use smithay::{
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::{
            zwlr_screencopy_frame_v1::{self as frame, ZwlrScreencopyFrameV1},
            zwlr_screencopy_manager_v1::{self as manager, ZwlrScreencopyManagerV1},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource,
            protocol::{wl_buffer::WlBuffer, wl_shm::Format},
        },
    },
    utils::{Logical, Rectangle},
    wayland::shm::with_buffer_contents_mut,
};

use crate::state::State;

pub(super) fn offer(display: &DisplayHandle) {
    display.create_global::<State, ZwlrScreencopyManagerV1, ()>(1, ());
}

pub struct Shot {
    /// `None` if the region lies outside the output.
    region: Option<Rectangle<i32, Logical>>,
    with_cursor: bool,
    used: AtomicBool,
}

impl GlobalDispatch<ZwlrScreencopyManagerV1, ()> for State {
    fn bind(
        _: &mut Self,
        _: &DisplayHandle,
        _: &Client,
        new: New<ZwlrScreencopyManagerV1>,
        (): &(),
        init: &mut DataInit<'_, Self>,
    ) {
        init.init(new, ());
    }
}

impl Dispatch<ZwlrScreencopyManagerV1, ()> for State {
    fn request(
        state: &mut Self,
        _: &Client,
        _: &ZwlrScreencopyManagerV1,
        request: manager::Request,
        (): &(),
        _: &DisplayHandle,
        init: &mut DataInit<'_, Self>,
    ) {
        let area = state.shell.area();
        let (new, overlay_cursor, region) = match request {
            manager::Request::CaptureOutput { frame, overlay_cursor, .. } => (frame, overlay_cursor, Some(area)),
            manager::Request::CaptureOutputRegion { frame, overlay_cursor, x, y, width, height, .. } => {
                let asked = Rectangle::new((x, y).into(), (width.max(0), height.max(0)).into());
                (frame, overlay_cursor, asked.intersection(area).filter(|region| !region.is_empty()))
            }
            _ => return,
        };
        let frame = init.init(new, Shot { region, with_cursor: overlay_cursor != 0, used: AtomicBool::new(false) });
        match region.map(|region| (region.size.w as u32, region.size.h as u32)) {
            Some((width, height)) => frame.buffer(Format::Xrgb8888, width, height, width * 4),
            None => frame.failed(),
        }
    }
}

impl Dispatch<ZwlrScreencopyFrameV1, Shot> for State {
    fn request(
        state: &mut Self,
        _: &Client,
        resource: &ZwlrScreencopyFrameV1,
        request: frame::Request,
        shot: &Shot,
        _: &DisplayHandle,
        _: &mut DataInit<'_, Self>,
    ) {
        let frame::Request::Copy { buffer } = request else { return };
        if shot.used.swap(true, Ordering::Relaxed) {
            return resource.post_error(frame::Error::AlreadyUsed, "this frame has been copied");
        }
        // The output may have shrunk since the region was announced.
        let region = shot.region.filter(|region| state.shell.area().contains_rect(*region));
        let (Some(region), Ok(picture)) = (region, state.screenshot(shot.with_cursor)) else {
            return resource.failed();
        };
        if !fill(&buffer, &picture, region) {
            return resource.post_error(frame::Error::InvalidBuffer, "the buffer is not the one that was announced");
        }
        let time = halflight_host::now();
        resource.flags(frame::Flags::empty());
        resource.ready((time.as_secs() >> 32) as u32, time.as_secs() as u32, time.subsec_nanos());
    }
}

fn fill(buffer: &WlBuffer, picture: &Picture, Rectangle { loc, size }: Rectangle<i32, Logical>) -> bool {
    let positions = (loc.y..loc.y + size.h).flat_map(|y| (loc.x..loc.x + size.w).map(move |x| (x as u32, y as u32)));
    let bytes: Vec<u8> = positions.map(|(x, y)| picture.pixel(x, y)).flat_map(|[r, g, b]| [b, g, r, 255]).collect();
    let filled = with_buffer_contents_mut(buffer, |pool, length, data| {
        let announced =
            (data.format, data.width, data.height, data.stride) == (Format::Xrgb8888, size.w, size.h, size.w * 4);
        let offset = usize::try_from(data.offset).ok().filter(|offset| announced && offset + bytes.len() <= length)?;
        // SAFETY: the range lies inside the pool, as just checked, and Smithay catches the fault
        // of a pool that the client has shrunk. No reference to the shared memory is made.
        unsafe { pool.add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Some(())
    });
    matches!(filled, Ok(Some(())))
}

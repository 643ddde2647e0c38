//! Has Hyprland draw a frame. It keeps a dead client's gamma table on the panel until it next does.

use std::{fs::File, os::fd::AsFd};

use anyhow::Result;
use rustix::fs::{MemfdFlags, memfd_create};
use wayland_client::{
    Connection, Dispatch, QueueHandle, WEnum, delegate_noop,
    globals::GlobalList,
    protocol::{wl_buffer::WlBuffer, wl_output::WlOutput, wl_shm::WlShm, wl_shm_pool::WlShmPool},
};
use wayland_protocols_wlr::screencopy::v1::client::{
    zwlr_screencopy_frame_v1::{Event, ZwlrScreencopyFrameV1},
    zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
};

use crate::wayland::with_compositor;

const POOL_BYTES: i32 = 4096;

/// Copies of one pixel, each of which needs a frame.
struct Copies {
    shm: WlShm,
    memory: File,
    waiting: usize,
}

delegate_noop!(Copies: ignore WlShm);
delegate_noop!(Copies: ignore WlBuffer);
delegate_noop!(Copies: ignore WlOutput);
delegate_noop!(Copies: WlShmPool);
delegate_noop!(Copies: ZwlrScreencopyManagerV1);

impl Dispatch<ZwlrScreencopyFrameV1, ()> for Copies {
    fn event(
        copies: &mut Self,
        frame: &ZwlrScreencopyFrameV1,
        event: Event,
        (): &(),
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        match event {
            // On a scaled output that pixel is several.
            Event::Buffer { format: WEnum::Value(format), width, height, stride } => {
                let pool = copies.shm.create_pool(copies.memory.as_fd(), POOL_BYTES, queue, ());
                frame.copy(&pool.create_buffer(0, width as i32, height as i32, stride as i32, format, queue, ()));
            }
            Event::Ready { .. } | Event::Failed => copies.waiting = copies.waiting.saturating_sub(1),
            _ => {}
        }
    }
}

fn copy_each_output(connection: &Connection, globals: &GlobalList) -> Result<()> {
    let list = globals.contents().clone_list();
    if !list.iter().any(|global| global.interface.starts_with("hyprland_")) {
        return Ok(());
    }
    let mut events = connection.new_event_queue();
    let queue = events.handle();
    let manager: ZwlrScreencopyManagerV1 = globals.bind(&queue, 1..=1, ())?;
    let memory = File::from(memfd_create("halflight-redraw", MemfdFlags::CLOEXEC)?);
    memory.set_len(POOL_BYTES as u64)?;
    let mut copies = Copies { shm: globals.bind(&queue, 1..=1, ())?, memory, waiting: 0 };
    for global in list.iter().filter(|global| global.interface == "wl_output") {
        let output: WlOutput = globals.registry().bind(global.name, 1, &queue, ());
        manager.capture_output_region(0, &output, 0, 0, 1, 1, &queue, ());
        copies.waiting += 1;
    }
    while copies.waiting > 0 {
        events.blocking_dispatch(&mut copies)?;
    }
    Ok(())
}

/// Does nothing on any other desktop, or with none.
pub fn on_hyprland() {
    with_compositor(copy_each_output);
}

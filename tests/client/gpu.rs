//! Buffers on the graphics card, which planes can scan out, and explicit sync.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `gpu` | makes its buffers on the card from now on, prints each one's inode, and prints the feedback |
//! | `fenced PNG` | commits the picture with a fence that has not signalled |
//! | `signal` | signals that fence |

use std::{
    fs::File,
    os::fd::{AsFd, BorrowedFd},
};

use drm::{
    buffer::{Buffer, DrmFourcc},
    control::{Device, dumbbuffer::DumbBuffer, syncobj},
};
use wayland_client::{WEnum, protocol::wl_buffer::WlBuffer};
use wayland_protocols::wp::{
    linux_dmabuf::zv1::client::{
        zwp_linux_buffer_params_v1::{Flags, ZwpLinuxBufferParamsV1},
        zwp_linux_dmabuf_feedback_v1::{self as feedback, TrancheFlags},
        zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
    },
    linux_drm_syncobj::v1::client::{
        wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
        wp_linux_drm_syncobj_surface_v1::WpLinuxDrmSyncobjSurfaceV1,
        wp_linux_drm_syncobj_timeline_v1::WpLinuxDrmSyncobjTimelineV1,
    },
};

use crate::{
    App, bgra,
    events::{ignore_events, on},
};

pub struct Gpu {
    card: File,
    manager: ZwpLinuxDmabufV1,
    timeline: Option<syncobj::Handle>,
}

impl AsFd for Gpu {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.card.as_fd()
    }
}

impl drm::Device for Gpu {}
impl Device for Gpu {}

impl Gpu {
    pub fn buffer(&self, app: &App, (width, height): (u32, u32), bytes: &[u8]) -> (WlBuffer, DumbBuffer) {
        let mut memory = self.create_dumb_buffer((width, height), DrmFourcc::Xrgb8888, 32).unwrap();
        let pitch = memory.pitch();
        let mut mapping = self.map_dumb_buffer(&mut memory).unwrap();
        for (row, new) in mapping.chunks_mut(pitch as usize).zip(bytes.chunks(4 * width as usize)) {
            row[..new.len()].copy_from_slice(new);
        }
        drop(mapping);
        let dmabuf = self.buffer_to_prime_fd(memory.handle(), drm::RDWR | drm::CLOEXEC).unwrap();
        println!("dmabuf {}", rustix::fs::fstat(&dmabuf).unwrap().st_ino);
        let parameters = self.manager.create_params(&app.queue, ());
        parameters.add(dmabuf.as_fd(), 0, 0, pitch, 0, 0);
        let format = DrmFourcc::Xrgb8888 as u32;
        (parameters.create_immed(width as i32, height as i32, format, Flags::empty(), &app.queue, ()), memory)
    }

    pub fn read(&self, memory: &mut DumbBuffer) -> Vec<u8> {
        let (pitch, (width, height)) = (memory.pitch() as usize, memory.size());
        let mapping = self.map_dumb_buffer(memory).unwrap();
        mapping.chunks(pitch).take(height as usize).flat_map(|row| &row[..4 * width as usize]).copied().collect()
    }
}

impl App {
    /// Returns false for a command that is not one of these.
    pub fn obey_gpu(&mut self, command: &str, rest: &str) -> bool {
        match command {
            "gpu" => {
                let card = File::options().read(true).write(true).open("/dev/dri/card0").unwrap();
                let manager: ZwpLinuxDmabufV1 = self.globals.bind(&self.queue, 3..=4, ()).unwrap();
                // With no render node, GNOME offers no feedback.
                if wayland_client::Proxy::version(&manager) >= 4 {
                    manager.get_surface_feedback(&self.surface, &self.queue, ());
                }
                self.gpu = Some(Gpu { card, manager, timeline: None });
            }
            "fenced" => self.commit_fenced(&image::open(rest).unwrap().into_rgb8()),
            "signal" => {
                let gpu = self.gpu.as_ref().unwrap();
                gpu.syncobj_timeline_signal(&[gpu.timeline.unwrap()], &[1]).unwrap();
            }
            _ => return false,
        }
        true
    }

    fn commit_fenced(&mut self, picture: &image::RgbImage) {
        let gpu = self.gpu.as_ref().unwrap();
        let handle = gpu.create_syncobj(false).unwrap();
        let manager = self.bind::<WpLinuxDrmSyncobjManagerV1>();
        let timeline = manager.import_timeline(gpu.syncobj_to_fd(handle, false).unwrap().as_fd(), &self.queue, ());
        let fences = manager.get_surface(&self.surface, &self.queue, ());
        fences.set_acquire_point(&timeline, 0, 1);
        fences.set_release_point(&timeline, 0, 2);
        self.surface.attach(Some(&gpu.buffer(self, picture.dimensions(), &bgra(picture)).0), 0, 0);
        self.surface.damage_buffer(0, 0, i32::MAX, i32::MAX);
        self.surface.commit();
        self.gpu.as_mut().unwrap().timeline = Some(handle);
    }
}

on!(feedback::ZwpLinuxDmabufFeedbackV1, (), |_, _, ()|
    feedback::Event::TrancheFlags { flags: WEnum::Value(TrancheFlags::Scanout) } => println!("feedback for scan-out")
);
ignore_events!(
    WpLinuxDrmSyncobjManagerV1,
    WpLinuxDrmSyncobjSurfaceV1,
    WpLinuxDrmSyncobjTimelineV1,
    ZwpLinuxBufferParamsV1,
    ZwpLinuxDmabufV1,
);

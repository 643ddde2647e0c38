//! The compositor's linux-dmabuf: which GPU it draws with, and how it is given a buffer there.

use std::{
    fs::{self, File},
    os::fd::AsFd,
    path::Path,
};

use anyhow::{Context, Result};
use rustix::fs::{Dev, major, minor};
use wayland_client::{
    Connection, Dispatch, QueueHandle, delegate_noop, event_created_child, globals::GlobalList,
    protocol::wl_buffer::WlBuffer,
};
use wayland_protocols::wp::linux_dmabuf::zv1::client::{
    zwp_linux_buffer_params_v1::{self as params, ZwpLinuxBufferParamsV1},
    zwp_linux_dmabuf_feedback_v1::{self as feedback, ZwpLinuxDmabufFeedbackV1},
    zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
};

use super::gbm::Allocation;
use crate::wlroots::Desktop;

pub struct Dmabufs {
    manager: ZwpLinuxDmabufV1,
    device: Option<Dev>,
}

impl Dmabufs {
    /// `None` if the compositor would not name its GPU.
    pub fn new(list: &GlobalList, queue: &QueueHandle<Desktop>) -> Option<Self> {
        let manager: ZwpLinuxDmabufV1 = list.bind(queue, 4..=4, ()).ok()?;
        manager.get_default_feedback(queue, ());
        Some(Self { manager, device: None })
    }

    /// The GPU's render node or, if it has none, its card.
    pub(super) fn open_device(&self) -> Result<File> {
        let device = self.device.context("the compositor has named no GPU")?;
        let nodes = format!("/sys/dev/char/{}:{}/device/drm", major(device), minor(device));
        let names = fs::read_dir(&nodes).with_context(|| format!("cannot read {nodes}"))?;
        let names = names.flatten().filter_map(|entry| entry.file_name().into_string().ok());
        let name = names.filter(|name| name.starts_with("renderD") || name.starts_with("card")).max();
        let path = Path::new("/dev/dri").join(name.with_context(|| format!("{nodes} names no device"))?);
        File::options().read(true).write(true).open(&path).with_context(|| format!("cannot open {}", path.display()))
    }

    /// The answer goes to the copier of the output whose global has the number `id`.
    pub(super) fn import(&self, allocation: &Allocation, queue: &QueueHandle<Desktop>, id: u32) {
        let params = self.manager.create_params(queue, id);
        // The modifier 0 is that of a linear buffer.
        params.add(allocation.fd.as_fd(), 0, 0, allocation.stride, 0, 0);
        params.create(allocation.size.0 as i32, allocation.size.1 as i32, allocation.format, params::Flags::empty());
    }
}

impl Dispatch<ZwpLinuxDmabufFeedbackV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        _: &ZwpLinuxDmabufFeedbackV1,
        event: feedback::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let (feedback::Event::MainDevice { device }, Some(dmabufs)) = (event, &mut desktop.globals.dmabufs) {
            dmabufs.device = device.try_into().ok().map(Dev::from_ne_bytes);
        }
    }
}

impl Dispatch<ZwpLinuxBufferParamsV1, u32> for Desktop {
    fn event(
        desktop: &mut Self,
        params: &ZwpLinuxBufferParamsV1,
        event: params::Event,
        id: &u32,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        params.destroy();
        let buffer = if let params::Event::Created { buffer } = event { Some(buffer) } else { None };
        if let Some(output) = desktop.outputs.iter_mut().find(|output| output.id() == *id) {
            output.watcher.picture.handle_import(buffer, &desktop.globals);
        } else if let Some(buffer) = buffer {
            buffer.destroy();
        }
    }

    event_created_child!(Desktop, ZwpLinuxBufferParamsV1, [params::EVT_CREATED_OPCODE => (WlBuffer, ())]);
}

delegate_noop!(Desktop: ignore ZwpLinuxDmabufV1);

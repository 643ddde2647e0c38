//! The compositor's globals, and the routing of its events to outputs.

use anyhow::Result;
use wayland_client::{
    Connection, Dispatch, QueueHandle, WEnum, delegate_noop,
    globals::{GlobalList, GlobalListContents},
    protocol::{
        wl_buffer::WlBuffer,
        wl_callback::WlCallback,
        wl_display::WlDisplay,
        wl_output::{self, WlOutput},
        wl_registry::{self, WlRegistry},
        wl_shm::WlShm,
        wl_shm_pool::WlShmPool,
    },
};
use wayland_protocols_wlr::{
    gamma_control::v1::client::{
        zwlr_gamma_control_manager_v1::ZwlrGammaControlManagerV1,
        zwlr_gamma_control_v1::{self, ZwlrGammaControlV1},
    },
    screencopy::v1::client::{
        zwlr_screencopy_frame_v1::{self, ZwlrScreencopyFrameV1},
        zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
    },
};

use super::{Guest, output::Output};

pub(super) struct Link {
    pub queue: QueueHandle<Guest>,
    pub display: WlDisplay,
    pub shm: WlShm,
    pub gamma: ZwlrGammaControlManagerV1,
    pub capture: ZwlrScreencopyManagerV1,
    /// Damage is counted for each manager, so copies that only mark a frame have their own.
    pub marker: ZwlrScreencopyManagerV1,
}

impl Link {
    pub fn new(globals: &GlobalList, display: WlDisplay, queue: QueueHandle<Guest>) -> Result<Self> {
        Ok(Self {
            shm: globals.bind(&queue, 1..=1, ())?,
            gamma: globals.bind(&queue, 1..=1, ())?,
            capture: globals.bind(&queue, 2..=2, ())?,
            marker: globals.bind(&queue, 2..=2, ())?,
            display,
            queue,
        })
    }
}

impl Guest {
    pub fn global_added(&mut self, registry: &WlRegistry, id: u32, interface: &str) {
        if interface == "wl_output" && self.outputs.iter().all(|output| output.id != id) {
            self.outputs.push(Output::new(id, registry.bind(id, 4, &self.link.queue, id)));
        }
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Guest {
    fn event(
        guest: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            wl_registry::Event::Global { name, interface, version: 4.. } => {
                guest.global_added(registry, name, &interface)
            }
            wl_registry::Event::GlobalRemove { name } => {
                guest
                    .outputs
                    .extract_if(.., |output| output.id == name)
                    .for_each(|output| guest.host.remove(&output.name));
            }
            _ => {}
        }
    }
}

/// Each of these objects carries the id of its output's global.
macro_rules! route {
    ($interface:ty, $handle:expr) => {
        impl Dispatch<$interface, u32> for Guest {
            fn event(
                guest: &mut Self,
                object: &$interface,
                event: <$interface as wayland_client::Proxy>::Event,
                id: &u32,
                _: &Connection,
                _: &QueueHandle<Self>,
            ) {
                if let Some(output) = guest.outputs.iter_mut().find(|output| output.id == *id) {
                    $handle(output, object, event, &guest.link);
                }
            }
        }
    };
}

fn describe(output: &mut Output, _: &WlOutput, event: wl_output::Event, _: &Link) {
    match event {
        wl_output::Event::Name { name } => output.name = name,
        wl_output::Event::Mode { flags: WEnum::Value(flags), width, height, refresh }
            if flags.contains(wl_output::Mode::Current) =>
        {
            output.mode = Some((
                (width.max(1) as u32, height.max(1) as u32),
                if refresh > 0 { refresh as f32 / 1000.0 } else { 60.0 },
            ));
        }
        _ => {}
    }
}

fn copied(output: &mut Output, frame: &ZwlrScreencopyFrameV1, event: zwlr_screencopy_frame_v1::Event, link: &Link) {
    [&mut output.picture, &mut output.marker].into_iter().for_each(|copier| copier.hear(frame, &event, link));
}

route!(WlOutput, describe);
route!(ZwlrScreencopyFrameV1, copied);
route!(ZwlrGammaControlV1, |output: &mut Output, control, event: zwlr_gamma_control_v1::Event, _| output
    .gamma
    .hear(control, &event));
route!(WlCallback, |output: &mut Output, _, _, _| output.gamma.synced());

delegate_noop!(Guest: ignore WlBuffer);
delegate_noop!(Guest: ignore WlShm);
delegate_noop!(Guest: WlShmPool);
delegate_noop!(Guest: ZwlrGammaControlManagerV1);
delegate_noop!(Guest: ZwlrScreencopyManagerV1);

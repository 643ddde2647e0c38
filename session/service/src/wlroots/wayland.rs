//! The compositor's globals, and the routing of its events to outputs.

use anyhow::Result;
use wayland_client::{
    Connection, Dispatch, QueueHandle, WEnum, delegate_noop,
    globals::{GlobalList, GlobalListContents},
    protocol::{
        wl_buffer::WlBuffer,
        wl_callback::{self, WlCallback},
        wl_display::WlDisplay,
        wl_output::{self, WlOutput},
        wl_registry::{self, WlRegistry},
        wl_shm::WlShm,
        wl_shm_pool::WlShmPool,
    },
};
use wayland_protocols::ext::{
    image_capture_source::v1::client::{
        ext_image_capture_source_v1::ExtImageCaptureSourceV1,
        ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1,
    },
    image_copy_capture::v1::client::{
        ext_image_copy_capture_frame_v1::{self, ExtImageCopyCaptureFrameV1},
        ext_image_copy_capture_manager_v1::ExtImageCopyCaptureManagerV1,
        ext_image_copy_capture_session_v1::{self, ExtImageCopyCaptureSessionV1},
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

use super::{
    Desktop,
    copy::Dmabufs,
    output::Output,
    quirks::{Compositor, ProbeGlobals, Trigger},
};

pub struct Globals {
    pub compositor: Compositor,
    pub queue: QueueHandle<Desktop>,
    pub display: WlDisplay,
    pub shm: WlShm,
    pub gamma: ZwlrGammaControlManagerV1,
    pub image_copy: Option<(ExtImageCopyCaptureManagerV1, ExtOutputImageCaptureSourceManagerV1)>,
    pub screencopy: Option<ZwlrScreencopyManagerV1>,
    /// Damage is counted for each manager, so copies that only mark a frame have their own.
    pub marker: Option<ZwlrScreencopyManagerV1>,
    pub dmabufs: Option<Dmabufs>,
    pub probe: Option<ProbeGlobals>,
}

impl Globals {
    pub fn new(
        compositor: Compositor,
        list: &GlobalList,
        display: WlDisplay,
        queue: QueueHandle<Desktop>,
    ) -> Result<Self> {
        let image_copy = || Some((list.bind(&queue, 1..=1, ()).ok()?, list.bind(&queue, 1..=1, ()).ok()?));
        let screencopy = list.bind(&queue, 2..=3, ()).ok();
        Ok(Self {
            shm: list.bind(&queue, 1..=1, ())?,
            gamma: list.bind(&queue, 1..=1, ())?,
            image_copy: if compositor.keeps_damage() || screencopy.is_none() { image_copy() } else { None },
            screencopy,
            marker: list.bind(&queue, 2..=2, ()).ok(),
            dmabufs: Dmabufs::new(list, &queue),
            probe: if matches!(compositor, Compositor::Niri(_)) { ProbeGlobals::bind(list, &queue) } else { None },
            compositor,
            display,
            queue,
        })
    }
}

impl Desktop {
    pub fn global_added(&mut self, registry: &WlRegistry, id: u32, interface: &str) {
        if interface == "wl_output" && self.outputs.iter().all(|output| output.id() != id) {
            self.outputs.push(Output::new(id, registry.bind(id, 4, &self.globals.queue, id)));
        }
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Desktop {
    fn event(
        desktop: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            wl_registry::Event::Global { name, interface, version: 4.. } => {
                desktop.global_added(registry, name, &interface)
            }
            wl_registry::Event::GlobalRemove { name } => {
                for output in desktop.outputs.extract_if(.., |output| output.id() == name) {
                    desktop.unplugged.push(output.name.clone());
                }
            }
            _ => {}
        }
    }
}

/// Each of these objects carries the id of its output's global.
macro_rules! route {
    ($interface:ty, $handle:expr) => {
        impl Dispatch<$interface, u32> for Desktop {
            fn event(
                desktop: &mut Self,
                object: &$interface,
                event: <$interface as wayland_client::Proxy>::Event,
                id: &u32,
                _: &Connection,
                _: &QueueHandle<Self>,
            ) {
                if let Some(output) = desktop.outputs.iter_mut().find(|output| output.id() == *id) {
                    $handle(output, object, event, &desktop.globals);
                }
            }
        }
    };
}

fn describe(output: &mut Output, _: &WlOutput, event: wl_output::Event, _: &Globals) {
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

fn copied(
    output: &mut Output,
    frame: &ZwlrScreencopyFrameV1,
    event: zwlr_screencopy_frame_v1::Event,
    globals: &Globals,
) {
    output.watcher.picture.handle_screencopy(frame, &event, globals);
    if let Some(Trigger::Pixel(copier)) = &mut output.watcher.trigger {
        copier.handle_screencopy(frame, &event, globals);
    }
    output.marker.handle_screencopy(frame, &event, globals);
}

fn session_event(
    output: &mut Output,
    session: &ExtImageCopyCaptureSessionV1,
    event: ext_image_copy_capture_session_v1::Event,
    globals: &Globals,
) {
    output.watcher.picture.handle_session(session, &event, globals);
}

fn frame_event(
    output: &mut Output,
    frame: &ExtImageCopyCaptureFrameV1,
    event: ext_image_copy_capture_frame_v1::Event,
    globals: &Globals,
) {
    output.watcher.picture.handle_frame(frame, &event, globals);
}

fn gamma_event(output: &mut Output, control: &ZwlrGammaControlV1, event: zwlr_gamma_control_v1::Event, _: &Globals) {
    output.gamma.handle_event(control, &event);
}

fn synced(output: &mut Output, _: &WlCallback, _: wl_callback::Event, _: &Globals) {
    output.gamma.handle_sync();
}

route!(WlOutput, describe);
route!(ZwlrScreencopyFrameV1, copied);
route!(ExtImageCopyCaptureSessionV1, session_event);
route!(ExtImageCopyCaptureFrameV1, frame_event);
route!(ZwlrGammaControlV1, gamma_event);
route!(WlCallback, synced);

delegate_noop!(Desktop: ignore WlBuffer);
delegate_noop!(Desktop: ignore WlShm);
delegate_noop!(Desktop: WlShmPool);
delegate_noop!(Desktop: ZwlrGammaControlManagerV1);
delegate_noop!(Desktop: ZwlrScreencopyManagerV1);
delegate_noop!(Desktop: ExtImageCopyCaptureManagerV1);
delegate_noop!(Desktop: ExtOutputImageCaptureSourceManagerV1);
delegate_noop!(Desktop: ExtImageCaptureSourceV1);

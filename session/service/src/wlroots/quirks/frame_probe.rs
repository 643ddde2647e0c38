//! Hears of an output's frames with no copy, through a layer of one transparent pixel.
//!
//! A commit that damages nothing causes no frame, and niri gives its presentation feedback with the next one that
//! it draws for another reason. The layer lies over fullscreen windows, which are not scanned out directly meanwhile.

use std::os::fd::AsFd;

use halflight_host::shared_memory::SharedMemory;
use wayland_client::{
    Connection, Dispatch, QueueHandle, delegate_noop,
    globals::GlobalList,
    protocol::{
        wl_buffer::WlBuffer, wl_compositor::WlCompositor, wl_output::WlOutput, wl_region::WlRegion, wl_shm::Format,
        wl_surface::WlSurface,
    },
};
use wayland_protocols::wp::presentation_time::client::{wp_presentation::WpPresentation, wp_presentation_feedback};
use wayland_protocols_wlr::layer_shell::v1::client::{
    zwlr_layer_shell_v1::{Layer, ZwlrLayerShellV1},
    zwlr_layer_surface_v1::{self as layer_surface, Anchor, ZwlrLayerSurfaceV1},
};

use crate::wlroots::{Desktop, wayland::Globals};

const PIXEL_BYTES: i32 = 4;

pub struct ProbeGlobals {
    compositor: WlCompositor,
    layer_shell: ZwlrLayerShellV1,
    presentation: WpPresentation,
}

impl ProbeGlobals {
    pub fn bind(list: &GlobalList, queue: &QueueHandle<Desktop>) -> Option<Self> {
        Some(Self {
            compositor: list.bind(queue, 4..=4, ()).ok()?,
            layer_shell: list.bind(queue, 1..=1, ()).ok()?,
            presentation: list.bind(queue, 1..=1, ()).ok()?,
        })
    }
}

pub struct FrameProbe {
    /// The number of the output's global.
    id: u32,
    presentation: WpPresentation,
    surface: WlSurface,
    layer: ZwlrLayerSurfaceV1,
    pixel: WlBuffer,
    is_mapped: bool,
    /// It has asked to hear of the next frame, and none has come.
    is_armed: bool,
}

impl FrameProbe {
    pub fn new(globals: &Globals, output: &WlOutput, id: u32) -> Option<Self> {
        let ProbeGlobals { compositor, layer_shell, presentation } = globals.probe.as_ref()?;
        let queue = &globals.queue;
        let memory = SharedMemory::new(PIXEL_BYTES as usize).ok()?;
        let pool = globals.shm.create_pool(memory.as_fd(), PIXEL_BYTES, queue, ());
        let pixel = pool.create_buffer(0, 1, 1, PIXEL_BYTES, Format::Argb8888, queue, ());
        pool.destroy();

        let surface = compositor.create_surface(queue, ());
        let nowhere = compositor.create_region(queue, ());
        surface.set_input_region(Some(&nowhere));
        nowhere.destroy();
        let layer =
            layer_shell.get_layer_surface(&surface, Some(output), Layer::Overlay, "halflight".into(), queue, id);
        // A bar could cover a corner or an edge, so it lies in the middle.
        layer.set_anchor(Anchor::empty());
        layer.set_size(1, 1);
        surface.commit();
        Some(Self { id, presentation: presentation.clone(), surface, layer, pixel, is_mapped: false, is_armed: false })
    }

    /// Whether no frame has gone out since [`Self::arm`].
    pub fn is_armed(&self) -> bool {
        self.is_armed
    }

    pub fn arm(&mut self, globals: &Globals) {
        if self.is_mapped && !self.is_armed {
            self.is_armed = true;
            self.presentation.feedback(&self.surface, &globals.queue, self.id);
            self.surface.commit();
        }
    }

    /// Makes the compositor draw a frame.
    pub fn redraw(&self) {
        if self.is_mapped {
            self.surface.attach(Some(&self.pixel), 0, 0);
            self.surface.damage_buffer(0, 0, 1, 1);
            self.surface.commit();
        }
    }
}

impl Drop for FrameProbe {
    fn drop(&mut self) {
        self.layer.destroy();
        self.surface.destroy();
        self.pixel.destroy();
    }
}

fn probe_of(desktop: &mut Desktop, id: u32) -> Option<&mut FrameProbe> {
    desktop.outputs.iter_mut().find(|output| output.id() == id)?.watcher.trigger.as_mut()?.probe()
}

impl Dispatch<ZwlrLayerSurfaceV1, u32> for Desktop {
    fn event(
        desktop: &mut Self,
        layer: &ZwlrLayerSurfaceV1,
        event: layer_surface::Event,
        id: &u32,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let Some(probe) = probe_of(desktop, *id).filter(|probe| probe.layer == *layer) else { return };
        probe.is_armed = false;
        probe.is_mapped = matches!(event, layer_surface::Event::Configure { .. });
        if let layer_surface::Event::Configure { serial, .. } = event {
            layer.ack_configure(serial);
            probe.redraw();
        }
    }
}

impl Dispatch<wp_presentation_feedback::WpPresentationFeedback, u32> for Desktop {
    fn event(
        desktop: &mut Self,
        _: &wp_presentation_feedback::WpPresentationFeedback,
        _: wp_presentation_feedback::Event,
        id: &u32,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let Some(probe) = probe_of(desktop, *id) {
            probe.is_armed = false;
        }
    }
}

delegate_noop!(Desktop: WlCompositor);
delegate_noop!(Desktop: WlRegion);
delegate_noop!(Desktop: ZwlrLayerShellV1);
delegate_noop!(Desktop: ignore WlSurface);
delegate_noop!(Desktop: ignore WpPresentation);

//! The Wayland globals, and the handlers that need no file of their own.

mod compositor;
mod screencopy;
mod xdg_shell;

use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        egl::EGLDevice,
        renderer::{ImportDma, ImportMemWl, gles::GlesRenderer},
    },
    input::{Seat, SeatHandler, SeatState, pointer::CursorImageStatus},
    reexports::wayland_server::{DisplayHandle, Resource, backend::ClientData, protocol::wl_surface::WlSurface},
    utils::{ClockSource, Monotonic},
    wayland::{
        compositor::{CompositorClientState, CompositorState},
        dmabuf::{DmabufFeedbackBuilder, DmabufGlobal, DmabufHandler, DmabufState, ImportNotifier},
        output::{OutputHandler, OutputManagerState},
        presentation::PresentationState,
        selection::{
            SelectionHandler,
            data_device::{
                ClientDndGrabHandler, DataDeviceHandler, DataDeviceState, ServerDndGrabHandler, set_data_device_focus,
            },
        },
        shell::xdg::{XdgShellState, decoration::XdgDecorationState},
        shm::ShmState,
        single_pixel_buffer::SinglePixelBufferState,
        viewporter::ViewporterState,
    },
};

use crate::state::State;

#[derive(Default)]
pub struct ClientState {
    compositor: CompositorClientState,
}

impl ClientData for ClientState {}

pub struct Protocols {
    pub seats: SeatState<State>,
    compositor: CompositorState,
    data_device: DataDeviceState,
    dmabuf: DmabufState,
    shm: ShmState,
    xdg_shell: XdgShellState,
}

impl Protocols {
    pub fn new(display: &DisplayHandle, renderer: &GlesRenderer) -> Self {
        OutputManagerState::new_with_xdg_output::<State>(display);
        PresentationState::new::<State>(display, Monotonic::ID as u32);
        SinglePixelBufferState::new::<State>(display);
        ViewporterState::new::<State>(display);
        XdgDecorationState::new::<State>(display);
        screencopy::offer(display);
        Self {
            seats: SeatState::new(),
            compositor: CompositorState::new::<State>(display),
            data_device: DataDeviceState::new::<State>(display),
            dmabuf: offer_dmabuf(display, renderer),
            shm: ShmState::new::<State>(display, renderer.shm_formats()),
            xdg_shell: XdgShellState::new_with_capabilities::<State>(display, [xdg_shell::CAPABILITY]),
        }
    }
}

/// Clients learn the GPU from the feedback of version 4. A software renderer has none to name.
fn offer_dmabuf(display: &DisplayHandle, renderer: &GlesRenderer) -> DmabufState {
    let (mut state, formats) = (DmabufState::new(), renderer.dmabuf_formats());
    let device = EGLDevice::device_for_display(renderer.egl_context().display()).ok();
    let node = device.and_then(|device| device.try_get_render_node().ok()?);
    match node.and_then(|node| DmabufFeedbackBuilder::new(node.dev_id(), formats.clone()).build().ok()) {
        _ if formats.iter().next().is_none() => {}
        Some(feedback) => drop(state.create_global_with_default_feedback::<State>(display, &feedback)),
        None => drop(state.create_global::<State>(display, formats)),
    }
    state
}

impl DmabufHandler for State {
    fn dmabuf_state(&mut self) -> &mut DmabufState {
        &mut self.protocols.dmabuf
    }

    fn dmabuf_imported(&mut self, _: &DmabufGlobal, dmabuf: Dmabuf, notifier: ImportNotifier) {
        match self.backend.renderer().import_dmabuf(&dmabuf, None) {
            Ok(_) => drop(notifier.successful::<State>()),
            Err(_) => notifier.failed(),
        }
    }
}

impl SeatHandler for State {
    type KeyboardFocus = WlSurface;
    type PointerFocus = WlSurface;
    type TouchFocus = WlSurface;

    fn seat_state(&mut self) -> &mut SeatState<Self> {
        &mut self.protocols.seats
    }

    fn focus_changed(&mut self, seat: &Seat<Self>, focused: Option<&WlSurface>) {
        set_data_device_focus(&self.display, seat, focused.and_then(Resource::client));
    }

    fn cursor_image(&mut self, _: &Seat<Self>, image: CursorImageStatus) {
        self.cursor.image = image;
        self.screen.dirty = true;
    }
}

impl SelectionHandler for State {
    type SelectionUserData = ();
}

impl DataDeviceHandler for State {
    fn data_device_state(&self) -> &DataDeviceState {
        &self.protocols.data_device
    }
}

impl ClientDndGrabHandler for State {}
impl ServerDndGrabHandler for State {}
impl OutputHandler for State {}

smithay::delegate_data_device!(State);
smithay::delegate_dmabuf!(State);
smithay::delegate_output!(State);
smithay::delegate_presentation!(State);
smithay::delegate_seat!(State);
smithay::delegate_single_pixel_buffer!(State);
smithay::delegate_viewporter!(State);

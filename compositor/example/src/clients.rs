//! Enough of Wayland to show the newest window fullscreen.

use smithay::{
    backend::renderer::{
        element::{
            Kind,
            surface::{WaylandSurfaceRenderElement, render_elements_from_surface_tree},
        },
        gles::GlesRenderer,
        utils::on_commit_buffer_handler,
    },
    desktop::utils::send_frames_surface_tree,
    input::{SeatHandler, SeatState},
    reexports::wayland_server::{
        Client, DisplayHandle,
        backend::ClientData,
        protocol::{wl_buffer::WlBuffer, wl_seat::WlSeat, wl_surface::WlSurface},
    },
    utils::{Clock, Monotonic, Serial},
    wayland::{
        buffer::BufferHandler,
        compositor::{CompositorClientState, CompositorHandler, CompositorState, get_parent},
        shell::xdg::{PopupSurface, PositionerState, ToplevelSurface, XdgShellHandler, XdgShellState},
        shm::{ShmHandler, ShmState},
    },
};

use crate::State;

#[derive(Default)]
pub struct Connection(CompositorClientState);

impl ClientData for Connection {}

pub struct Globals {
    compositor: CompositorState,
    seats: SeatState<State>,
    shell: XdgShellState,
    shm: ShmState,
}

impl Globals {
    pub fn new(display: &DisplayHandle) -> Self {
        let compositor = CompositorState::new::<State>(display);
        let shell = XdgShellState::new::<State>(display);
        Self { compositor, shell, seats: SeatState::new(), shm: ShmState::new::<State>(display, []) }
    }
}

impl State {
    pub fn top_window(&self) -> Option<WlSurface> {
        self.globals.shell.toplevel_surfaces().last().map(|toplevel| toplevel.wl_surface().clone())
    }

    pub fn elements(&mut self) -> Vec<WaylandSurfaceRenderElement<GlesRenderer>> {
        let Some(window) = self.top_window() else { return Vec::new() };
        render_elements_from_surface_tree(&mut self.panel.renderer, &window, (0, 0), 1.0, 1.0, Kind::Unspecified)
    }

    pub fn release_clients(&self) {
        if let Some(window) = self.top_window() {
            let output = &self.panel.output;
            send_frames_surface_tree(&window, output, Clock::<Monotonic>::new().now(), None, |_, _| {
                Some(output.clone())
            });
        }
    }
}

impl CompositorHandler for State {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.globals.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        &client.get_data::<Connection>().expect("every client has one").0
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Self>(surface);
        if let Some(root) = std::iter::successors(Some(surface.clone()), get_parent).last() {
            self.committed(surface, &root);
        }
    }
}

impl XdgShellHandler for State {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.globals.shell
    }

    fn new_toplevel(&mut self, toplevel: ToplevelSurface) {
        toplevel.with_pending_state(|state| state.size = Some(self.panel.size()));
        toplevel.send_configure();
    }

    fn toplevel_destroyed(&mut self, _: ToplevelSurface) {
        self.window_closed();
    }

    fn new_popup(&mut self, popup: PopupSurface, _: PositionerState) {
        popup.send_popup_done();
    }

    fn grab(&mut self, _: PopupSurface, _: WlSeat, _: Serial) {}

    fn reposition_request(&mut self, _: PopupSurface, _: PositionerState, _: u32) {}
}

impl SeatHandler for State {
    type KeyboardFocus = WlSurface;
    type PointerFocus = WlSurface;
    type TouchFocus = WlSurface;

    fn seat_state(&mut self) -> &mut SeatState<Self> {
        &mut self.globals.seats
    }
}

impl BufferHandler for State {
    fn buffer_destroyed(&mut self, _: &WlBuffer) {}
}

impl ShmHandler for State {
    fn shm_state(&self) -> &ShmState {
        &self.globals.shm
    }
}

smithay::delegate_compositor!(State);
smithay::delegate_shm!(State);
smithay::delegate_xdg_shell!(State);

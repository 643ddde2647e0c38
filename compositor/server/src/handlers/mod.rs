//! The Wayland globals.

mod activation;
mod compositor;
mod dmabuf;
mod foreign_toplevel;
mod gamma_control;
mod idle;
mod image_copy;
mod layer_shell;
mod lock;
mod output_config;
mod output_management;
mod output_power;
mod screencopy;
mod seat;
mod security;
mod selection;
mod serve;
mod virtual_keyboard;
mod virtual_pointer;
mod workspaces;
mod xdg_shell;
mod xwm;

pub use security::ClientState;
use security::is_trusted;
use smithay::{
    backend::renderer::ImportMemWl,
    input::SeatState,
    output::Output,
    reexports::wayland_server::{DisplayHandle, protocol::wl_surface::WlSurface},
    utils::{ClockSource, Monotonic},
    wayland::{
        compositor::CompositorState,
        content_type::ContentTypeState,
        cursor_shape::CursorShapeManagerState,
        fractional_scale::FractionalScaleManagerState,
        idle_inhibit::IdleInhibitManagerState,
        idle_notify::IdleNotifierState,
        input_method::InputMethodManagerState,
        keyboard_shortcuts_inhibit::KeyboardShortcutsInhibitState,
        output::OutputManagerState,
        pointer_constraints::PointerConstraintsState,
        pointer_gestures::PointerGesturesState,
        presentation::PresentationState,
        relative_pointer::RelativePointerManagerState,
        security_context::SecurityContextState,
        session_lock::SessionLockManagerState,
        shell::{
            wlr_layer::WlrLayerShellState,
            xdg::{XdgShellState, decoration::XdgDecorationState},
        },
        shm::ShmState,
        single_pixel_buffer::SinglePixelBufferState,
        text_input::TextInputManagerState,
        viewporter::ViewporterState,
        virtual_keyboard::VirtualKeyboardManagerState,
        xdg_activation::XdgActivationState,
        xdg_foreign::XdgForeignState,
        xwayland_shell::XWaylandShellState,
    },
};

use crate::{
    backend::Backend,
    state::{Loop, State},
};

pub struct Protocols {
    pub seats: SeatState<State>,
    pub idle: IdleNotifierState<State>,
    /// `Some` while the session is locked.
    pub lock: Option<lock::Lock>,
    pub shortcuts_inhibit: KeyboardShortcutsInhibitState,
    activation: XdgActivationState,
    bars: workspaces::Bars,
    compositor: CompositorState,
    dmabufs: dmabuf::Dmabufs,
    foreign: XdgForeignState,
    gamma_controls: gamma_control::Controls,
    idle_inhibitors: Vec<WlSurface>,
    image_copies: image_copy::Sessions,
    layer_shell: WlrLayerShellState,
    lock_manager: SessionLockManagerState,
    output_managers: output_management::Managers,
    power_controls: output_power::Controls,
    screencopies: screencopy::Screencopies,
    selections: selection::Selections,
    shm: ShmState,
    taskbars: foreign_toplevel::Taskbars,
    virtual_keyboards: virtual_keyboard::Keyboards,
    xdg_shell: XdgShellState,
    xwayland_shell: XWaylandShellState,
}

impl Protocols {
    pub fn new(display: &DisplayHandle, backend: &mut Backend, event_loop: &Loop) -> Self {
        ContentTypeState::new::<State>(display);
        CursorShapeManagerState::new::<State>(display);
        FractionalScaleManagerState::new::<State>(display);
        IdleInhibitManagerState::new::<State>(display);
        InputMethodManagerState::new::<State, _>(display, is_trusted);
        OutputManagerState::new_with_xdg_output::<State>(display);
        PointerConstraintsState::new::<State>(display);
        PointerGesturesState::new::<State>(display);
        PresentationState::new::<State>(display, Monotonic::ID as u32);
        RelativePointerManagerState::new::<State>(display);
        SecurityContextState::new::<State, _>(display, is_trusted);
        SinglePixelBufferState::new::<State>(display);
        TextInputManagerState::new::<State>(display);
        ViewporterState::new::<State>(display);
        VirtualKeyboardManagerState::new::<State, _>(display, is_trusted);
        XdgDecorationState::new::<State>(display);
        virtual_pointer::offer(display);
        Self {
            seats: SeatState::new(),
            idle: IdleNotifierState::new(display, event_loop.clone()),
            lock: None,
            shortcuts_inhibit: KeyboardShortcutsInhibitState::new::<State>(display),
            activation: XdgActivationState::new::<State>(display),
            bars: workspaces::offer(display),
            compositor: CompositorState::new_v6::<State>(display),
            dmabufs: dmabuf::offer(display, backend),
            foreign: XdgForeignState::new::<State>(display),
            gamma_controls: gamma_control::offer(display),
            idle_inhibitors: Vec::new(),
            image_copies: image_copy::offer(display),
            layer_shell: WlrLayerShellState::new_with_filter::<State, _>(display, is_trusted),
            lock_manager: SessionLockManagerState::new::<State, _>(display, is_trusted),
            output_managers: output_management::offer(display),
            power_controls: output_power::offer(display),
            screencopies: screencopy::offer(display),
            selections: selection::offer(display),
            shm: ShmState::new::<State>(display, backend.renderer().shm_formats()),
            taskbars: foreign_toplevel::offer(display),
            virtual_keyboards: virtual_keyboard::Keyboards::default(),
            xdg_shell: XdgShellState::new_with_capabilities::<State>(display, xdg_shell::CAPABILITIES),
            xwayland_shell: XWaylandShellState::new::<State>(display),
        }
    }

    /// Tells all who hold something of an output that it has gone.
    pub fn forget_output(&mut self, output: &Output) {
        self.gamma_controls.extract_if(.., |(_, each)| each == output).for_each(|(control, _)| control.failed());
        self.power_controls.extract_if(.., |(_, each)| each == output).for_each(|(control, _)| control.failed());
        self.screencopies.forget(output);
        self.image_copies.forget(output);
        if let Some(lock) = &mut self.lock {
            lock.forget(output);
        }
    }
}

//! A grey window that asks to be shown untouched. It ends when it is closed.
//!
//! `cargo run -p halflight-protocols --features client --example hints`

use std::{error::Error, os::fd::AsFd};

use halflight_protocols::hints::client::{
    halflight_hints_manager_v1::HalflightHintsManagerV1,
    halflight_hints_v1::{Content, HalflightHintsV1},
};
use wayland_client::{
    Connection, Dispatch, QueueHandle, delegate_noop,
    globals::{GlobalListContents, registry_queue_init},
    protocol::{
        wl_buffer::WlBuffer, wl_compositor::WlCompositor, wl_registry, wl_shm, wl_shm_pool::WlShmPool,
        wl_surface::WlSurface,
    },
};
use wayland_protocols::xdg::shell::client::{xdg_surface, xdg_toplevel, xdg_wm_base};

const SIDE: i32 = 128;

struct App {
    surface: WlSurface,
    buffer: WlBuffer,
    closed: bool,
}

fn main() -> Result<(), Box<dyn Error>> {
    let (globals, mut events) = registry_queue_init::<App>(&Connection::connect_to_env()?)?;
    let queue = &events.handle();
    let surface = globals.bind::<WlCompositor, _, _>(queue, 1..=4, ())?.create_surface(queue, ());

    // Other compositors lack the global, and change no pixels either.
    if let Ok(manager) = globals.bind::<HalflightHintsManagerV1, _, _>(queue, 1..=1, ()) {
        manager.get_hints(&surface, queue, ()).set_content(Content::ColourCritical);
    }

    let window = globals.bind::<xdg_wm_base::XdgWmBase, _, _>(queue, 1..=1, ())?.get_xdg_surface(&surface, queue, ());
    window.get_toplevel(queue, ()).set_app_id("hints-in-rust".into());
    surface.commit();

    let pixels = rustix::fs::memfd_create("grey", rustix::fs::MemfdFlags::CLOEXEC)?;
    rustix::io::write(&pixels, &[128; (4 * SIDE * SIDE) as usize])?;
    let pool =
        globals.bind::<wl_shm::WlShm, _, _>(queue, 1..=1, ())?.create_pool(pixels.as_fd(), 4 * SIDE * SIDE, queue, ());
    let buffer = pool.create_buffer(0, SIDE, SIDE, 4 * SIDE, wl_shm::Format::Xrgb8888, queue, ());
    let mut app = App { surface, buffer, closed: false };
    while !app.closed {
        events.blocking_dispatch(&mut app)?;
    }
    Ok(())
}

impl Dispatch<xdg_surface::XdgSurface, ()> for App {
    fn event(
        app: &mut Self,
        window: &xdg_surface::XdgSurface,
        event: xdg_surface::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let xdg_surface::Event::Configure { serial } = event {
            window.ack_configure(serial);
            app.surface.attach(Some(&app.buffer), 0, 0);
            app.surface.commit();
        }
    }
}

impl Dispatch<xdg_toplevel::XdgToplevel, ()> for App {
    fn event(
        app: &mut Self,
        _: &xdg_toplevel::XdgToplevel,
        event: xdg_toplevel::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        app.closed |= matches!(event, xdg_toplevel::Event::Close);
    }
}

impl Dispatch<xdg_wm_base::XdgWmBase, ()> for App {
    fn event(
        _: &mut Self,
        shell: &xdg_wm_base::XdgWmBase,
        event: xdg_wm_base::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let xdg_wm_base::Event::Ping { serial } = event {
            shell.pong(serial);
        }
    }
}

impl Dispatch<wl_registry::WlRegistry, GlobalListContents> for App {
    fn event(
        _: &mut Self,
        _: &wl_registry::WlRegistry,
        _: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

delegate_noop!(App: HalflightHintsManagerV1);
delegate_noop!(App: HalflightHintsV1);
delegate_noop!(App: WlCompositor);
delegate_noop!(App: WlShmPool);
delegate_noop!(App: ignore WlBuffer);
delegate_noop!(App: ignore WlSurface);
delegate_noop!(App: ignore wl_shm::WlShm);

//! Prints what the compositor says, and answers what must be answered.

use wayland_client::{
    Connection, Dispatch, QueueHandle, WEnum, delegate_noop,
    globals::GlobalListContents,
    protocol::{
        wl_buffer::WlBuffer, wl_callback, wl_compositor::WlCompositor, wl_keyboard, wl_pointer, wl_registry,
        wl_seat::WlSeat, wl_shm::WlShm, wl_shm_pool::WlShmPool, wl_surface::WlSurface, wl_touch,
    },
};
use wayland_protocols::{
    wp::{
        presentation_time::client::{wp_presentation::WpPresentation, wp_presentation_feedback as feedback},
        single_pixel_buffer::v1::client::wp_single_pixel_buffer_manager_v1::WpSinglePixelBufferManagerV1,
        viewporter::client::{wp_viewport::WpViewport, wp_viewporter::WpViewporter},
    },
    xdg::shell::client::{xdg_popup::XdgPopup, xdg_positioner::XdgPositioner, xdg_surface, xdg_toplevel, xdg_wm_base},
};

use crate::App;

macro_rules! on {
    ($proxy:ty, $data:ty, |$app:pat_param, $object:pat_param, $held:pat_param| $($event:pat => $reaction:expr),+) => {
        impl Dispatch<$proxy, $data> for App {
            fn event($app: &mut Self, $object: &$proxy, event: <$proxy as wayland_client::Proxy>::Event, $held: &$data, _: &Connection, _: &QueueHandle<Self>) {
                match event {
                    $($event => $reaction,)+
                    _ => {}
                }
            }
        }
    };
}

on!(wl_registry::WlRegistry, GlobalListContents, |_, _, _| wl_registry::Event::GlobalRemove { name } => println!("global-removed {name}"));
on!(xdg_wm_base::XdgWmBase, (), |_, shell, ()| xdg_wm_base::Event::Ping { serial } => shell.pong(serial));
on!(xdg_toplevel::XdgToplevel, (), |app, _, ()|
    xdg_toplevel::Event::Configure { width, height, .. } => {
        println!("configure {width} {height}");
        app.size = Some((width, height));
    },
    xdg_toplevel::Event::Close => println!("close")
);
// A popup carries its surface and its picture; the window carries nothing.
on!(xdg_surface::XdgSurface, Option<(WlSurface, WlBuffer)>, |app, window, popup| xdg_surface::Event::Configure { serial } => {
    window.ack_configure(serial);
    let Some((surface, buffer)) = popup else { return app.draw(true) };
    surface.attach(Some(buffer), 0, 0);
    surface.commit();
});
on!(wl_callback::WlCallback, (), |app, _, ()| wl_callback::Event::Done { .. } => app.frame_done());
on!(feedback::WpPresentationFeedback, (), |_, _, ()| feedback::Event::Presented { refresh, .. } => println!("presented {refresh}"));
on!(wl_keyboard::WlKeyboard, (), |_, _, ()|
    wl_keyboard::Event::Key { key, state: WEnum::Value(wl_keyboard::KeyState::Pressed), .. } => println!("key {key}"),
    wl_keyboard::Event::Enter { .. } => println!("focus")
);
on!(wl_pointer::WlPointer, (), |_, _, ()|
    wl_pointer::Event::Button { button, state: WEnum::Value(wl_pointer::ButtonState::Pressed), .. } => println!("button {button}"),
    wl_pointer::Event::Axis { value, .. } => println!("scroll {value}")
);
on!(wl_touch::WlTouch, (), |_, _, ()| wl_touch::Event::Down { x, y, .. } => println!("touch {x:.0} {y:.0}"));

macro_rules! ignore {
    ($($proxy:ty),+) => { $(delegate_noop!(App: ignore $proxy);)+ };
}

ignore!(WlBuffer, WlCompositor, WlSeat, WlShm, WlShmPool, WlSurface, XdgPopup, XdgPositioner);
ignore!(WpPresentation, WpSinglePixelBufferManagerV1, WpViewport, WpViewporter);

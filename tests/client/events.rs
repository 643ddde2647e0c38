//! Prints what the compositor says, and answers what must be answered.

use std::{
    io::{Read, Write},
    os::fd::AsFd,
};

use halflight_protocols::hints::client::{halflight_hints_manager_v1::*, halflight_hints_v1::*};
use wayland_client::{
    Connection, Dispatch, QueueHandle, WEnum, event_created_child,
    globals::GlobalListContents,
    protocol::{wl_buffer::WlBuffer, wl_surface::WlSurface, *},
};
use wayland_protocols::{
    ext::session_lock::v1::client::*,
    wp::{
        content_type::v1::client::*,
        idle_inhibit::zv1::client::*,
        keyboard_shortcuts_inhibit::zv1::client::*,
        presentation_time::client::{wp_presentation, wp_presentation_feedback as feedback},
        security_context::v1::client::*,
        single_pixel_buffer::v1::client::*,
        viewporter::client::*,
    },
    xdg::{activation::v1::client::*, shell::client::*},
};
use wayland_protocols_wlr::{output_power_management::v1::client::*, virtual_pointer::v1::client::*};

use crate::App;

macro_rules! on {
    ($proxy:ty, $data:ty, |$app:pat_param, $object:pat_param, $held:pat_param| $($event:pat => $reaction:expr),+) => {
        impl wayland_client::Dispatch<$proxy, $data> for App {
            fn event($app: &mut Self, $object: &$proxy, event: <$proxy as wayland_client::Proxy>::Event, $held: &$data, _: &wayland_client::Connection, _: &wayland_client::QueueHandle<Self>) {
                match event {
                    $($event => $reaction,)+
                    _ => {}
                }
            }
        }
    };
}

pub(crate) use on;

on!(wl_registry::WlRegistry, GlobalListContents, |_, _, _| wl_registry::Event::GlobalRemove { name } => println!("global-removed {name}"));
on!(xdg_wm_base::XdgWmBase, (), |_, shell, ()| xdg_wm_base::Event::Ping { serial } => shell.pong(serial));
on!(xdg_toplevel::XdgToplevel, (), |app, _, ()|
    xdg_toplevel::Event::Configure { width, height, .. } => {
        println!("configure {width} {height}");
        app.size = Some((width, height));
    },
    xdg_toplevel::Event::Close => println!("close")
);
// A popup or a further window carries its surface and its picture; the first window carries nothing.
on!(xdg_surface::XdgSurface, Option<(WlSurface, WlBuffer)>, |app, window, popup| xdg_surface::Event::Configure { serial } => {
    window.ack_configure(serial);
    let Some((surface, buffer)) = popup else { return app.draw(true) };
    surface.attach(Some(buffer), 0, 0);
    surface.commit();
    crate::hostile::flush(&app.connection);
});
on!(wl_callback::WlCallback, (), |app, _, ()| wl_callback::Event::Done { .. } => app.frame_done());
on!(feedback::WpPresentationFeedback, (), |_, _, ()| feedback::Event::Presented { refresh, .. } => println!("presented {refresh}"));
on!(feedback::WpPresentationFeedback, std::time::Duration, |_, _, committed| feedback::Event::Presented { tv_sec_lo, tv_nsec, .. } => {
    println!("waited {}", 1000.0 * (f64::from(tv_sec_lo) + f64::from(tv_nsec) / 1e9 - committed.as_secs_f64()));
});
on!(wl_keyboard::WlKeyboard, (), |_, _, ()|
    wl_keyboard::Event::Key { key, state: WEnum::Value(wl_keyboard::KeyState::Pressed), .. } => println!("key {key}"),
    wl_keyboard::Event::Enter { .. } => println!("focus")
);
on!(wl_pointer::WlPointer, (), |app, pointer, ()|
    wl_pointer::Event::Enter { serial, .. } => if let Some(cursor) = &app.cursor {
        pointer.set_cursor(serial, Some(cursor), 0, 0);
        cursor.commit();
    },
    wl_pointer::Event::Button { button, serial, state: WEnum::Value(wl_pointer::ButtonState::Pressed), .. } => {
        app.serial = serial;
        println!("button {button}");
    },
    wl_pointer::Event::Motion { surface_x, .. } => println!("motion {surface_x:.0}"),
    wl_pointer::Event::Axis { value, .. } => println!("scroll {value}")
);
on!(zwp_keyboard_shortcuts_inhibitor_v1::ZwpKeyboardShortcutsInhibitorV1, (), |_, _, ()|
    zwp_keyboard_shortcuts_inhibitor_v1::Event::Active => println!("shortcuts ours"),
    zwp_keyboard_shortcuts_inhibitor_v1::Event::Inactive => println!("shortcuts taken back")
);
on!(wl_touch::WlTouch, (), |_, _, ()| wl_touch::Event::Down { x, y, .. } => println!("touch {x:.0} {y:.0}"));

on!(wl_callback::WlCallback, &'static str, |_, _, word| wl_callback::Event::Done { .. } => println!("{word}"));
on!(xdg_toplevel::XdgToplevel, &'static str, |_, _, name| xdg_toplevel::Event::Close => println!("close {name}"));
on!(xdg_activation_token_v1::XdgActivationTokenV1, (), |_, _, ()| xdg_activation_token_v1::Event::Done { token } => println!("token {token}"));
on!(wl_data_source::WlDataSource, String, |_, _, text| wl_data_source::Event::Send { fd, .. } => std::fs::File::from(fd).write_all(text.as_bytes()).unwrap());
on!(wl_seat::WlSeat, (), |app, seat, ()| wl_seat::Event::Capabilities { capabilities: WEnum::Value(has) } => {
    has.contains(wl_seat::Capability::Keyboard).then(|| seat.get_keyboard(&app.queue, ()));
    has.contains(wl_seat::Capability::Pointer).then(|| seat.get_pointer(&app.queue, ()));
    has.contains(wl_seat::Capability::Touch).then(|| seat.get_touch(&app.queue, ()));
});

impl Dispatch<wl_data_device::WlDataDevice, ()> for App {
    fn event(
        app: &mut Self,
        _: &wl_data_device::WlDataDevice,
        event: wl_data_device::Event,
        (): &(),
        connection: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            wl_data_device::Event::Enter { serial, id: Some(offer), .. } => {
                offer.accept(serial, Some("text/plain".into()));
                offer.set_actions(wl_data_device_manager::DndAction::Copy, wl_data_device_manager::DndAction::Copy);
                app.offer = Some(offer);
                println!("drag entered");
            }
            wl_data_device::Event::Drop => {
                let ((mut reader, writer), mut text) = (std::io::pipe().unwrap(), String::new());
                app.offer.take().unwrap().receive("text/plain".into(), writer.as_fd());
                connection.flush().unwrap();
                drop(writer);
                reader.read_to_string(&mut text).unwrap();
                println!("dropped {text}");
            }
            _ => {}
        }
    }

    event_created_child!(App, wl_data_device::WlDataDevice, [wl_data_device::EVT_DATA_OFFER_OPCODE => (wl_data_offer::WlDataOffer, ())]);
}

macro_rules! ignore_events {
    ($($proxy:ty,)+) => { $(wayland_client::delegate_noop!(App: ignore $proxy);)+ };
}

pub(crate) use ignore_events;

ignore_events!(
    ext_session_lock_manager_v1::ExtSessionLockManagerV1,
    ext_session_lock_v1::ExtSessionLockV1,
    wl_compositor::WlCompositor,
    wl_data_device_manager::WlDataDeviceManager,
    wl_data_offer::WlDataOffer,
    wl_output::WlOutput,
    wl_shm::WlShm,
    wl_subcompositor::WlSubcompositor,
    wl_subsurface::WlSubsurface,
    zwp_keyboard_shortcuts_inhibit_manager_v1::ZwpKeyboardShortcutsInhibitManagerV1,
    wl_shm_pool::WlShmPool,
    wp_content_type_manager_v1::WpContentTypeManagerV1,
    wp_content_type_v1::WpContentTypeV1,
    wp_presentation::WpPresentation,
    wp_security_context_manager_v1::WpSecurityContextManagerV1,
    wp_security_context_v1::WpSecurityContextV1,
    wp_single_pixel_buffer_manager_v1::WpSinglePixelBufferManagerV1,
    wp_viewport::WpViewport,
    wp_viewporter::WpViewporter,
    xdg_activation_v1::XdgActivationV1,
    xdg_popup::XdgPopup,
    xdg_positioner::XdgPositioner,
    zwlr_output_power_manager_v1::ZwlrOutputPowerManagerV1,
    zwlr_output_power_v1::ZwlrOutputPowerV1,
    zwlr_virtual_pointer_manager_v1::ZwlrVirtualPointerManagerV1,
    zwlr_virtual_pointer_v1::ZwlrVirtualPointerV1,
    zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1,
    zwp_idle_inhibitor_v1::ZwpIdleInhibitorV1,
    HalflightHintsManagerV1,
    HalflightHintsV1,
    WlBuffer,
    WlSurface,
);

//! Commands that use the protocols beyond a plain window.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `content photo`, `video` or `game` | sets the content type |
//! | `hint CONTENT FPS` | sets Halflight's hints, as raw numbers |
//! | `dialog` | opens a blue dialog of 60×40 |
//! | `cursor` | gives the pointer a white cursor whenever it enters |
//! | `no-cursor` | hides the pointer whenever it enters |
//! | `globals` | prints the globals on one line |
//! | `sandbox PATH` | has the compositor listen there for sandboxed clients |
//! | `activate` | asks for a token, and prints it |
//! | `activate TOKEN` | asks for the focus with it |
//! | `inhibit` | inhibits idleness |
//! | `shortcuts` | asks for the compositor's shortcuts |
//! | `power N` | turns the first output off for 0, or on |
//! | `point X Y`, `button CODE N` | works a virtual pointer, in thousandths of the desktop |
//! | `move`, `drag TEXT` | answers the last button with a move, or a drag of that text |
//! | `unlock` | tries to lift a lock that is another's |

use std::os::{fd::AsFd, unix::net::UnixListener};

use halflight_protocols::hints::client::{
    halflight_hints_manager_v1::HalflightHintsManagerV1,
    halflight_hints_v1::{HalflightHintsV1, Request as Hint},
};
use wayland_client::{
    Dispatch, Proxy, WEnum,
    protocol::{wl_data_device_manager::DndAction, wl_output::WlOutput, wl_pointer::ButtonState},
};
use wayland_protocols::{
    ext::session_lock::v1::client::ext_session_lock_manager_v1::ExtSessionLockManagerV1,
    wp::{
        content_type::v1::client::{wp_content_type_manager_v1::WpContentTypeManagerV1, wp_content_type_v1::Type},
        idle_inhibit::zv1::client::zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1,
        keyboard_shortcuts_inhibit::zv1::client::zwp_keyboard_shortcuts_inhibit_manager_v1::ZwpKeyboardShortcutsInhibitManagerV1,
        security_context::v1::client::wp_security_context_manager_v1::WpSecurityContextManagerV1,
    },
    xdg::activation::v1::client::xdg_activation_v1::XdgActivationV1,
};
use wayland_protocols_wlr::{
    output_power_management::v1::client::{
        zwlr_output_power_manager_v1::ZwlrOutputPowerManagerV1, zwlr_output_power_v1::Mode,
    },
    virtual_pointer::v1::client::zwlr_virtual_pointer_manager_v1::ZwlrVirtualPointerManagerV1,
};

use crate::App;

impl App {
    pub fn bind<T: Proxy + 'static>(&self) -> T
    where
        Self: Dispatch<T, ()>,
    {
        self.globals.bind(&self.queue, 1..=1, ()).unwrap()
    }

    pub fn hints(&mut self) -> HalflightHintsV1 {
        let own = self
            .hints
            .take()
            .unwrap_or_else(|| self.bind::<HalflightHintsManagerV1>().get_hints(&self.surface, &self.queue, ()));
        self.hints.insert(own).clone()
    }

    /// Returns false for a command that is not one of these.
    pub fn obey_extra(&mut self, command: &str, rest: &str) -> bool {
        let queue = &self.queue.clone();
        let number = |index| rest.split(' ').nth(index).unwrap().parse::<u32>().unwrap();
        let pointer = ["point", "button"]
            .contains(&command)
            .then(|| self.bind::<ZwlrVirtualPointerManagerV1>().create_virtual_pointer(None, queue, ()));
        match command {
            "content" => {
                let kind = [("photo", Type::Photo), ("video", Type::Video), ("game", Type::Game)]
                    .into_iter()
                    .find(|(name, _)| *name == rest);
                self.bind::<WpContentTypeManagerV1>()
                    .get_surface_content_type(&self.surface, queue, ())
                    .set_content_type(kind.unwrap().1);
                self.surface.commit();
            }
            "hint" => {
                self.hints().send_request(Hint::SetContent { content: WEnum::Unknown(number(0)) }).unwrap();
                self.hints().set_frame_rate(number(1), 1);
                self.surface.commit();
            }
            "dialog" => self
                .open_window(&self.shm_buffer(&image::RgbImage::from_pixel(60, 40, image::Rgb([0, 0, 255]))))
                .2
                .set_parent(Some(&self.toplevel)),
            "cursor" => {
                let cursor = self.compositor.create_surface(queue, ());
                cursor.attach(Some(&self.shm_buffer(&image::RgbImage::from_pixel(16, 16, image::Rgb([255; 3])))), 0, 0);
                cursor.commit();
                self.cursor = Some(cursor);
            }
            "no-cursor" => self.cursor = Some(self.compositor.create_surface(queue, ())),
            "globals" => println!(
                "globals {}",
                self.globals
                    .contents()
                    .clone_list()
                    .into_iter()
                    .map(|global| global.interface + " ")
                    .collect::<String>()
            ),
            "sandbox" => {
                let (listener, (hang_up, kept)) = (UnixListener::bind(rest).unwrap(), std::io::pipe().unwrap());
                self.bind::<WpSecurityContextManagerV1>()
                    .create_listener(listener.as_fd(), hang_up.as_fd(), queue, ())
                    .commit();
                std::mem::forget(kept);
            }
            "activate" if rest.is_empty() => self.bind::<XdgActivationV1>().get_activation_token(queue, ()).commit(),
            "activate" => self.bind::<XdgActivationV1>().activate(rest.into(), &self.surface),
            "inhibit" => drop(self.bind::<ZwpIdleInhibitManagerV1>().create_inhibitor(&self.surface, queue, ())),
            "shortcuts" => {
                let manager = self.bind::<ZwpKeyboardShortcutsInhibitManagerV1>();
                manager.inhibit_shortcuts(&self.surface, self.seat.as_ref().unwrap(), queue, ());
            }
            "power" => {
                let control =
                    self.bind::<ZwlrOutputPowerManagerV1>().get_output_power(&self.bind::<WlOutput>(), queue, ());
                control.set_mode(if number(0) == 0 { Mode::Off } else { Mode::On });
            }
            "point" => pointer.as_ref().unwrap().motion_absolute(0, number(0), number(1), 1000, 1000),
            "button" => pointer.as_ref().unwrap().button(
                0,
                number(0),
                if number(1) == 0 { ButtonState::Released } else { ButtonState::Pressed },
            ),
            "move" => self.toplevel._move(self.seat.as_ref().unwrap(), self.serial),
            "drag" => {
                let (manager, device) = self.data.as_ref().unwrap();
                let source = manager.create_data_source(queue, rest.to_owned());
                source.offer("text/plain".into());
                source.set_actions(DndAction::Copy);
                device.start_drag(Some(&source), &self.surface, None, self.serial);
            }
            "unlock" => self.bind::<ExtSessionLockManagerV1>().lock(queue, ()).unlock_and_destroy(),
            _ => return false,
        }
        pointer.iter().for_each(|pointer| pointer.frame());
        true
    }
}

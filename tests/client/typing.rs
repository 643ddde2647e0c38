//! Both ends of text input.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `field` | takes text, and prints it |
//! | `method TEXT` | is an input method that gives this text to every field |

use wayland_client::delegate_noop;
use wayland_protocols::wp::text_input::zv3::client::{
    zwp_text_input_manager_v3::ZwpTextInputManagerV3, zwp_text_input_v3 as field,
};
use wayland_protocols_misc::zwp_input_method_v2::client::{
    zwp_input_method_manager_v2::ZwpInputMethodManagerV2, zwp_input_method_v2 as method,
};

use crate::{App, events::on};

impl App {
    /// Returns false for a command that is not one of these.
    pub fn obey_typing(&mut self, command: &str, rest: &str) -> bool {
        match (command, &self.seat) {
            ("field", Some(seat)) => drop(self.bind::<ZwpTextInputManagerV3>().get_text_input(seat, &self.queue, ())),
            ("method", Some(seat)) => {
                drop(self.bind::<ZwpInputMethodManagerV2>().get_input_method(seat, &self.queue, rest.to_owned()))
            }
            _ => return false,
        }
        true
    }
}

on!(field::ZwpTextInputV3, (), |_, field, ()|
    field::Event::Enter { .. } => {
        field.enable();
        field.commit();
    },
    field::Event::CommitString { text: Some(text) } => println!("text {text}")
);
on!(method::ZwpInputMethodV2, String, |_, method, text| method::Event::Activate => {
    method.commit_string(text.clone());
    method.commit(1);
});
delegate_noop!(App: ZwpTextInputManagerV3);
delegate_noop!(App: ZwpInputMethodManagerV2);

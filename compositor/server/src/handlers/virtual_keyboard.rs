//! On-screen keyboards and the like. Smithay sends their keys straight to the focused client, so
//! each is first looked up here in its own keymap, for the key bindings.

use std::{collections::HashMap, fs::File, os::unix::fs::FileExt};

use rustix::fs::{MemfdFlags, memfd_create};
use smithay::{
    input::keyboard::{Keycode, ModifiersState, xkb},
    reexports::{
        wayland_protocols_misc::zwp_virtual_keyboard_v1::server::{
            zwp_virtual_keyboard_manager_v1::ZwpVirtualKeyboardManagerV1,
            zwp_virtual_keyboard_v1::{Error, Request, ZwpVirtualKeyboardV1},
        },
        wayland_server::{Dispatch, Resource, delegate_dispatch, delegate_global_dispatch},
    },
    wayland::virtual_keyboard::{
        VirtualKeyboardManagerGlobalData, VirtualKeyboardManagerState, VirtualKeyboardUserData,
    },
};

use super::serve::{Init, serve};
use crate::state::State;

const LARGEST_KEYMAP: u32 = 1 << 20;

/// Each keyboard's state, and its keys whose press was ours.
pub(super) type Keyboards = HashMap<ZwpVirtualKeyboardV1, (xkb::State, Vec<u32>)>;

/// A keymap's state, and a copy of it with its size. Smithay would refuse the padding that wvkbd
/// sends, and fault on a file that shrinks.
fn read_keymap(file: &File, size: u32) -> Option<(xkb::State, File, u32)> {
    let mut bytes = vec![0; Some(size).filter(|&size| size <= LARGEST_KEYMAP)? as usize];
    file.read_at(&mut bytes, 0).ok()?;
    let text = String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next()?).into_owned();
    let (copy, size) = (File::from(memfd_create("keymap", MemfdFlags::CLOEXEC).ok()?), text.len() as u32 + 1);
    copy.write_all_at(&[text.as_bytes(), &[0]].concat(), 0).ok()?;
    let keymap = xkb::Keymap::new_from_string(&xkb::Context::new(0), text, xkb::KEYMAP_FORMAT_TEXT_V1, 0)?;
    Some((xkb::State::new(&keymap), copy, size))
}

impl State {
    /// Returns whether the key was the compositor's.
    fn take_virtual_key(&mut self, keyboard: &ZwpVirtualKeyboardV1, key: u32, pressed: bool) -> bool {
        self.note_activity();
        let Some((keys, taken)) = self.protocols.virtual_keyboards.get_mut(keyboard) else { return false };
        if taken.extract_if(.., |each| *each == key).count() > 0 && !pressed {
            return true;
        }
        let (code, keymap, mut modifiers) =
            (Keycode::new(key.wrapping_add(8)), keys.get_keymap(), ModifiersState::default());
        modifiers.update_with(keys);
        let symbol = keymap.key_get_syms_by_level(code, keys.key_get_layout(code), 0).first().filter(|_| pressed);
        let Some(action) = symbol.and_then(|&symbol| self.binding(&modifiers, symbol)) else { return false };
        self.protocols.virtual_keyboards.entry(keyboard.clone()).and_modify(|(_, taken)| taken.push(key));
        self.act(&action);
        true
    }
}

fn filter(
    state: &mut State,
    keyboard: &ZwpVirtualKeyboardV1,
    mut request: Request,
    data: &VirtualKeyboardUserData<State>,
    init: Init,
) {
    state.settle();
    match request {
        Request::Keymap { format, fd, size } => match read_keymap(&fd.into(), size) {
            Some((keys, copy, size)) => {
                state.protocols.virtual_keyboards.insert(keyboard.clone(), (keys, Vec::new()));
                request = Request::Keymap { format, fd: copy.into(), size };
            }
            None => return keyboard.post_error(Error::NoKeymap, "the keymap cannot be read, or is over 1 MiB"),
        },
        Request::Modifiers { mods_depressed, mods_latched, mods_locked, group } => {
            if let Some((keys, _)) = state.protocols.virtual_keyboards.get_mut(keyboard) {
                keys.update_mask(mods_depressed, mods_latched, mods_locked, 0, 0, group);
            }
        }
        Request::Key { key, state: to, .. } if state.take_virtual_key(keyboard, key, to == 1) => return,
        _ => {}
    }
    if let (Some(client), display) = (keyboard.client(), state.display.clone()) {
        <VirtualKeyboardManagerState as Dispatch<_, _, State>>::request(
            state, &client, keyboard, request, data, &display, init,
        );
    }
}

fn forget(state: &mut State, keyboard: &ZwpVirtualKeyboardV1) {
    state.protocols.virtual_keyboards.remove(keyboard);
}

serve!(ZwpVirtualKeyboardV1, VirtualKeyboardUserData<State>, requests: filter, gone: forget);
delegate_global_dispatch!(State: [ZwpVirtualKeyboardManagerV1: VirtualKeyboardManagerGlobalData] => VirtualKeyboardManagerState);
delegate_dispatch!(State: [ZwpVirtualKeyboardManagerV1: ()] => VirtualKeyboardManagerState);

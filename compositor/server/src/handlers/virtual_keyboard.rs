//! On-screen keyboards and the like. Smithay sends their keys straight to the focused client, so
//! each is first looked up here in its own keymap, for the key bindings.

use std::{collections::HashMap, fs::File, os::unix::fs::FileExt};

use rustix::fs::{MemfdFlags, memfd_create};
use smithay::{
    input::keyboard::{Keycode, ModifiersState, xkb},
    reexports::{
        wayland_protocols_misc::zwp_virtual_keyboard_v1::server::zwp_virtual_keyboard_v1::{
            Error, Request, ZwpVirtualKeyboardV1,
        },
        wayland_server::{Dispatch, Resource},
    },
    wayland::virtual_keyboard::{VirtualKeyboardManagerState, VirtualKeyboardUserData},
};

use super::serve::{Init, serve};
use crate::state::State;

const MAX_KEYMAP_BYTES: u32 = 1 << 20;

struct Keyboard {
    keys: xkb::State,
    /// Our copy of the keymap. Smithay would refuse the padding that wvkbd sends, and fault on a file that shrinks.
    keymap: File,
    size: u32,
    /// The keys whose press was ours.
    taken: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Keyboards {
    all: HashMap<ZwpVirtualKeyboardV1, Keyboard>,
    /// Smithay keeps one keymap for all of a seat's virtual keyboards. This is whose it is.
    loaded: Option<ZwpVirtualKeyboardV1>,
}

impl Keyboard {
    fn read(file: &File, size: u32) -> Option<Self> {
        let mut bytes = vec![0; Some(size).filter(|&size| size <= MAX_KEYMAP_BYTES)? as usize];
        file.read_at(&mut bytes, 0).ok()?;
        let text = String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next()?).into_owned();
        let copy = File::from(memfd_create("keymap", MemfdFlags::CLOEXEC).ok()?);
        let size = text.len() as u32 + 1;
        copy.write_all_at(&[text.as_bytes(), &[0]].concat(), 0).ok()?;
        let keymap = xkb::Keymap::new_from_string(&xkb::Context::new(0), text, xkb::KEYMAP_FORMAT_TEXT_V1, 0)?;
        Some(Self { keys: xkb::State::new(&keymap), keymap: copy, size, taken: Vec::new() })
    }
}

impl Keyboards {
    /// The requests that put this keyboard's keymap and modifiers in place of another's.
    fn load(&mut self, resource: &ZwpVirtualKeyboardV1) -> Option<[Request; 2]> {
        if self.loaded.as_ref() == Some(resource) {
            return None;
        }
        let Keyboard { keys, keymap, size, .. } = self.all.get(resource)?;
        let fd = keymap.try_clone().ok()?.into();
        self.loaded = Some(resource.clone());
        Some([
            Request::Keymap { format: xkb::KEYMAP_FORMAT_TEXT_V1, fd, size: *size },
            Request::Modifiers {
                mods_depressed: keys.serialize_mods(xkb::STATE_MODS_DEPRESSED),
                mods_latched: keys.serialize_mods(xkb::STATE_MODS_LATCHED),
                mods_locked: keys.serialize_mods(xkb::STATE_MODS_LOCKED),
                group: keys.serialize_layout(xkb::STATE_LAYOUT_EFFECTIVE),
            },
        ])
    }
}

impl State {
    /// Returns whether the key was the compositor's.
    fn take_virtual_key(&mut self, keyboard: &ZwpVirtualKeyboardV1, key: u32, pressed: bool) -> bool {
        self.note_activity();
        let Some(Keyboard { keys, taken, .. }) = self.protocols.virtual_keyboards.all.get_mut(keyboard) else {
            return false;
        };
        if taken.extract_if(.., |each| *each == key).count() > 0 && !pressed {
            return true;
        }
        let code = Keycode::new(key.wrapping_add(8));
        let keymap = keys.get_keymap();
        let mut modifiers = ModifiersState::default();
        modifiers.update_with(keys);
        if !pressed {
            return false;
        }
        let symbol = keymap.key_get_syms_by_level(code, keys.key_get_layout(code), 0).first();
        let Some(action) = symbol.and_then(|&symbol| self.binding(&modifiers, symbol)) else { return false };
        self.protocols.virtual_keyboards.all.entry(keyboard.clone()).and_modify(|keyboard| keyboard.taken.push(key));
        self.act(&action);
        true
    }
}

fn filter(
    state: &mut State,
    keyboard: &ZwpVirtualKeyboardV1,
    request: Request,
    data: &VirtualKeyboardUserData<State>,
    init: Init,
) {
    state.settle();
    let keyboards = &mut state.protocols.virtual_keyboards;
    match request {
        Request::Keymap { fd, size, .. } => {
            let Some(read) = Keyboard::read(&fd.into(), size) else {
                return keyboard.post_error(Error::NoKeymap, "the keymap cannot be read, or is over 1 MiB");
            };
            keyboards.all.insert(keyboard.clone(), read);
            keyboards.loaded.take_if(|loaded| loaded == keyboard);
            return;
        }
        Request::Key { .. } | Request::Modifiers { .. } if !keyboards.all.contains_key(keyboard) => {
            return keyboard.post_error(Error::NoKeymap, "no keymap was sent");
        }
        Request::Modifiers { mods_depressed, mods_latched, mods_locked, group } => {
            if let Some(Keyboard { keys, .. }) = keyboards.all.get_mut(keyboard) {
                keys.update_mask(mods_depressed, mods_latched, mods_locked, 0, 0, group);
            }
        }
        Request::Key { key, state: to, .. } if !state.take_virtual_key(keyboard, key, to == 1) => {}
        _ => return,
    }
    let (Some(client), display) = (keyboard.client(), state.display.clone()) else { return };
    for request in state.protocols.virtual_keyboards.load(keyboard).into_iter().flatten().chain([request]) {
        <VirtualKeyboardManagerState as Dispatch<_, _, State>>::request(
            state, &client, keyboard, request, data, &display, init,
        );
    }
}

fn forget(state: &mut State, keyboard: &ZwpVirtualKeyboardV1) {
    state.protocols.virtual_keyboards.all.remove(keyboard);
}

serve!(ZwpVirtualKeyboardV1, VirtualKeyboardUserData<State>, requests: filter, gone: forget);

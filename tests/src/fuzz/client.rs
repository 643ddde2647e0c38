//! A client that shows a window, and then sends requests at random.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, Write},
    os::unix::net::{UnixListener, UnixStream},
    path::Path,
};

use wayland_client::backend::protocol::{AllowNull, ArgumentType, Interface, MessageDesc};

use super::{
    interfaces::{DISRUPTIVE, named},
    wire::{Argument, DISPLAY_ID, Event, Wire, take_text, take_word},
};

const POOL_BYTES: u32 = 1 << 16;
const EDGES: [i32; 10] = [-1, -100, 255, 4096, 16_384, 1 << 24, 1 << 30, i32::MAX, i32::MIN, i32::MIN + 1];
/// Most of the compositor's state hangs on these, so they get half of the requests.
const CENTRAL: [&str; 9] = [
    "wl_surface",
    "wl_subcompositor",
    "wl_subsurface",
    "xdg_surface",
    "xdg_toplevel",
    "xdg_popup",
    "zwlr_layer_surface_v1",
    "wp_viewport",
    "zwlr_virtual_pointer_v1",
];

/// For each request, how often it was sent and how often that ended the client. Deadly ones are
/// sent less, so that clients live long enough to reach deep states.
pub type Fatalities = HashMap<(&'static str, &'static str), (u32, u32)>;

#[derive(Clone, Copy)]
struct Object {
    id: u32,
    interface: &'static Interface,
    version: u32,
}

pub struct Client {
    pub wire: Wire,
    random: fastrand::Rng,
    objects: Vec<Object>,
    /// The latest serial that each object was sent, and the latest of all.
    serials: HashMap<u32, u32>,
    serial: u32,
    /// Strings from events, such as handles and tokens.
    texts: Vec<String>,
    history: Vec<String>,
}

pub fn words<const COUNT: usize>(words: [u32; COUNT]) -> Vec<Argument> {
    words.map(Argument::Word).into()
}

fn memory_file(content: &[u8]) -> Argument {
    let mut file = File::from(rustix::fs::memfd_create("fuzz", rustix::fs::MemfdFlags::CLOEXEC).unwrap());
    file.write_all(content).unwrap();
    Argument::File(file.into())
}

impl Client {
    /// `None` if the compositor does not serve a well-behaved start.
    pub fn start(socket: &Path, random: fastrand::Rng, is_disruptive: bool) -> Option<Self> {
        let mut client = Self {
            wire: Wire::connect(socket).ok()?,
            random,
            objects: Vec::new(),
            serials: HashMap::new(),
            serial: 0,
            texts: vec![String::new(), "text/plain".into()],
            history: Vec::new(),
        };
        client.bind_all(is_disruptive).and_then(|()| client.show_windows()).ok()?;
        client.history.clear();
        Some(client)
    }

    pub fn into_history(self) -> Vec<String> {
        self.history
    }

    fn bind_all(&mut self, is_disruptive: bool) -> io::Result<()> {
        let registry = self.wire.new_id();
        self.wire.send(DISPLAY_ID, 1, &words([registry]))?;
        for event in self.wire.roundtrip()?.iter().filter(|event| event.sender == registry && event.opcode == 0) {
            let body = &mut &event.body[..];
            let number = take_word(body);
            let interface = named(&take_text(body));
            let version = take_word(body);
            if is_disruptive || !DISRUPTIVE.contains(&interface.name) {
                let version = if self.random.u8(..8) == 0 { self.random.u32(1..=version) } else { version };
                let id = self.wire.new_id();
                let name = Argument::Text(interface.name.into());
                self.wire.send(
                    registry,
                    0,
                    &[Argument::Word(number), name, Argument::Word(version), Argument::Word(id)],
                )?;
                self.objects.push(Object { id, interface, version });
            }
        }
        self.listen()
    }

    pub fn first(&self, interface: &str) -> u32 {
        self.objects.iter().find(|object| object.interface.name == interface).map_or(0, |object| object.id)
    }

    /// Sends a request by its name, and gives the object that it makes.
    pub fn call(&mut self, id: u32, name: &str, mut arguments: Vec<Argument>) -> io::Result<u32> {
        let object = *self.objects.iter().find(|object| object.id == id).unwrap();
        let opcode = object.interface.requests.iter().position(|request| request.name == name).unwrap();
        let request = &object.interface.requests[opcode];
        let made = request.child_interface.map(|interface| self.make(object, interface));
        if let Some((made, index)) = made.zip(request.signature.iter().position(|kind| *kind == ArgumentType::NewId)) {
            arguments.insert(index, Argument::Word(made));
        }
        self.wire.send(id, opcode, &arguments)?;
        Ok(made.unwrap_or(0))
    }

    fn make(&mut self, parent: Object, interface: &'static Interface) -> u32 {
        let id = self.wire.new_id();
        self.objects.push(Object { id, interface, version: parent.version });
        id
    }

    /// A window with a subsurface and a popup, a layer, and some spare surfaces and devices.
    fn show_windows(&mut self) -> io::Result<()> {
        let [compositor, shell, seat] = ["wl_compositor", "xdg_wm_base", "wl_seat"].map(|name| self.first(name));
        let pixels = memory_file(&[0xc0; POOL_BYTES as usize]);
        let pool = self.call(self.first("wl_shm"), "create_pool", vec![pixels, Argument::Word(POOL_BYTES)])?;
        let buffer = self.call(pool, "create_buffer", words([0, 64, 48, 256, 1]))?;
        let surfaces: Vec<_> =
            (0..7).map(|_| self.call(compositor, "create_surface", vec![])).collect::<Result<_, _>>()?;
        let window = self.call(shell, "get_xdg_surface", words([surfaces[0]]))?;
        self.call(window, "get_toplevel", vec![])?;
        self.call(self.first("wl_subcompositor"), "get_subsurface", words([surfaces[1], surfaces[0]]))?;
        self.call(surfaces[1], "attach", words([buffer, 0, 0]))?;
        self.call(surfaces[1], "commit", vec![])?;
        let positioner = self.call(shell, "create_positioner", vec![])?;
        self.call(positioner, "set_size", words([64, 48]))?;
        self.call(positioner, "set_anchor_rect", words([0, 0, 10, 10]))?;
        let popup = self.call(shell, "get_xdg_surface", words([surfaces[2]]))?;
        self.call(popup, "get_popup", words([window, positioner]))?;
        self.call(shell, "get_xdg_surface", words([surfaces[4]]))?;
        let mut arguments = words([surfaces[3], 0, self.random.u32(..4)]);
        arguments.push(Argument::Text("fuzz".into()));
        let layer = self.call(self.first("zwlr_layer_shell_v1"), "get_layer_surface", arguments)?;
        self.call(layer, "set_size", words([64, 48]))?;
        for device in ["get_pointer", "get_keyboard"] {
            self.call(seat, device, vec![])?;
        }
        for (surface, role) in [(surfaces[0], window), (surfaces[2], popup), (surfaces[3], layer)] {
            self.call(surface, "commit", vec![])?;
            self.listen()?;
            // With no output, a layer is closed in place of being configured.
            let Some(&serial) = self.serials.get(&role) else { continue };
            self.call(role, "ack_configure", words([serial]))?;
            self.call(surface, "attach", words([buffer, 0, 0]))?;
            self.call(surface, "commit", vec![])?;
        }
        self.listen()
    }

    pub fn listen(&mut self) -> io::Result<()> {
        self.wire.roundtrip()?.iter().for_each(|event| self.hear(event));
        Ok(())
    }

    fn hear(&mut self, event: &Event) {
        let body = &mut &event.body[..];
        if event.sender == DISPLAY_ID {
            let deleted = take_word(body);
            return self.objects.retain(|object| object.id != deleted);
        }
        let Some(&sender) = self.objects.iter().find(|object| object.id == event.sender) else { return };
        let description = &sender.interface.events[event.opcode];
        for (index, kind) in description.signature.iter().enumerate() {
            match (kind, description.child_interface) {
                (ArgumentType::Fd, _) => {}
                (ArgumentType::Array, _) => drop(take_text(body)),
                (ArgumentType::Str(_), _) => self.texts.push(take_text(body)),
                (ArgumentType::NewId, Some(interface)) => {
                    self.objects.push(Object { id: take_word(body), interface, version: sender.version });
                }
                (ArgumentType::Uint, _)
                    if index == 0 && ["configure", "enter", "button", "done"].contains(&description.name) =>
                {
                    self.serial = take_word(body);
                    self.serials.insert(sender.id, self.serial);
                }
                _ => drop(take_word(body)),
            }
        }
    }

    /// Sends up to `count` requests, and gives how many it sent before it was disconnected.
    pub fn run(&mut self, count: u32, fatalities: &mut Fatalities) -> u32 {
        let mut sent = 0;
        for _ in 0..20 * count {
            let Some((object, opcode)) = self.choose_request() else { continue };
            let request = &object.interface.requests[opcode];
            let (tries, deaths) = fatalities.entry((object.interface.name, request.name)).or_default();
            let is_shunned = self.random.u32(..=*tries) < *deaths && self.random.u8(..10) > 0;
            let Some(arguments) = (!is_shunned).then(|| self.choose_arguments(object, request)).flatten() else {
                continue;
            };
            self.history.push(format!("{}@{}.{} {arguments:?}", object.interface.name, object.id, request.name));
            if request.is_destructor {
                self.objects.retain(|each| each.id != object.id);
            }
            let has_died = self.wire.send(object.id, opcode, &arguments).and_then(|()| self.listen()).is_err();
            *tries += 1;
            *deaths += u32::from(has_died);
            sent += 1;
            if has_died || sent == count {
                break;
            }
        }
        sent
    }

    fn choose_request(&mut self) -> Option<(Object, usize)> {
        let is_central = self.random.bool();
        let candidates = self.objects.iter().filter(|object| !is_central || CENTRAL.contains(&object.interface.name));
        let object = *self.random.choice(candidates.collect::<Vec<_>>())?;
        let requests = object.interface.requests;
        let commit = requests.iter().position(|request| request.name == "commit").filter(|_| self.random.u8(..3) == 0);
        let opcode = commit.or_else(|| self.random.choice(0..requests.len()))?;
        let is_spared = requests[opcode].is_destructor && self.random.u8(..3) > 0;
        (requests[opcode].since <= object.version && !is_spared).then_some((object, opcode))
    }

    fn choose_arguments(&mut self, object: Object, request: &MessageDesc) -> Option<Vec<Argument>> {
        let mut interfaces = request.arg_interfaces.iter();
        let mut arguments = Vec::new();
        for kind in request.signature {
            arguments.push(match kind {
                ArgumentType::Object(null) => {
                    let name = interfaces.next()?.name;
                    let fitting = self.objects.iter().filter(|each| each.interface.name == name).map(|each| each.id);
                    let null = (*null == AllowNull::Yes).then_some(0);
                    Argument::Word(self.random.choice(fitting.chain(null).collect::<Vec<_>>())?)
                }
                ArgumentType::Str(_) | ArgumentType::Array => Argument::Text(self.choose_text()),
                ArgumentType::Fd => self.choose_file(),
                ArgumentType::Fixed => {
                    Argument::Word(self.choose_number(object).wrapping_shl(8 * self.random.u32(..2)))
                }
                _ => Argument::Word(self.choose_number(object)),
            });
        }
        // The new object's number is taken last, since numbers must leave no gap.
        if let Some(index) = request.signature.iter().position(|kind| *kind == ArgumentType::NewId) {
            arguments[index] = Argument::Word(self.make(object, request.child_interface?));
        }
        Some(arguments)
    }

    fn choose_number(&mut self, object: Object) -> u32 {
        match self.random.u8(..10) {
            0..=2 => self.random.u32(..3),
            3 => self.random.u32(..12),
            4 | 5 => self.random.u32(..300),
            6 => self.serials.get(&object.id).copied().unwrap_or(self.serial),
            7 => 0x110 + self.random.u32(..3),
            8 => EDGES[self.random.usize(..EDGES.len())] as u32,
            _ => self.random.u32(..),
        }
    }

    fn choose_text(&mut self) -> String {
        match self.random.u8(..4) {
            0 => "é\n\u{202e}".repeat(self.random.usize(..600)),
            1 => self.texts[self.random.usize(..self.texts.len())].clone(),
            _ => self.last_text(),
        }
    }

    pub fn last_text(&self) -> String {
        self.texts[self.texts.len() - 1].clone()
    }

    fn choose_file(&mut self) -> Argument {
        match self.random.u8(..5) {
            0 => Argument::File(UnixStream::pair().unwrap().0.into()),
            1 => Argument::File(io::pipe().unwrap().0.into()),
            2 => {
                let folder = tempfile::tempdir().unwrap();
                Argument::File(UnixListener::bind(folder.path().join("socket")).unwrap().into())
            }
            _ => memory_file(&vec![0x80; [0, 1536, POOL_BYTES as usize][self.random.usize(..3)]]),
        }
    }
}

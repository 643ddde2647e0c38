//! The compositor as wlcs loads it. The layouts follow the headers in `/usr/include/wlcs`.
//!
//! wlcs hands back only the pointers that it was given, from one thread, and none after it has
//! destroyed them. That is what lets the callbacks take references and boxes.

use std::{
    collections::HashMap,
    ffi::{CStr, c_char, c_int, c_void},
    os::{fd::IntoRawFd, unix::net::UnixStream},
    rc::{Rc, Weak},
};

use halflight_server::embed::{Embedded, EmbeddedClient, Gesture};

const ARGUMENTS: [&str; 6] =
    ["--size", "1024x768", "--level", "off", "--config", concat!(env!("CARGO_MANIFEST_DIR"), "/settings.toml")];

// These are in the libwayland-client that wlcs has loaded.
unsafe extern "C" {
    fn wl_display_get_fd(display: *mut c_void) -> c_int;
    fn wl_proxy_get_id(proxy: *mut c_void) -> u32;
}

#[repr(C)]
pub struct Integration {
    version: u32,
    create: extern "C" fn(c_int, *const *const c_char) -> Box<Server>,
    destroy: extern "C" fn(Box<Server>),
}

#[repr(C)]
struct Server {
    version: u32,
    start: extern "C" fn(&mut Self),
    stop: extern "C" fn(&mut Self),
    connect: extern "C" fn(&mut Self) -> c_int,
    place: unsafe extern "C" fn(&Self, *mut c_void, *mut c_void, c_int, c_int),
    pointer: extern "C" fn(&Self) -> Box<Pointer>,
    touch: extern "C" fn(&mut Self) -> Box<Touch>,
    describe: extern "C" fn(&Self) -> &Descriptor,
    descriptor: Descriptor,
    compositor: Option<Rc<Embedded>>,
    /// By the descriptor of the client's end.
    guests: HashMap<c_int, EmbeddedClient>,
    fingers: u32,
}

#[repr(C)]
struct Descriptor {
    version: u32,
    count: usize,
    extensions: *const Extension,
}

#[repr(C)]
struct Extension(*const c_char, u32);

const fn extension(name: &'static CStr, version: u32) -> Extension {
    Extension(name.as_ptr(), version)
}

/// All that the compositor offers and wlcs has tests for.
const EXTENSIONS: &[Extension] = &[
    extension(c"wl_compositor", 6),
    extension(c"wl_data_device_manager", 3),
    extension(c"wl_output", 4),
    extension(c"wl_seat", 9),
    extension(c"wl_shm", 1),
    extension(c"wl_subcompositor", 1),
    extension(c"xdg_wm_base", 6),
    extension(c"zwlr_foreign_toplevel_manager_v1", 3),
    extension(c"zwlr_layer_shell_v1", 4),
    extension(c"zwlr_virtual_pointer_manager_v1", 2),
    extension(c"zwp_input_method_manager_v2", 1),
    extension(c"zwp_pointer_constraints_v1", 1),
    extension(c"zwp_primary_selection_device_manager_v1", 1),
    extension(c"zwp_relative_pointer_manager_v1", 1),
    extension(c"zwp_text_input_manager_v3", 1),
    extension(c"zxdg_output_manager_v1", 3),
];

#[repr(C)]
struct Pointer {
    version: u32,
    move_to: extern "C" fn(&Self, i32, i32),
    move_by: extern "C" fn(&Self, i32, i32),
    release: extern "C" fn(&Self, c_int),
    press: extern "C" fn(&Self, c_int),
    destroy: extern "C" fn(Box<Self>),
    compositor: Weak<Embedded>,
}

#[repr(C)]
struct Touch {
    version: u32,
    down: extern "C" fn(&Self, i32, i32),
    motion: extern "C" fn(&Self, i32, i32),
    up: extern "C" fn(&Self),
    destroy: extern "C" fn(Box<Self>),
    compositor: Weak<Embedded>,
    finger: u32,
}

#[unsafe(export_name = "wlcs_server_integration")]
pub static INTEGRATION: Integration = Integration { version: 1, create, destroy };

extern "C" fn create(_: c_int, _: *const *const c_char) -> Box<Server> {
    let descriptor = Descriptor { version: 1, count: EXTENSIONS.len(), extensions: EXTENSIONS.as_ptr() };
    let (compositor, guests, fingers) = Default::default();
    Box::new(Server {
        version: 2,
        start,
        stop,
        connect,
        place,
        pointer,
        touch,
        describe,
        descriptor,
        compositor,
        guests,
        fingers,
    })
}

extern "C" fn destroy<T>(_: Box<T>) {}

extern "C" fn describe(server: &Server) -> &Descriptor {
    &server.descriptor
}

extern "C" fn start(server: &mut Server) {
    server.compositor = Some(Rc::new(Embedded::start(&ARGUMENTS).expect("the compositor starts")));
}

extern "C" fn stop(server: &mut Server) {
    server.compositor = None;
}

extern "C" fn connect(server: &mut Server) -> c_int {
    let (ours, theirs) = UnixStream::pair().expect("a pair of sockets");
    let fd = theirs.into_raw_fd();
    server.guests.extend(server.compositor.as_ref().and_then(|compositor| Some((fd, compositor.connect(ours)?))));
    fd
}

unsafe extern "C" fn place(server: &Server, display: *mut c_void, surface: *mut c_void, x: c_int, y: c_int) {
    // SAFETY: wlcs passes a live display and a live surface of one of its clients.
    let (fd, id) = unsafe { (wl_display_get_fd(display), wl_proxy_get_id(surface)) };
    if let Some((compositor, guest)) = server.compositor.as_ref().zip(server.guests.get(&fd)) {
        compositor.place(guest.clone(), id, (x, y));
    }
}

fn act(compositor: &Weak<Embedded>, gesture: Gesture) {
    compositor.upgrade().into_iter().for_each(|compositor| compositor.act(gesture));
}

extern "C" fn pointer(server: &Server) -> Box<Pointer> {
    extern "C" fn move_to(pointer: &Pointer, x: i32, y: i32) {
        act(&pointer.compositor, Gesture::PointTo(f64::from(x) / 256.0, f64::from(y) / 256.0));
    }
    extern "C" fn move_by(pointer: &Pointer, x: i32, y: i32) {
        act(&pointer.compositor, Gesture::PointBy(f64::from(x) / 256.0, f64::from(y) / 256.0));
    }
    extern "C" fn button<const PRESSED: bool>(pointer: &Pointer, code: c_int) {
        act(&pointer.compositor, Gesture::Button { code: code as u32, pressed: PRESSED });
    }
    let compositor = server.compositor.as_ref().map(Rc::downgrade).unwrap_or_default();
    Box::new(Pointer {
        version: 1,
        move_to,
        move_by,
        release: button::<false>,
        press: button::<true>,
        destroy,
        compositor,
    })
}

/// Though its header says `wl_fixed_t`, wlcs gives a touch in whole pixels.
extern "C" fn touch(server: &mut Server) -> Box<Touch> {
    extern "C" fn down(touch: &Touch, x: i32, y: i32) {
        act(&touch.compositor, Gesture::TouchDown { finger: touch.finger, at: (x.into(), y.into()) });
    }
    extern "C" fn motion(touch: &Touch, x: i32, y: i32) {
        act(&touch.compositor, Gesture::TouchMove { finger: touch.finger, to: (x.into(), y.into()) });
    }
    extern "C" fn up(touch: &Touch) {
        act(&touch.compositor, Gesture::TouchUp { finger: touch.finger });
    }
    server.fingers += 1;
    let compositor = server.compositor.as_ref().map(Rc::downgrade).unwrap_or_default();
    Box::new(Touch { version: 1, down, motion, up, destroy, compositor, finger: server.fingers })
}

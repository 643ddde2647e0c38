//! A window that covers an X screen, and what the server says of that screen.

use halflight_engine::{Picture, Rect};
use x11rb::{
    connection::Connection,
    protocol::{
        Event,
        randr::{ConnectionExt as _, Crtc},
        xproto::{
            AtomEnum, ConnectionExt as _, CreateWindowAux, EventMask, Gcontext, ImageFormat, Pixmap, PropMode, Window,
            WindowClass,
        },
    },
    rust_connection::RustConnection,
    wrapper::ConnectionExt as _,
};

const DEPTH: u8 = 24;

pub struct Viewer {
    connection: RustConnection,
    root: Window,
    window: Window,
    context: Gcontext,
    size: (u16, u16),
}

fn set_class(connection: &RustConnection, window: Window, class: &str) {
    let names = format!("{}\0{class}\0", class.to_lowercase());
    connection
        .change_property8(PropMode::REPLACE, window, AtomEnum::WM_CLASS, AtomEnum::STRING, names.as_bytes())
        .unwrap();
}

impl Viewer {
    pub fn open(display: &str) -> Option<Self> {
        Self::open_as(display, "viewer")
    }

    pub fn open_as(display: &str, class: &str) -> Option<Self> {
        let (connection, number) = x11rb::connect(Some(display)).ok()?;
        let screen = &connection.setup().roots[number];
        let root = screen.root;
        let width = screen.width_in_pixels;
        let height = screen.height_in_pixels;
        let [window, context] = [(); 2].map(|()| connection.generate_id().unwrap());
        let settings = CreateWindowAux::new().event_mask(EventMask::EXPOSURE);
        connection
            .create_window(DEPTH, window, root, 0, 0, width, height, 0, WindowClass::INPUT_OUTPUT, 0, &settings)
            .unwrap();
        connection
            .create_gc(context, window, &x11rb::protocol::xproto::CreateGCAux::new().graphics_exposures(0))
            .unwrap();
        // A window manager treats it as it does a player's window.
        let atom = |name: &str| connection.intern_atom(false, name.as_bytes()).unwrap().reply().unwrap().atom;
        let fullscreen = [atom("_NET_WM_STATE_FULLSCREEN")];
        connection
            .change_property32(PropMode::REPLACE, window, atom("_NET_WM_STATE"), AtomEnum::ATOM, &fullscreen)
            .unwrap();
        set_class(&connection, window, class);
        connection.map_window(window).unwrap().check().unwrap();
        while !matches!(connection.wait_for_event().unwrap(), Event::Expose(_)) {}
        Some(Self { connection, root, window, context, size: (width, height) })
    }

    /// Does what a window manager would for a window of this class that has the focus.
    pub fn focus_as(&self, class: &str) {
        let connection = &self.connection;
        set_class(connection, self.window, class);
        let active = connection.intern_atom(false, b"_NET_ACTIVE_WINDOW").unwrap().reply().unwrap().atom;
        connection
            .change_property32(PropMode::REPLACE, self.root, active, AtomEnum::WINDOW, &[self.window])
            .unwrap()
            .check()
            .unwrap();
    }

    /// Gives the first output this RandR `ConnectorType`.
    pub fn set_connector_type(&self, kind: &str) {
        let connection = &self.connection;
        let atom = |name: &str| connection.intern_atom(false, name.as_bytes()).unwrap().reply().unwrap().atom;
        let output = connection.randr_get_screen_resources_current(self.root).unwrap().reply().unwrap().outputs[0];
        let (name, value) = (atom("ConnectorType"), atom(kind).to_ne_bytes());
        let changed = connection.randr_change_output_property(
            output,
            name,
            AtomEnum::ATOM.into(),
            32,
            PropMode::REPLACE,
            1,
            &value,
        );
        changed.unwrap().check().unwrap();
    }

    /// Gives the server a picture of the screen's size, for [`Self::draw`].
    pub fn load(&self, picture: &Picture) -> Pixmap {
        let (width, height) = self.size;
        let pixmap = self.connection.generate_id().unwrap();
        self.connection.create_pixmap(DEPTH, pixmap, self.root, width, height).unwrap();
        let bytes: Vec<_> = picture.pixels().iter().flat_map(|&[red, green, blue]| [blue, green, red, 0]).collect();
        self.connection
            .put_image(ImageFormat::Z_PIXMAP, pixmap, self.context, width, height, 0, 0, 0, DEPTH, &bytes)
            .unwrap()
            .check()
            .unwrap();
        pixmap
    }

    pub fn draw(&self, pixmap: Pixmap) {
        self.draw_part(pixmap, Rect::of_size((self.size.0.into(), self.size.1.into())));
    }

    pub fn draw_part(&self, pixmap: Pixmap, part: Rect) {
        let (x, y) = (part.x as i16, part.y as i16);
        self.connection
            .copy_area(pixmap, self.window, self.context, x, y, x, y, part.width as u16, part.height as u16)
            .unwrap()
            .check()
            .unwrap();
    }

    pub fn show(&self, picture: &Picture) {
        self.draw(self.load(picture));
    }

    pub fn screenshot(&self) -> Picture {
        let (width, height) = self.size;
        let image = self
            .connection
            .get_image(ImageFormat::Z_PIXMAP, self.root, 0, 0, width, height, !0)
            .unwrap()
            .reply()
            .unwrap();
        crate::pictures::from_bgra((width.into(), height.into()), &image.data)
    }

    fn crtc(&self) -> Crtc {
        self.connection.randr_get_screen_resources_current(self.root).unwrap().reply().unwrap().crtcs[0]
    }

    /// Red, green and blue of the first CRTC.
    pub fn gamma(&self) -> [Vec<u16>; 3] {
        let table = self.connection.randr_get_crtc_gamma(self.crtc()).unwrap().reply().unwrap();
        [table.red, table.green, table.blue]
    }

    pub fn set_gamma(&self, [red, green, blue]: &[Vec<u16>; 3]) {
        self.connection.randr_set_crtc_gamma(self.crtc(), red, green, blue).unwrap().check().unwrap();
    }
}

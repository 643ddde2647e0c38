//! A Wayland client that tests steer through its standard input, a command a line.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `show PNG` | shows the picture, stretched over the window |
//! | `reel PNG…` | takes these as the frames to play |
//! | `inset X Y` | leaves the window as it is, and draws in a subsurface there from now on |
//! | `solid R G B` | shows a single-pixel buffer |
//! | `play FPS` | redraws the whole window on its own clock |
//! | `timed FPS` | the same, and prints the milliseconds from each commit to its presentation |
//! | `fill` | prints `filling`, and redraws the whole window on every frame callback |
//! | `caret` | blinks a small bar |
//! | `page PNG` | shows the picture, to be typed on |
//! | `letter` | draws the next letter on that, and damages only its cell |
//! | `still` | stops drawing |
//! | `popup X Y` | opens a red popup of 40×40 |
//! | `fullscreen` | asks for fullscreen |
//! | `window` | asks to be maximised, and no longer fullscreen |
//! | `sync` | prints `synced` once the compositor has dealt with all before it |
//! | `exit N` | exits with that status |
//!
//! The other files have more. It prints what the compositor tells it, an event a line. Its argument is its app id.

mod capture;
mod events;
mod extras;
mod gpu;
mod hostile;
mod letters;
mod typing;
mod workspaces;

use std::{
    fs::File,
    io::{BufRead, Write},
    os::fd::AsFd,
    time::{Duration, Instant},
};

use calloop::{
    EventLoop,
    channel::{self, Event},
};
use calloop_wayland_source::WaylandSource;
use halflight_protocols::hints::client::halflight_hints_v1::HalflightHintsV1;
use wayland_client::{
    Connection, QueueHandle,
    globals::{GlobalList, registry_queue_init},
    protocol::{
        wl_buffer::WlBuffer, wl_compositor::WlCompositor, wl_data_device::WlDataDevice,
        wl_data_device_manager::WlDataDeviceManager, wl_data_offer::WlDataOffer, wl_seat::WlSeat, wl_shm,
        wl_subcompositor::WlSubcompositor, wl_surface::WlSurface,
    },
};
use wayland_protocols::{
    wp::{
        presentation_time::client::wp_presentation::WpPresentation,
        single_pixel_buffer::v1::client::wp_single_pixel_buffer_manager_v1::WpSinglePixelBufferManagerV1,
        viewporter::client::{wp_viewport::WpViewport, wp_viewporter::WpViewporter},
    },
    xdg::shell::client::{xdg_positioner, xdg_surface::XdgSurface, xdg_toplevel::XdgToplevel, xdg_wm_base::XdgWmBase},
};

const CARET: (i32, i32, i32, i32) = (20, 20, 2, 14);
const BLINK: Duration = Duration::from_millis(500);

#[derive(PartialEq)]
enum Activity {
    Still,
    /// With whether its frames are timed.
    Play(Duration, bool),
    Fill,
    Caret,
}

struct App {
    globals: GlobalList,
    queue: QueueHandle<Self>,
    compositor: WlCompositor,
    shell: XdgWmBase,
    connection: Connection,
    /// These four are missing on the example compositor.
    presentation: Option<WpPresentation>,
    viewport: Option<WpViewport>,
    seat: Option<WlSeat>,
    data: Option<(WlDataDeviceManager, WlDataDevice)>,
    offer: Option<WlDataOffer>,
    hints: Option<HalflightHintsV1>,
    /// Of the last button.
    serial: u32,
    /// What the pointer is to show over the window.
    cursor: Option<WlSurface>,
    others: Vec<hostile::Extra>,
    bar: workspaces::Bar,
    gpu: Option<gpu::Gpu>,
    page: letters::Page,
    surface: WlSurface,
    window: XdgSurface,
    toplevel: XdgToplevel,
    size: Option<(i32, i32)>,
    /// The picture and the same with the caret on, or a reel.
    buffers: Vec<WlBuffer>,
    frames: usize,
    activity: Activity,
    next_frame: Instant,
}

fn bgra(picture: &image::RgbImage) -> Vec<u8> {
    picture.pixels().flat_map(|pixel| [pixel[2], pixel[1], pixel[0], 255]).collect()
}

impl App {
    fn buffer(&self, picture: &image::RgbImage) -> WlBuffer {
        match &self.gpu {
            Some(gpu) => gpu.buffer(self, picture.dimensions(), &bgra(picture)).0,
            None => self.shm_buffer(picture),
        }
    }

    fn shm_buffer(&self, picture: &image::RgbImage) -> WlBuffer {
        self.shm_file(picture).0
    }

    fn shm_file(&self, picture: &image::RgbImage) -> (WlBuffer, File) {
        let bytes = bgra(picture);
        let mut file = File::from(rustix::fs::memfd_create("picture", rustix::fs::MemfdFlags::CLOEXEC).unwrap());
        file.write_all(&bytes).unwrap();
        let shm: wl_shm::WlShm = self.globals.bind(&self.queue, 1..=1, ()).unwrap();
        let (width, height) = (picture.width() as i32, picture.height() as i32);
        let pool = shm.create_pool(file.as_fd(), bytes.len() as i32, &self.queue, ());
        (pool.create_buffer(0, width, height, width * 4, wl_shm::Format::Xrgb8888, &self.queue, ()), file)
    }

    fn draw(&mut self, whole: bool) {
        let (Some((width, height)), false) = (self.size, self.buffers.is_empty()) else { return };
        self.frames += 1;
        let blink = if self.activity == Activity::Still { 0 } else { self.frames % self.buffers.len() };
        self.surface.attach(Some(&self.buffers[blink]), 0, 0);
        if width > 0
            && let Some(viewport) = &self.viewport
        {
            viewport.set_destination(width, height);
        }
        let (x, y, width, height) = if whole { (0, 0, i32::MAX, i32::MAX) } else { CARET };
        self.surface.damage_buffer(x, y, width, height);
        match self.activity {
            Activity::Fill => drop(self.surface.frame(&self.queue, ())),
            Activity::Still => {
                drop(self.presentation.as_ref().map(|clock| clock.feedback(&self.surface, &self.queue, ())))
            }
            Activity::Play(_, true) => drop(
                self.presentation
                    .as_ref()
                    .map(|clock| clock.feedback(&self.surface, &self.queue, halflight_host::now())),
            ),
            _ => {}
        }
        self.surface.commit();
    }

    fn frame_done(&mut self) {
        if self.activity == Activity::Fill {
            self.draw(true);
        }
    }

    fn open_inset(&mut self, x: i32, y: i32) {
        let inset = self.compositor.create_surface(&self.queue, ());
        let subsurface = self.bind::<WlSubcompositor>().get_subsurface(&inset, &self.surface, &self.queue, ());
        subsurface.set_position(x, y);
        subsurface.set_desync();
        // Weston finds a new subsurface only when it next draws the parent.
        inset.attach(Some(&self.shm_buffer(&image::RgbImage::new(1, 1))), 0, 0);
        inset.commit();
        self.surface.damage_buffer(0, 0, i32::MAX, i32::MAX);
        self.surface.commit();
        self.surface = inset;
        self.viewport = None;
        self.buffers.clear();
    }

    fn open_popup(&self, x: i32, y: i32) {
        let positioner = self.shell.create_positioner(&self.queue, ());
        positioner.set_size(40, 40);
        positioner.set_anchor_rect(x, y, 1, 1);
        positioner.set_anchor(xdg_positioner::Anchor::TopLeft);
        positioner.set_gravity(xdg_positioner::Gravity::BottomRight);
        positioner.set_constraint_adjustment(
            xdg_positioner::ConstraintAdjustment::SlideX | xdg_positioner::ConstraintAdjustment::SlideY,
        );
        let surface = self.compositor.create_surface(&self.queue, ());
        let red = self.shm_buffer(&image::RgbImage::from_pixel(40, 40, image::Rgb([255, 0, 0])));
        let popup = self.shell.get_xdg_surface(&surface, &self.queue, Some((surface.clone(), red)));
        popup.get_popup(Some(&self.window), &positioner, &self.queue, ());
        surface.commit();
    }

    fn obey(&mut self, line: &str) {
        let (command, rest) = line.split_once(' ').unwrap_or((line, ""));
        let number = |index| rest.split(' ').nth(index).unwrap().parse::<f64>().unwrap();
        if command == "sync" {
            return drop(self.connection.display().sync(&self.queue, "synced"));
        }
        let others = [
            Self::obey_extra,
            Self::obey_hostile,
            Self::obey_typing,
            Self::obey_gpu,
            Self::obey_capture,
            Self::obey_bar,
        ];
        if others.iter().any(|obey| obey(self, command, rest)) {
            return;
        }
        self.activity = Activity::Still;
        match command {
            "show" => {
                let mut picture = image::open(rest).unwrap().into_rgb8();
                self.buffers = vec![self.buffer(&picture)];
                for (x, y) in
                    (CARET.0..CARET.0 + CARET.2).flat_map(|x| (CARET.1..CARET.1 + CARET.3).map(move |y| (x, y)))
                {
                    picture.put_pixel(x as u32, y as u32, image::Rgb([128; 3]));
                }
                self.buffers.push(self.buffer(&picture));
            }
            "page" => self.open_page(&image::open(rest).unwrap().into_rgb8()),
            "letter" => return self.draw_letter(),
            "window" => {
                self.toplevel.unset_fullscreen();
                return self.toplevel.set_maximized();
            }
            "reel" => {
                self.buffers =
                    rest.split(' ').map(|path| self.buffer(&image::open(path).unwrap().into_rgb8())).collect()
            }
            "solid" => {
                let manager: WpSinglePixelBufferManagerV1 = self.globals.bind(&self.queue, 1..=1, ()).unwrap();
                let [r, g, b] = [0, 1, 2].map(|index| number(index) as u32 * 0x0101_0101);
                self.buffers = vec![manager.create_u32_rgba_buffer(r, g, b, u32::MAX, &self.queue, ())];
            }
            "play" | "timed" => {
                self.activity = Activity::Play(Duration::from_secs_f64(number(0).recip()), command == "timed")
            }
            "fill" => {
                self.activity = Activity::Fill;
                println!("filling");
            }
            "caret" => self.activity = Activity::Caret,
            "still" => {}
            "popup" => return self.open_popup(number(0) as i32, number(1) as i32),
            "inset" => return self.open_inset(number(0) as i32, number(1) as i32),
            "fullscreen" => return self.toplevel.set_fullscreen(None),
            "exit" => std::process::exit(number(0) as i32),
            _ => panic!("unknown command {line:?}"),
        }
        self.draw(true);
        self.next_frame = Instant::now() + self.period().unwrap_or_default();
    }

    fn period(&self) -> Option<Duration> {
        match self.activity {
            Activity::Play(period, _) => Some(period),
            Activity::Caret => Some(BLINK),
            Activity::Still | Activity::Fill => None,
        }
    }
}

fn main() {
    let connection = Connection::connect_to_env().unwrap();
    let (globals, events) = registry_queue_init::<App>(&connection).unwrap();
    let queue = events.handle();
    let compositor: WlCompositor = globals.bind(&queue, 4..=4, ()).unwrap();
    let shell: XdgWmBase = globals.bind(&queue, 1..=1, ()).unwrap();
    let seat: Option<WlSeat> = globals.bind(&queue, 5..=5, ()).ok();
    let manager: Option<WlDataDeviceManager> = globals.bind(&queue, 3..=3, ()).ok();
    let data =
        manager.zip(seat.as_ref()).map(|(manager, seat)| (manager.clone(), manager.get_data_device(seat, &queue, ())));
    let surface = compositor.create_surface(&queue, ());
    let window = shell.get_xdg_surface(&surface, &queue, None);
    let toplevel = window.get_toplevel(&queue, ());
    toplevel.set_app_id(std::env::args().nth(1).unwrap_or("test".into()));
    surface.commit();
    let mut app = App {
        viewport: globals
            .bind::<WpViewporter, _, _>(&queue, 1..=1, ())
            .ok()
            .map(|each| each.get_viewport(&surface, &queue, ())),
        presentation: globals.bind(&queue, 1..=1, ()).ok(),
        connection: connection.clone(),
        seat,
        data,
        offer: None,
        hints: None,
        serial: 0,
        cursor: None,
        others: Vec::new(),
        bar: workspaces::Bar::default(),
        gpu: None,
        page: letters::Page::default(),
        size: None,
        buffers: Vec::new(),
        frames: 0,
        activity: Activity::Still,
        next_frame: Instant::now(),
        globals,
        queue,
        compositor,
        shell,
        surface,
        window,
        toplevel,
    };

    let mut event_loop = EventLoop::<App>::try_new().unwrap();
    WaylandSource::new(connection, events).insert(event_loop.handle()).unwrap();
    let (sender, commands) = channel::channel::<String>();
    std::thread::spawn(move || {
        std::io::stdin().lock().lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    let obey = |event: Event<String>, (): &mut (), app: &mut App| match event {
        Event::Msg(line) => app.obey(&line),
        Event::Closed => std::process::exit(0),
    };
    event_loop.handle().insert_source(commands, obey).unwrap();

    while event_loop
        .dispatch(app.period().map(|_| app.next_frame.saturating_duration_since(Instant::now())), &mut app)
        .is_ok()
    {
        if let Some(period) = app.period()
            && app.next_frame <= Instant::now()
        {
            app.next_frame += period;
            app.draw(app.activity != Activity::Caret);
        }
    }
    println!("error {:?}", app.connection.protocol_error().map(|error| error.message));
}

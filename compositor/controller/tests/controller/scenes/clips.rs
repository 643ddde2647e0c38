//! The eleven clips of `tests/scenes`: everyday content that is hard to dim.
//!
//! A film's parts grow with the frame. A desktop's text and controls keep their size in pixels.

use std::{rc::Rc, time::Duration};

use halflight_controller::engine::{Picture, Rect, Rgb};

use super::art::{self, faded, fill, lay, resized};

const WIDTH: u32 = 480;
const HEIGHT: u32 = 270;
const SECONDS: u32 = 7;
/// A pan moves by this many pixels a second, in the smallest frame.
const PAN_SPEED: u32 = 24;
const ICON_SIDE: u32 = 16;
const ICON_COLOURS: [Rgb; 6] =
    [[255, 149, 0], [255, 204, 0], [255, 179, 217], [180, 190, 254], [200, 242, 194], [255, 235, 233]];

/// Gives the picture at a time in seconds.
type Shot = Box<dyn Fn(f32) -> Picture>;

#[derive(Clone, Copy)]
pub struct Scene {
    pub name: &'static str,
    is_film: bool,
    make: fn(&mut Studio) -> Shot,
}

/// So many of [`SCENES`], which come first, are films.
pub const FILMS: usize = 7;
pub const SCENES: [Scene; 11] = [
    Scene { name: "subtitle", is_film: true, make: Studio::subtitle },
    Scene { name: "logo", is_film: true, make: Studio::logo },
    Scene { name: "title", is_film: true, make: Studio::title },
    Scene { name: "credits", is_film: true, make: Studio::credits },
    Scene { name: "fade_in", is_film: true, make: Studio::fade_in },
    Scene { name: "into_daylight", is_film: true, make: Studio::daylight },
    Scene { name: "markers", is_film: true, make: Studio::markers },
    Scene { name: "video_in_dark_page", is_film: false, make: Studio::video_in_dark_page },
    Scene { name: "scroll_and_rest", is_film: false, make: Studio::scroll_and_rest },
    Scene { name: "tooltip", is_film: false, make: Studio::tooltip },
    Scene { name: "tray_icons", is_film: false, make: Studio::tray_icons },
];

pub struct Clip {
    /// A frame that is the same as the one before shares its picture.
    pub frames: Vec<Rc<Picture>>,
    pub frame_time: Duration,
}

impl Scene {
    /// `scale` times 480×270. A film opens on a grey card, so that a cut lets the light down at once.
    pub fn clip(&self, seed: u64, scale: u32) -> Clip {
        let mut studio =
            Studio::new(self.name.bytes().fold(seed, |seed, byte| seed.rotate_left(7) ^ u64::from(byte)), scale);
        let shot = (self.make)(&mut studio);
        let rate = if self.is_film { 24 } else { 30 };
        let card_frames = if self.is_film { rate / 2 } else { 0 };
        let card = (0..card_frames).map(|index| studio.filled([200 + index as u8 % 2; 3]));
        let mut frames: Vec<Rc<Picture>> = Vec::new();
        for picture in card.chain((0..rate * SECONDS).map(|index| shot(index as f32 / rate as f32))) {
            match frames.last() {
                Some(last) if **last == picture => frames.push(last.clone()),
                _ => frames.push(Rc::new(picture)),
            }
        }
        Clip { frames, frame_time: Duration::from_secs(1) / rate }
    }
}

struct Studio {
    random: fastrand::Rng,
    scale: u32,
    size: (u32, u32),
    /// The seconds of calm before something happens, in which the light can fall.
    event: f32,
    /// The gain of a dark shot.
    dusk: f32,
}

fn window(picture: &Picture, size: (u32, u32), left: f32, top: f32) -> Picture {
    picture.crop(Rect { x: left.round() as i32, y: top.round() as i32, ..Rect::of_size(size) })
}

fn replace(_: u8, new: u8) -> u8 {
    new
}

impl Studio {
    fn new(seed: u64, scale: u32) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let event = 2.0 + 1.2 * random.f32();
        let dusk = 0.28 + 0.17 * random.f32();
        Self { random, scale, size: (WIDTH * scale, HEIGHT * scale), event, dusk }
    }

    fn filled(&self, colour: Rgb) -> Picture {
        Picture::filled(self.size.0, self.size.1, colour)
    }

    fn photo(&mut self, width: u32, height: u32, gain: f32) -> Picture {
        resized(&art::photo(&mut self.random), (width * self.scale, height * self.scale), gain)
    }

    fn pan(&mut self, gain: f32, width: u32, height: u32) -> Shot {
        let wide = self.photo(width + PAN_SPEED * SECONDS, height, gain);
        let size = (width * self.scale, height * self.scale);
        let speed = (PAN_SPEED * self.scale) as f32;
        Box::new(move |time| window(&wide, size, speed * time, 0.0))
    }

    fn page(&mut self, size: (u32, u32), paper: Rgb, ink: u8) -> Picture {
        art::text(&mut self.random, size, [paper, [ink; 3]], 2, 17)
    }

    fn lettering(&mut self, width: u32, height: u32, stroke: u32, spacing: u32) -> Picture {
        let size = (width * self.scale, height * self.scale);
        art::text(&mut self.random, size, [[0; 3], [255; 3]], stroke * self.scale, spacing * self.scale)
    }

    /// Lightens `shot` with `patch`, from the event on.
    fn with_patch(&self, shot: Shot, patch: Picture, left: u32, top: u32) -> Shot {
        let Self { event, scale, .. } = *self;
        Box::new(move |time| {
            let mut picture = shot(time);
            if time > event {
                lay(&mut picture, &patch, (left * scale, top * scale), u8::max);
            }
            picture
        })
    }

    /// Three small coloured squares, such as a tray's icons or a game's markers, which appear together.
    fn with_icons(&mut self, shot: Shot) -> Shot {
        let mut colours = ICON_COLOURS;
        self.random.shuffle(&mut colours);
        let left = self.random.u32(..self.size.0 - 6 * ICON_SIDE);
        let y = self.random.u32(..self.size.1 - ICON_SIDE) as i32;
        let event = self.event;
        Box::new(move |time| {
            let mut picture = shot(time);
            for index in 0..if time > event { 3 } else { 0 } {
                let x = (left + 2 * ICON_SIDE * index) as i32;
                fill(&mut picture, Rect { x, y, width: ICON_SIDE, height: ICON_SIDE }, colours[index as usize]);
            }
            picture
        })
    }

    fn subtitle(&mut self) -> Shot {
        let film = self.pan(self.dusk, WIDTH, HEIGHT);
        let line = self.lettering(260, 18, 2, 17);
        self.with_patch(film, line, 110, 240)
    }

    fn logo(&mut self) -> Shot {
        let film = self.pan(self.dusk, WIDTH, HEIGHT);
        self.with_patch(film, Picture::filled(36 * self.scale, 18 * self.scale, [255, 110, 0]), 420, 18)
    }

    fn title(&mut self) -> Shot {
        let mut card = self.filled([0; 3]);
        lay(&mut card, &self.lettering(300, 32, 4, 40), (90 * self.scale, 120 * self.scale), replace);
        let event = self.event;
        Box::new(move |time| faded(card.clone(), ((time - event) / 0.7).clamp(0.0, 1.0)))
    }

    fn credits(&mut self) -> Shot {
        let Self { size, scale, .. } = *self;
        let lead = size.1 + 120 * scale;
        let mut roll = Picture::filled(size.0, lead + size.1, [0; 3]);
        lay(&mut roll, &self.lettering(WIDTH, HEIGHT, 2, 34), (0, lead), replace);
        Box::new(move |time| window(&roll, size, 0.0, 48.0 * scale as f32 * time))
    }

    fn fade_in(&mut self) -> Shot {
        let film = self.pan(1.0, WIDTH, HEIGHT);
        let event = self.event;
        Box::new(move |time| faded(film(time), ((time - event) / 2.5).clamp(0.02, 1.0)))
    }

    fn daylight(&mut self) -> Shot {
        let Self { size, scale, .. } = *self;
        let shade = self.photo(WIDTH + 300, HEIGHT, 0.3);
        let daylight = self.photo(WIDTH + 100, HEIGHT, 1.0);
        let mut strip = Picture::filled(shade.size().0 + daylight.size().0, size.1, [0; 3]);
        lay(&mut strip, &shade, (0, 0), replace);
        lay(&mut strip, &daylight, (shade.size().0, 0), replace);
        Box::new(move |time| window(&strip, size, 120.0 * scale as f32 * time, 0.0))
    }

    fn markers(&mut self) -> Shot {
        let film = self.pan(0.6, WIDTH, HEIGHT);
        self.with_icons(film)
    }

    fn video_in_dark_page(&mut self) -> Shot {
        let page = self.page(self.size, [40, 40, 44], 170);
        let shots = [0.35, 1.0, 0.4, 1.0].map(|gain| self.pan(gain, 216, 122));
        let left = self.size.0 - 216 * self.scale;
        Box::new(move |time| {
            let mut picture = page.clone();
            lay(&mut picture, &shots[time as usize % 4](time), (left, 0), replace);
            picture
        })
    }

    fn scroll_and_rest(&mut self) -> Shot {
        let size = self.size;
        let page = self.page((size.0, size.1 + 2 * HEIGHT), [30; 3], 212);
        Box::new(move |time| window(&page, size, 0.0, 240.0 * ((time / 3.5).floor() * 0.6 + (time % 3.5).min(0.6))))
    }

    fn tooltip(&mut self) -> Shot {
        let page = self.page(self.size, [30; 3], 150);
        let tip = self.page((90, 20), [255; 3], 0);
        self.with_patch(Box::new(move |_| page.clone()), tip, 200, 150)
    }

    fn tray_icons(&mut self) -> Shot {
        let wallpaper = self.photo(WIDTH, HEIGHT, 0.6);
        self.with_icons(Box::new(move |_| wallpaper.clone()))
    }
}

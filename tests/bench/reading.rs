//! What the exact check of a real screen takes, beside a plain copy of its pixels.

use std::{hint::black_box, time::Duration};

use halflight_engine::{Audit, Engine, Glance, Level, Panel, Picture, PixelFormat, Pixels, Rect, Region};
use halflight_tests::pictures;

use crate::engine::milliseconds;

const SIZE: (u32, u32) = (2880, 1800);
const LETTER: Rect = Rect { x: 600, y: 600, width: 15, height: 30 };
const ROUNDS: usize = 9;

/// A picture, and the same as a desktop would give it.
struct Frame {
    picture: Picture,
    bytes: Vec<u8>,
}

impl Frame {
    fn new(picture: Picture) -> Self {
        let bytes = picture.pixels().iter().flat_map(|&[red, green, blue]| [blue, green, red, 0]).collect();
        Self { picture, bytes }
    }

    fn pixels(&self) -> Pixels<'_> {
        Pixels::packed(Rect::of_size(SIZE), &self.bytes, PixelFormat::BGRX).unwrap()
    }
}

struct Desktop {
    engine: Engine,
    now: Duration,
}

impl Desktop {
    fn next_check(&mut self) -> Audit {
        loop {
            if let Some(check) = self.engine.take_audit(self.now) {
                return check;
            }
            self.engine.advance(self.now);
            self.now = self.engine.deadline().expect("a change is checked").max(self.now + Duration::from_millis(8));
        }
    }

    /// Shows the part of `frame` in `damage`. Gives the milliseconds of its check's read, and of the rest.
    fn show(&mut self, frame: &Frame, damage: Rect, sample: Glance) -> [f64; 2] {
        self.now += Duration::from_secs(20);
        self.engine.handle_change(self.now, &Region::from_iter([damage]));
        self.engine.handle_glance(self.now, sample);
        let mut check = self.next_check();
        let read = milliseconds(|| check.read(&frame.pixels()));
        [read, milliseconds(|| self.engine.handle_verdict(self.now, check.finish()))]
    }
}

/// Switches between two windows, and types a letter in each. Every figure is the least of its rounds.
fn time_windows(name: &str, pictures: [Picture; 2]) {
    let frames = pictures.map(Frame::new);
    let mut desktop =
        Desktop { engine: Engine::new(Panel::simulated(SIZE.0, SIZE.1), Level::Balanced), now: Duration::ZERO };
    let mut copied = frames[0].bytes.clone();
    let mut least = [f64::MAX; 4];
    for round in 0..ROUNDS {
        let (frame, other) = (&frames[round % 2], &frames[1 - round % 2]);
        let sample = Glance::of(&frame.picture);
        // As after a desktop's own copy, the pixels have just been through the cache once.
        copied.copy_from_slice(&frame.bytes);
        let copy = milliseconds(|| black_box(&mut copied).copy_from_slice(&frame.bytes));
        // A new level makes it search, whatever the two windows have in common.
        desktop.engine.set_level(desktop.now, Level::Saver);
        desktop.engine.set_level(desktop.now, Level::Balanced);
        let [read, search] = desktop.show(frame, Rect::of_size(SIZE), sample.clone());
        let letter = desktop.show(other, LETTER, sample).iter().sum();
        for (least, time) in least.iter_mut().zip([copy, read, search, letter]) {
            *least = least.min(time);
        }
    }
    let [copy, read, search, letter] = least;
    println!("{name:12} {copy:8.2} {read:8.2} {:8.2} {search:10.1} {:10.0}", read / copy, 1000.0 * letter);
}

pub fn run() {
    println!("The exact check at {SIZE:?}, in ms\n");
    println!("{:12} {:>8} {:>8} {:>8} {:>10} {:>10}", "", "copy", "read", "ratio", "search", "letter, µs");
    let page = |paper, ink, shift| {
        let is_ink = |x: u32, y: u32| x < SIZE.0 / 2 && pictures::is_ink(x + shift, y + shift);
        Picture::from_fn(SIZE.0, SIZE.1, |x, y| if is_ink(x, y) { ink } else { paper })
    };
    time_windows("dark pages", [page([30; 3], [212; 3], 0), page([40, 42, 54], [212; 3], 5)]);
    time_windows("white pages", [page([255; 3], [20; 3], 0), page([250; 3], [20; 3], 5)]);
    time_windows("photos", [pictures::photo(SIZE, 1), pictures::photo(SIZE, 2)]);
}

//! What is worked out once of a clip, for all the machines that play it. The definitions are those of `tests/score`.

use std::{collections::HashMap, rc::Rc, time::Duration};

use halflight_controller::engine::{Picture, Rect, Region, Rgb};

use super::clips::Clip;

/// A mean change of this many codes is a cut, and so is a mean rise of the second.
const CUT_CHANGE_CODES: f64 = 20.0;
const CUT_RISE_CODES: f64 = 3.0;
/// A darker pixel gives too little light for a change of it to be seen.
const LIT_CODE: u8 = 24;
/// The least shares of the frame that count: of pixels that stay between two frames, and of a flat colour.
const STILL_SHARE: f64 = 0.05;
const FLAT_SHARE: f64 = 0.002;
/// So many rows make one rectangle of damage.
const BAND_ROWS: usize = 16;

/// How a frame differs from the one before.
#[derive(Default)]
pub struct Step {
    pub damage: Region,
    pub is_cut: bool,
    /// How often each code comes among the lit pixels that stay, before and after. `None` if they are too few.
    pub still_codes: Option<[[u32; 256]; 2]>,
}

pub struct Footage {
    pub frames: Vec<Rc<Picture>>,
    pub frame_time: Duration,
    /// The first frame's is from the last, since the clip plays twice.
    pub steps: Vec<Step>,
    /// The flat colours that are in every frame.
    pub lasting_colours: Vec<Rgb>,
}

/// Every fourth pixel of every fourth row.
fn lattice(picture: &Picture) -> impl Iterator<Item = Rgb> {
    picture.pixels().chunks(picture.size().0 as usize).step_by(4).flat_map(|row| row.iter().step_by(4)).copied()
}

fn is_lit(pixel: Rgb) -> bool {
    pixel.iter().any(|&code| code >= LIT_CODE)
}

/// The damage that a careful client would report.
fn damage(old: &Picture, new: &Picture) -> Region {
    let width = new.size().0 as usize;
    let rows = old.pixels().chunks(width).zip(new.pixels().chunks(width)).zip(0..);
    let spans = rows.filter(|((old, new), _)| old != new).filter_map(|((old, new), y)| {
        let first = old.iter().zip(new).position(|(old, new)| old != new)?;
        let last = old.iter().zip(new).rposition(|(old, new)| old != new)?;
        Some(Rect { x: first as i32, y, width: (last - first + 1) as u32, height: 1 })
    });
    let spans: Vec<_> = spans.collect();
    spans.chunks(BAND_ROWS).filter_map(|band| band.iter().copied().reduce(Rect::joined)).collect()
}

fn step(old: &Rc<Picture>, new: &Rc<Picture>) -> Step {
    let [mut pixels, mut still, mut change, mut rise] = [0i64; 4];
    let mut codes = [[0; 256]; 2];
    for (old, new) in lattice(old).zip(lattice(new)) {
        let differences = [0, 1, 2].map(|channel| i64::from(new[channel]) - i64::from(old[channel]));
        pixels += 1;
        change += differences.iter().map(|difference| difference.abs()).sum::<i64>();
        rise += differences.iter().sum::<i64>();
        if is_lit(old) && differences.iter().all(|difference| difference.abs() <= 1) {
            still += 1;
            for (counts, pixel) in codes.iter_mut().zip([old, new]) {
                pixel.iter().for_each(|&code| counts[usize::from(code)] += 1);
            }
        }
    }
    let mean = |sum: i64| sum as f64 / (3 * pixels) as f64;
    Step {
        damage: if Rc::ptr_eq(old, new) { Region::default() } else { damage(old, new) },
        is_cut: mean(change) >= CUT_CHANGE_CODES || mean(rise) >= CUT_RISE_CODES,
        still_codes: (still as f64 >= STILL_SHARE * pixels as f64).then_some(codes),
    }
}

fn lasting_colours(frames: &[Rc<Picture>]) -> Vec<Rgb> {
    let least = (FLAT_SHARE * lattice(&frames[0]).count() as f64) as usize;
    let mut counts = HashMap::<Rgb, usize>::new();
    for pixel in lattice(&frames[0]).filter(|&pixel| is_lit(pixel)) {
        *counts.entry(pixel).or_default() += 1;
    }
    let is_in = |colour: Rgb, frame: &Picture| lattice(frame).filter(|&pixel| pixel == colour).nth(least).is_some();
    let flat = counts.into_iter().filter(|&(_, count)| count > least).map(|(colour, _)| colour);
    flat.filter(|&colour| frames.iter().rev().step_by(8).all(|frame| is_in(colour, frame))).collect()
}

impl From<Clip> for Footage {
    fn from(Clip { frames, frame_time }: Clip) -> Self {
        let before = frames.iter().cycle().skip(frames.len() - 1);
        let steps = before.zip(&frames).map(|(old, new)| step(old, new)).collect();
        Self { steps, lasting_colours: lasting_colours(&frames), frames, frame_time }
    }
}

//! The stuff that scenes are made of: photos and text, drawn from a seed.

use halflight_controller::engine::{Picture, Rect, Rgb};

const PHOTO_SIZE: (u32, u32) = (288, 192);

/// The colour at a place between the pixels of `picture`, given as shares of its width and height.
fn interpolate(picture: &Picture, across: f32, down: f32) -> [f32; 3] {
    let x = across * (picture.size().0 - 1) as f32;
    let y = down * (picture.size().1 - 1) as f32;
    let (left, top) = (x as u32, y as u32);
    let (right, below) = (x - left as f32, y - top as f32);
    let corners = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(column, row)| picture.pixel(left + column, top + row));
    let weights = [(1.0 - right) * (1.0 - below), right * (1.0 - below), (1.0 - right) * below, right * below];
    [0, 1, 2].map(|channel| corners.iter().zip(weights).map(|(pixel, weight)| f32::from(pixel[channel]) * weight).sum())
}

pub fn resized(picture: &Picture, (width, height): (u32, u32), gain: f32) -> Picture {
    let paint = |x, y| interpolate(picture, x as f32 / width as f32, y as f32 / height as f32);
    Picture::from_fn(width, height, |x, y| paint(x, y).map(|code| (code * gain) as u8))
}

/// Clouds of light and shade at every scale, in broad areas of colour. Some clip to white.
pub fn photo(random: &mut fastrand::Rng) -> Picture {
    let mut noise = |side| Picture::from_fn(side, side, |_, _| [(); 3].map(|()| random.u8(..)));
    let hues = noise(4);
    let octaves = [3, 6, 12, 24, 48, 96].map(noise);
    let roughness = 0.5 + 0.3 * random.f32();
    let saturation = 0.1 + 0.6 * random.f32();
    let mean = 90.0 + 70.0 * random.f32();
    Picture::from_fn(PHOTO_SIZE.0, PHOTO_SIZE.1, |x, y| {
        let (across, down) = (x as f32 / PHOTO_SIZE.0 as f32, y as f32 / PHOTO_SIZE.1 as f32);
        let shades = octaves.iter().map(|octave| interpolate(octave, across, down)[0] - 128.0);
        let shade = mean + 0.6 * shades.rev().fold(0.0, |finer, shade| shade + roughness * finer);
        interpolate(&hues, across, down).map(|hue| (shade * (1.0 + saturation * (hue / 255.0 - 0.5))) as u8)
    })
}

/// Ragged lines of letters, each `spacing` high. A letter is a few strokes, `stroke` pixels wide, with soft edges.
pub fn text(
    random: &mut fastrand::Rng,
    size: (u32, u32),
    [paper, ink]: [Rgb; 2],
    stroke: u32,
    spacing: u32,
) -> Picture {
    let mut page = Picture::filled(size.0, size.1, paper);
    let edge = [0, 1, 2].map(|channel| paper[channel].midpoint(ink[channel]));
    for top in (stroke..size.1 - 6 * stroke).step_by(spacing as usize) {
        let length = random.u32(size.0 * 6 / 10..size.0 - 4 * stroke);
        for left in (2 * stroke..length).step_by(4 * stroke as usize) {
            let strokes = if random.u8(..5) == 0 { 0 } else { random.u16(..) };
            for place in (0..15).filter(|place| strokes >> place & 1 == 1) {
                let x = (left + place % 3 * stroke) as i32;
                let y = (top + place / 3 * stroke) as i32;
                fill(&mut page, Rect { x, y, width: stroke, height: stroke }, ink);
                if place % 3 == 2 {
                    fill(&mut page, Rect { x: x + stroke as i32 - 1, y, width: 1, height: stroke }, edge);
                }
            }
        }
    }
    page
}

fn rows_mut(picture: &mut Picture, rect: Rect) -> impl Iterator<Item = &mut [Rgb]> {
    let width = picture.size().0 as usize;
    let rows = picture.pixels_mut().chunks_mut(width).skip(rect.y as usize).take(rect.height as usize);
    rows.map(move |row| &mut row[rect.x as usize..][..rect.width as usize])
}

pub fn fill(picture: &mut Picture, rect: Rect, colour: Rgb) {
    rows_mut(picture, rect).for_each(|row| row.fill(colour));
}

/// Lays `part` over `picture`, with `mix` of each old code and the new one.
pub fn lay(picture: &mut Picture, part: &Picture, (left, top): (u32, u32), mix: impl Fn(u8, u8) -> u8) {
    let place = Rect { x: left as i32, y: top as i32, ..Rect::of_size(part.size()) };
    for (row, new) in rows_mut(picture, place).zip(part.pixels().chunks(part.size().0 as usize)) {
        for (code, &new) in row.as_flattened_mut().iter_mut().zip(new.as_flattened()) {
            *code = mix(*code, new);
        }
    }
}

pub fn faded(mut picture: Picture, gain: f32) -> Picture {
    let gain = (256.0 * gain) as u16;
    for code in picture.pixels_mut().as_flattened_mut() {
        *code = (u16::from(*code).wrapping_mul(gain) >> 8) as u8;
    }
    picture
}

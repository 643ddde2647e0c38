//! Pictures made from seeds, so that the tests need no data files.

use std::path::Path;

use halflight_engine::{Picture, Rgb};

pub const SIZE: (u32, u32) = (320, 180);

pub fn to_image(picture: &Picture) -> image::RgbImage {
    image::RgbImage::from_raw(picture.size().0, picture.size().1, picture.pixels().as_flattened().to_vec()).unwrap()
}

pub fn from_bgra((width, height): (u32, u32), bytes: &[u8]) -> Picture {
    let pixels = bytes.as_chunks().0.iter().map(|&[blue, green, red, _]| [red, green, blue]);
    Picture::new(width, height, pixels.collect()).unwrap()
}

pub fn open(path: &Path) -> Picture {
    let image = image::open(path).unwrap().into_rgb8();
    Picture::new(image.width(), image.height(), image.as_chunks().0.to_vec()).unwrap()
}

/// The largest difference of any code.
pub fn difference(a: &Picture, b: &Picture) -> u8 {
    assert_eq!(a.size(), b.size());
    a.pixels().as_flattened().iter().zip(b.pixels().as_flattened()).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

fn hash(seed: u32, x: u32, y: u32) -> f32 {
    let mixed = (x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca77) ^ seed.wrapping_mul(0xc2b2_ae3d))
        .wrapping_mul(0x27d4_eb2f);
    ((mixed ^ mixed >> 15).wrapping_mul(0x2c1b_3c6d) >> 8) as f32 / (1 << 24) as f32
}

/// Smooth noise from 0 to 1, with features of about `cell` pixels.
fn noise(seed: u32, x: u32, y: u32, cell: u32) -> f32 {
    let [along, down] = [x, y].map(|at| (at % cell) as f32 / cell as f32);
    let row = |y| hash(seed, x / cell, y) * (1.0 - along) + hash(seed, x / cell + 1, y) * along;
    row(y / cell) * (1.0 - down) + row(y / cell + 1) * down
}

/// A pixel of an endless photo, with shapes, texture, grain and colour, up to about code `peak`.
pub fn photo_pixel(seed: u32, peak: f32, x: u32, y: u32) -> Rgb {
    let light = 0.62 * noise(seed, x, y, 70) + 0.28 * noise(seed + 1, x, y, 13) + 0.1 * hash(seed, x, y);
    [2, 3, 4].map(|channel| (peak * 1.15 * light * (0.7 + 0.4 * noise(seed + channel, x, y, 90))) as u8)
}

pub fn photo((width, height): (u32, u32), seed: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| photo_pixel(seed, 235.0, x, y))
}

/// Whether a pixel is ink in endless lines of letter-like strokes, one pixel wide.
pub fn is_ink(x: u32, y: u32) -> bool {
    let letter = x / 8;
    let line = y / 18;
    let column = x % 8;
    let row = y % 18;
    let stroke = |which| hash(which, letter, line) < 0.5;
    let in_word = hash(9, letter, line) < 0.8 && column < 6 && (4..15).contains(&row);
    in_word && (column.is_multiple_of(5) && stroke(column) || (row - 4).is_multiple_of(5) && stroke(row + 10))
}

pub fn page((width, height): (u32, u32), paper: Rgb, ink: Rgb) -> Picture {
    Picture::from_fn(width, height, |x, y| if is_ink(x, y) { ink } else { paper })
}

pub fn white_page(size: (u32, u32)) -> Picture {
    page(size, [255; 3], [20; 3])
}

pub fn terminal(size: (u32, u32)) -> Picture {
    page(size, [24, 24, 28], [200; 3])
}

/// The width and height of a letter's cell.
pub const LETTER: (u32, u32) = (8, 18);

/// Where the letter of this number is typed on a [`terminal`], and how that cell then looks.
pub fn typed_letter((width, height): (u32, u32), number: u32) -> (halflight_engine::Rect, Picture) {
    let columns = width / LETTER.0;
    let x = number % columns * LETTER.0;
    let y = (height / LETTER.1 / 2 + number / columns) * LETTER.1;
    let ink = |column, row| if is_ink(x + column, row) { [200; 3] } else { [24, 24, 28] };
    let cell = halflight_engine::Rect { x: x as i32, y: y as i32, width: LETTER.0, height: LETTER.1 };
    (cell, Picture::from_fn(LETTER.0, LETTER.1, ink))
}

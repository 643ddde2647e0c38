//! The sums over tiles, against the measures taken on every pixel.

use super::*;
use crate::{Curve, Level, Quality};

const SIZE: (u32, u32) = (203, 121);

/// Flat paper, a gradient and grain, side by side.
fn any_picture(random: &mut fastrand::Rng) -> Picture {
    let paper = [(); 3].map(|()| random.u8(..));
    let grain = random.u8(1..60);
    let top = random.u32(60..255);
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| match x / 70 {
        0 => paper,
        1 => [top * y / SIZE.1, top * x / SIZE.0, top / 2].map(|code| code as u8),
        _ => paper.map(|code| (code / 2).saturating_add(random.u8(..grain))),
    })
}

fn any_trial(random: &mut fastrand::Rng) -> Trial {
    let share = 0.55 + 0.44 * random.f32();
    let knee = 180.0 + 70.0 * random.f32();
    let gain = share.powf(-1.0 / 2.2);
    let curve = Curve::identity().map(|code| (code * gain).min(knee + (255.0 - knee) * code / 255.0).max(code));
    let curve = if random.bool() { curve.rounded() } else { curve };
    let budget = Level::ALL[random.usize(1..4)].budget().unwrap();
    Trial { curve, looks_like: None, shares: [share; 2], gamma: 2.2, budget, night_light: None }
}

#[test]
fn a_curve_fits_just_where_the_measures_of_every_pixel_say_so() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut fitting = 0;
    for round in 0..600 {
        let picture = any_picture(&mut random);
        let trial = any_trial(&mut random);
        let quality = Quality::measure(&picture, &trial.curve.apply(&picture), trial.shares[0], 2.2);
        let Quality { psnr, detail, highlights, tint, colour } = trial.budget;
        let stricter = Quality {
            psnr: psnr + 0.01,
            detail: detail + 0.02,
            highlights: highlights + 0.001,
            tint: tint * 0.99,
            colour: colour + 0.002,
        };
        let spent = Screen::of(&picture).check(&trial);
        if spent.is_some_and(|spent| spent.fits()) {
            assert!(quality.within(&trial.budget), "round {round}: {quality:?}");
            fitting += 1;
        } else {
            assert!(!quality.within(&stricter), "round {round}: {quality:?}, {spent:?}");
        }
    }
    assert!((100..500).contains(&fitting), "{fitting}");
}

#[test]
fn reading_only_what_changed_gives_what_reading_all_does() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..40 {
        let mut picture = any_picture(&mut random);
        let trial = Trial {
            budget: Quality { psnr: 20.0, detail: 0.01, highlights: 0.1, tint: 0.9, colour: -50.0 },
            ..any_trial(&mut random)
        };
        let mut screen = Screen::of(&picture);
        for _ in 0..12 {
            screen.check(&trial);
            let other = any_picture(&mut random);
            let rect = Rect {
                x: random.i32(0..200),
                y: random.i32(0..120),
                width: random.u32(1..90),
                height: random.u32(1..60),
            };
            picture = Picture::from_fn(SIZE.0, SIZE.1, |x, y| {
                if rect.contains((x, y)) { &other } else { &picture }.pixel(x, y)
            });
            let bytes: Vec<_> =
                picture.pixels().iter().flat_map(|&[red, green, blue]| [blue, green, red, random.u8(..)]).collect();
            screen.read(rect, &Pixels::packed(Rect::of_size(SIZE), &bytes, PixelFormat::BGRX).unwrap());

            let mut fresh = Screen::of(&picture);
            assert!(screen.thinned(1) == picture && screen.tiles == fresh.tiles);
            assert_eq!((screen.totals, screen.peak()), (fresh.totals, fresh.peak()));
            let (kept_up, expected) = (screen.check(&trial).unwrap(), fresh.check(&trial).unwrap());
            assert_eq!((kept_up.error, kept_up.detail, kept_up.tint), (expected.error, expected.detail, expected.tint));
            assert!((kept_up.highlights - expected.highlights).abs() < 1e-4, "{kept_up:?} {expected:?}");
        }
    }
}

#[test]
fn a_letter_is_measured_in_its_own_tiles_alone_and_the_same_pixels_not_at_all() {
    let mut random = fastrand::Rng::with_seed(3);
    let page = Picture::from_fn(640, 400, |x, y| [if x % 7 == 0 && y % 20 < 12 { 200 } else { 30 }; 3]);
    let trial = Trial { budget: Level::Saver.budget().unwrap(), ..any_trial(&mut random) };
    let mut screen = Screen::of(&page);
    screen.check(&trial).unwrap();
    assert_eq!(screen.take_work().pixels_measured, 640 * 400);

    let letter = Rect { x: 100, y: 100, width: 10, height: 20 };
    screen.read(letter, &page);
    assert_eq!(screen.take_work().pixels_measured, 0);
    screen.read(letter, &Picture::filled(640, 400, [120; 3]));
    screen.check(&trial).unwrap();
    assert_eq!(screen.take_work().pixels_measured, 2 * 2 * PIXELS as u64);
}

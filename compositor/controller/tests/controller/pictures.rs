//! Small pictures, made from seeds.

use halflight_controller::engine::Picture;

pub const SIZE: (u32, u32) = (64, 48);

pub fn grey(code: u8) -> Picture {
    Picture::from_fn(SIZE.0, SIZE.1, |_, _| [code; 3])
}

/// Noise between two codes.
pub fn grain(seed: u64, least: u8, most: u8) -> Picture {
    let mut random = fastrand::Rng::with_seed(seed);
    Picture::from_fn(SIZE.0, SIZE.1, |_, _| [random.u8(least..=most); 3])
}

/// A background, a patch on it, and some grain.
pub fn any(random: &mut fastrand::Rng) -> Picture {
    let shade = random.u32(..3);
    let paper = [(); 3].map(|()| random.u8(..) >> shade);
    let patch = [(); 3].map(|()| random.u8(..));
    let side = random.u32(..SIZE.1);
    let grain = random.u8(..3) * random.u8(..30);
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| {
        let colour = if x < side && y < side { patch } else { paper };
        colour.map(|code| code.saturating_add(random.u8(..=grain)))
    })
}

/// Smooth shading with a few bright spots, which gives up about a third of its light.
pub fn photo(seed: u64) -> Picture {
    let mut random = fastrand::Rng::with_seed(seed);
    let [across, down, top] = [random.f32() * 0.2, random.f32() * 0.2, 130.0 + random.f32() * 70.0];
    let tint = [(); 3].map(|()| 0.8 + 0.2 * random.f32());
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| {
        let shade = 0.5 + 0.25 * (x as f32 * across).sin() + 0.25 * (y as f32 * down).cos();
        let spot = if x % 23 == 7 && y % 19 == 5 { 40.0 } else { 0.0 };
        tint.map(|tint| (tint * shade * top + spot + 10.0 * random.f32()) as u8)
    })
}

//! Ramps that tint the picture after the curve, as a night light does.

use halflight_engine::Curve;

/// The temperature at which nothing changes.
const NEUTRAL_KELVIN: f64 = 6500.0;

/// What becomes of each code of red, green and blue, from 0 to 65,535.
#[derive(Debug, Clone, PartialEq)]
pub struct Ramps(pub [[u16; 256]; 3]);

/// Linear sRGB of a black body, by Krystek's approximation of the Planckian locus.
fn black_body(kelvin: f64) -> [f64; 3] {
    let ratio = |top: [f64; 3], bottom: [f64; 2]| {
        (top[0] + top[1] * kelvin + top[2] * kelvin * kelvin) / (1.0 + bottom[0] * kelvin + bottom[1] * kelvin * kelvin)
    };
    let u = ratio([0.860_117_757, 1.541_182_54e-4, 1.286_412_12e-7], [8.424_202_35e-4, 7.081_451_63e-7]);
    let v = ratio([0.317_398_726, 4.228_062_45e-5, 4.204_816_91e-8], [-2.897_418_16e-5, 1.614_560_53e-7]);
    let x = 1.5 * u / v;
    let z = (4.0 - u - 10.0 * v) / (2.0 * v);
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
        .map(|[of_x, of_y, of_z]| (of_x * x + of_y + of_z * z).max(0.0))
}

impl Ramps {
    /// The ramps that go straight from each of these values to the next, which are for evenly spaced codes from 0 to
    /// 255. `None` if a channel has fewer than two.
    pub fn through_points(channels: &[Vec<u16>; 3]) -> Option<Self> {
        let ramp = |points: &Vec<u16>| {
            std::array::from_fn(|code| between(points, (code * (points.len() - 1)) as f32 / 255.0).round() as u16)
        };
        channels.iter().all(|points| points.len() >= 2).then(|| Self(channels.each_ref().map(ramp)))
    }

    /// The ramps that give white a colour temperature.
    pub fn of_temperature(kelvin: f64, gamma: f32) -> Self {
        let tinted = black_body(kelvin);
        let neutral = black_body(NEUTRAL_KELVIN);
        let light = [0, 1, 2].map(|channel| tinted[channel] / neutral[channel]);
        let most = light.into_iter().fold(0.0, f64::max);
        let factors = light.map(|light| (light / most).powf(f64::from(gamma).recip()));
        Self(factors.map(|factor| std::array::from_fn(|code| (257.0 * code as f64 * factor).round() as u16)))
    }
}

/// The value at `place`, which may lie between two entries.
pub(crate) fn between(entries: &[u16], place: f32) -> f32 {
    let below = (place as usize).min(entries.len() - 2);
    f32::from(entries[below]) + (place - below as f32) * (f32::from(entries[below + 1]) - f32::from(entries[below]))
}

fn through(curve: &Curve, ramp: &[u16; 256]) -> Curve {
    curve.map(|code| between(ramp, code) / 257.0)
}

/// What each channel's codes become under all of these ramps.
pub(crate) fn in_turn<'a>(all: impl Iterator<Item = &'a Ramps>) -> [Curve; 3] {
    all.fold(tinted(&Curve::identity(), None), |curves, Ramps(channels)| {
        std::array::from_fn(|channel| through(&curves[channel], &channels[channel]))
    })
}

/// `curve` and then `ramps`, for each channel. Ramps come last, so that a night light scales the
/// loss that was measured along with the picture.
pub(crate) fn tinted(curve: &Curve, ramps: Option<&Ramps>) -> [Curve; 3] {
    match ramps {
        Some(Ramps(channels)) => channels.each_ref().map(|ramp| through(curve, ramp)),
        None => [curve.clone(), curve.clone(), curve.clone()],
    }
}

/// One channel of a gamma table that has `size` entries, each from 0 to 65,535.
pub fn table_entries(curve: &Curve, size: usize) -> impl Iterator<Item = u16> {
    let place = move |index: usize| 255.0 * index as f32 / (size.max(2) - 1) as f32;
    (0..size).map(move |index| (between(curve.entries(), place(index)) * 257.0 / 256.0).round() as u16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lower_temperature_takes_blue_away_first() {
        let white = |kelvin| Ramps::of_temperature(kelvin, 2.2).0.map(|ramp| ramp[255] / 257);
        assert_eq!(white(6500.0), [255; 3]);
        // A 3000 K body is near (255, 180, 107) in sRGB.
        let [red, green, blue] = white(3000.0);
        assert!(red == 255 && green.abs_diff(180) < 10 && blue.abs_diff(107) < 10, "{green} {blue}");
    }

    #[test]
    fn a_table_of_any_size_keeps_the_identity() {
        for size in [256, 1024] {
            let straight = |(entry, index): (u16, usize)| usize::from(entry).abs_diff(index * 65535 / (size - 1)) <= 1;
            assert!(table_entries(&Curve::identity(), size).zip(0..).all(straight));
        }
    }
}

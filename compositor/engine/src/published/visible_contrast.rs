//! The visible contrast that dimming loses, after Surace et al., "Temporal Brightness Management
//! for Immersive Content", sections 3.1 and 3.2.
//!
//! ΔL is a band of a Laplacian pyramid of luminance, La the mean luminance around it, C their
//! ratio in units of the threshold, and Ct what is left of C after masking.

use std::f32::consts::PI;

use crate::{Glance, Panel, Picture, picture::luma};

/// The dimming factors at which the paper takes the loss. It interpolates between them.
pub(crate) const FACTORS: [f32; 5] = [0.2, 0.4, 0.6, 0.8, 1.0];
/// ε, in cd/m².
const EPSILON: f32 = 1e-3;
/// A band is the last when the next would be narrower than the 5×5 masking neighbourhood.
const MIN_SIDE: usize = 5;

/// The loss at each of [`FACTORS`].
pub(crate) type Losses = [f32; 5];

pub(crate) fn interpolate(mut loss_at: impl FnMut(usize) -> f32, factor: f32) -> f32 {
    let along = ((factor - FACTORS[0]) / 0.2).clamp(0.0, 4.0);
    let below = (along as usize).min(3);
    loss_at(below) * (below as f32 + 1.0 - along) + loss_at(below + 1) * (along - below as f32)
}

/// Barten's formula of 2003 for `frequency` in cycles a degree, `luminance` in cd/m² and a field
/// of `area` square degrees.
fn sensitivity(frequency: f32, luminance: f32, area: f32) -> f32 {
    let squared = frequency * frequency;
    let optics = (-0.0016 * squared * (1.0 + 100.0 / luminance).powf(0.08)).exp();
    let noise = 63.0 / luminance.powf(0.83) + 1.0 / (1.0 - (-0.02 * squared).exp());
    5200.0 * optics / ((1.0 + 144.0 / area + 0.64 * squared) * noise).sqrt()
}

#[derive(Debug, Clone)]
struct Plane {
    width: usize,
    values: Vec<f32>,
}

impl Plane {
    fn height(&self) -> usize {
        self.values.len() / self.width
    }

    /// Filters both ways with five taps, and keeps every `skip`th value. Edges repeat.
    fn filtered(&self, taps: [f32; 5], skip: usize) -> Self {
        let (width, height) = (self.width, self.height());
        let mut values = Vec::new();
        let mut line = vec![0.0; width + 4];
        for y in (0..height).step_by(skip) {
            line.fill(0.0);
            for (tap, weight) in taps.into_iter().enumerate() {
                let row = &self.values[(y + tap).saturating_sub(2).min(height - 1) * width..][..width];
                line[2..].iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
            }
            (line[0], line[1], line[width + 2], line[width + 3]) = (line[2], line[2], line[width + 1], line[width + 1]);
            values.extend(
                line.windows(5)
                    .step_by(skip)
                    .map(|five| five.iter().zip(taps).map(|(value, tap)| value * tap).sum::<f32>()),
            );
        }
        Self { width: width.div_ceil(skip), values }
    }

    /// Burt and Adelson's REDUCE.
    fn reduced(&self) -> Self {
        self.filtered([1.0, 4.0, 6.0, 4.0, 1.0].map(|tap| tap / 16.0), 2)
    }

    /// Linear interpolation back to the size of `finer`.
    fn expanded(&self, finer: &Self) -> Self {
        let mut values = Vec::with_capacity(finer.values.len());
        for y in 0..finer.height() {
            let [upper, lower] =
                [y / 2, y.div_ceil(2).min(self.height() - 1)].map(|y| &self.values[y * self.width..][..self.width]);
            values.extend((0..finer.width).map(|x| {
                let left = x / 2;
                let right = x.div_ceil(2).min(self.width - 1);
                (upper[left] + upper[right] + lower[left] + lower[right]) / 4.0
            }));
        }
        Self { width: finer.width, values }
    }
}

#[derive(Debug)]
struct Band {
    frequency: f32,
    difference: Plane,
    surround: Plane,
}

/// One frame's pyramid of emitted light. Reflected light is the same everywhere and is not
/// dimmed, so it adds to La alone.
#[derive(Debug)]
pub(crate) struct Pyramid {
    bands: Vec<Band>,
    reflected: f32,
    area: f32,
    /// Cv at each of [`FACTORS`], as far as it has been needed.
    visible: [Option<f32>; 5],
}

impl Pyramid {
    /// The sample's pixels are taken as neighbours. Pictures look alike at every scale, and the
    /// loss lies mostly in the finest bands, which their true spacing would leave out.
    pub fn of_sample(sample: &Glance, panel: &Panel, user_light: f32, lux: f32) -> Self {
        Self::new(&sample.picture, panel, user_light, lux)
    }

    pub fn new(picture: &Picture, panel: &Panel, user_light: f32, lux: f32) -> Self {
        // Equation 1.
        let peak = panel.optics.peak_luminance * user_light;
        let black = panel.optics.black_luminance * user_light;
        let emitted: [f32; 256] =
            std::array::from_fn(|code| (code as f32 / 255.0).powf(panel.gamma) * (peak - black) + black);
        let values = picture.pixels().iter().map(|pixel| luma(pixel.map(|code| emitted[usize::from(code)]))).collect();

        let per_degree = panel.optics.pixels_per_degree;
        let mut fine = Plane { width: picture.size().0 as usize, values };
        let mut coarse = fine.reduced();
        let mut bands = Vec::new();
        while fine.width.min(fine.height()) >= MIN_SIDE {
            let coarser = coarse.reduced();
            let mut difference = coarse.expanded(&fine);
            difference.values.iter_mut().zip(&fine.values).for_each(|(blurred, sharp)| *blurred = sharp - *blurred);
            // The finest band peaks at the Nyquist frequency, and each later one an octave lower.
            let frequency = per_degree / (2 << bands.len()) as f32;
            bands.push(Band { frequency, difference, surround: coarser.expanded(&coarse).expanded(&fine) });
            fine = coarse;
            coarse = coarser;
        }
        let area = picture.pixels().len() as f32 / (per_degree * per_degree);
        Self { bands, reflected: panel.optics.reflectance * lux / PI, area, visible: [None; 5] }
    }

    /// Equations 2 and 3, and one term of equation 4.
    fn visible_in(&self, band: &Band, factor: f32) -> f32 {
        // Sensitivity is looked up by the top bits of La: 64 entries an octave.
        const SHIFT: u32 = 17;
        let least = EPSILON.to_bits() >> SHIFT;
        let mut known = vec![0f32; 64 * 28];
        let contrast = band.difference.values.iter().zip(&band.surround.values).map(|(difference, surround)| {
            let surround = factor * surround + self.reflected + EPSILON;
            let index = ((surround.to_bits() >> SHIFT).saturating_sub(least) as usize).min(known.len() - 1);
            if known[index] == 0.0 {
                known[index] = sensitivity(band.frequency, f32::from_bits((index as u32 + least) << SHIFT), self.area);
            }
            (factor * difference / surround * known[index]).abs().powf(0.1)
        });
        let tenth_roots: Vec<f32> = contrast.collect();
        let masks =
            Plane { width: band.difference.width, values: tenth_roots.iter().map(|root| root * root).collect() };
        let masks = masks.filtered([0.2; 5], 1).values;
        tenth_roots.iter().zip(&masks).filter(|(root, mask)| root.powi(7) > 1.0 + **mask).count() as f32
            / masks.len() as f32
    }

    fn visible(&mut self, index: usize) -> f32 {
        let sum = self.visible[index]
            .unwrap_or_else(|| self.bands.iter().map(|band| self.visible_in(band, FACTORS[index])).sum());
        *self.visible[index].insert(sum)
    }

    /// Equation 5 at one of [`FACTORS`]. A frame with nothing visible has nothing to lose.
    fn loss_at(&mut self, index: usize) -> f32 {
        let undimmed = self.visible(FACTORS.len() - 1);
        if undimmed > 0.0 { (1.0 - self.visible(index) / undimmed).abs() } else { 0.0 }
    }

    pub fn loss(&mut self, factor: f32) -> f32 {
        interpolate(|index| self.loss_at(index), factor)
    }

    pub fn losses(mut self) -> Losses {
        std::array::from_fn(|index| self.loss_at(index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn losses(peak: u8, lux: f32) -> Losses {
        let mut random = fastrand::Rng::with_seed(1);
        let picture = Picture::from_fn(128, 96, |_, _| [peak - random.u8(..=peak / 8); 3]);
        Pyramid::of_sample(&Glance::of(&picture), &Panel::simulated(128, 96), 1.0, lux).losses()
    }

    #[test]
    fn sensitivity_peaks_at_a_few_cycles_and_grows_with_light() {
        let at = |frequency| sensitivity(frequency, 100.0, 100.0);
        assert!((at(3.0) - 655.3).abs() < 0.1, "{}", at(3.0));
        assert!(at(0.3) < at(3.0) / 2.0 && at(30.0) < at(3.0) / 10.0);
        assert!(sensitivity(3.0, 1.0, 100.0) < at(3.0) / 2.0);
    }

    #[test]
    fn the_pyramid_keeps_a_flat_picture_flat() {
        let pyramid = Pyramid::new(&Picture::from_fn(37, 21, |_, _| [255; 3]), &Panel::simulated(37, 21), 1.0, 200.0);
        assert_eq!(pyramid.bands.iter().map(|band| band.frequency).collect::<Vec<_>>(), [20.0, 10.0, 5.0]);
        assert!(pyramid.bands.iter().flat_map(|band| &band.surround.values).all(|value| (value - 300.0).abs() < 0.01));
        assert!((pyramid.reflected * PI - 1.0).abs() < 0.001);
        assert_eq!(pyramid.losses(), [0.0; 5]);
    }

    #[test]
    fn dimming_costs_most_on_dark_frames_and_in_bright_rooms() {
        let bright = losses(240, 200.0);
        let dark = losses(60, 200.0);
        assert!(dark.is_sorted_by(|a, b| a >= b) && dark[4] == 0.0);
        assert!(dark[1] > 1.5 * bright[1], "{dark:?} {bright:?}");
        assert!(losses(60, 5000.0)[1] > dark[1]);
    }
}

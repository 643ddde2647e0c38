//! The small patches of a picture whose colour a curve may wash out, eight at a time.

use std::sync::LazyLock;

use super::lanes::{Codes, LANES, Lanes, RUN};
use crate::{
    Rgb,
    colour::{GAMMA, PRIMARIES, chromaticity, depth, is_lit, tristimulus},
    curve::Table,
    night_light::{NightLight, with_gains},
};

/// Patches whose mean codes agree in their top bits count as one.
const KIND_BITS: u32 = 6;
/// A patch whose channels have means this close is grey, and one table keeps grey.
const GREY_CODES: f32 = 0.5;

static LIGHT: LazyLock<Table> = LazyLock::new(|| std::array::from_fn(|code| (code as f32 / 255.0).powf(GAMMA)));

/// Each channel of a patch is taken as two codes, so that ink on paper is not mistaken for their mean.
#[derive(Debug)]
struct Batch {
    low: Codes,
    high: Codes,
    /// What each of those adds to the channel's gain, for each code that it is seen as.
    low_weights: [Lanes; 3],
    high_weights: [Lanes; 3],
    /// The share of the colour that is lost along u' and v', for a small gain of red and of blue over green.
    red_slopes: [Lanes; 2],
    blue_slopes: [Lanes; 2],
}

#[derive(Debug, Default)]
pub(super) struct Patches {
    batches: Vec<Batch>,
    count: usize,
    /// A bit for each kind of patch that is among them.
    kinds: Vec<u64>,
    /// Each patch is judged with it too.
    night_light: Option<NightLight>,
}

impl Batch {
    /// An unused lane has no slopes, and so loses nothing.
    const UNUSED: Self = Self {
        low: Codes::UNUSED,
        high: Codes::UNUSED,
        low_weights: [[1.0; LANES]; 3],
        high_weights: [[0.0; LANES]; 3],
        red_slopes: [[0.0; LANES]; 2],
        blue_slopes: [[0.0; LANES]; 2],
    };

    fn set_codes(&mut self, lane: usize, mean: [f32; 3], pixels: &[Rgb]) {
        for (channel, mean) in mean.into_iter().enumerate() {
            let above = pixels.iter().map(|pixel| f32::from(pixel[channel])).filter(|&code| code > mean);
            let (count, sum) = above.fold((0.0, 0.0), |(count, sum), code| (count + 1.0, sum + code));
            let high_share = count / pixels.len() as f32;
            let high = (sum / f32::max(count, 1.0) + 0.5) as u8;
            // Black has no gain, so the least code above it stands in.
            let low = (((mean - sum / pixels.len() as f32) / (1.0 - high_share) + 0.5) as u8).max(1);
            let rounded_mean = f32::from(low) * (1.0 - high_share) + f32::from(high) * high_share;
            self.low.0[channel][lane] = low;
            self.high.0[channel][lane] = high;
            self.low_weights[channel][lane] = (1.0 - high_share) / rounded_mean;
            self.high_weights[channel][lane] = high_share / rounded_mean;
        }
    }

    /// The patch has the mean codes `shown` with no curve, and its loss counts `weight` times.
    fn set_slopes(&mut self, lane: usize, shown: [f32; 3], weight: f32) {
        let light = shown.map(|code| LIGHT[((code + 0.5) as usize).min(255)]);
        let colour = chromaticity(light);
        let scale = weight * GAMMA / tristimulus(light)[2] / depth(colour);
        for (slopes, channel) in [(&mut self.red_slopes, 0), (&mut self.blue_slopes, 2)] {
            let primary = PRIMARIES[channel];
            for axis in 0..2 {
                slopes[axis][lane] = scale * light[channel] * (primary[axis] - colour[axis] * primary[2]);
            }
        }
    }

    #[inline(always)]
    fn raise_to_squared_losses(&self, seen: &Table, worst: &mut Lanes) {
        let low = self.low.through(seen);
        let high = self.high.through(seen);
        for (lane, worst) in worst.iter_mut().enumerate() {
            let gain = |channel: usize| {
                low[channel][lane] * self.low_weights[channel][lane]
                    + high[channel][lane] * self.high_weights[channel][lane]
            };
            // Nearly the logarithm of their ratio.
            let over_green = |channel: usize| 2.0 * (gain(channel) - gain(1)) / (gain(channel) + gain(1));
            let (red, blue) = (over_green(0), over_green(2));
            let along = |axis: usize| self.red_slopes[axis][lane] * red + self.blue_slopes[axis][lane] * blue;
            let squared = along(0) * along(0) + along(1) * along(1);
            *worst = if squared > *worst { squared } else { *worst };
        }
    }
}

impl Patches {
    pub fn under(night_light: Option<&NightLight>) -> Self {
        Self { night_light: night_light.cloned(), ..Self::default() }
    }

    /// Takes a patch with these mean codes, unless it does not count or its like is here. Only then are its pixels asked for.
    #[inline(always)]
    pub fn offer(&mut self, mean: [f32; 3], pixels: impl FnOnce() -> Vec<Rgb>) {
        let is_grey = (mean[0] - mean[1]).abs() < GREY_CODES && (mean[2] - mean[1]).abs() < GREY_CODES;
        if is_grey || !is_lit(mean) {
            return;
        }
        self.kinds.resize((1 << (3 * KIND_BITS)) / 64, 0);
        let kind = mean.iter().fold(0, |kind, &code| kind << KIND_BITS | code as usize >> (8 - KIND_BITS));
        let (word, bit) = (&mut self.kinds[kind / 64], 1 << (kind % 64));
        if *word & bit != 0 {
            return;
        }
        *word |= bit;
        let pixels = pixels();
        let by_night = self.night_light.as_ref().map(|night_light| with_gains(mean, night_light.gains(mean)));
        let by_night = by_night.filter(|&shown| is_lit(shown)).map(|shown| (shown, NightLight::CAUTION));
        for (shown, weight) in [(mean, 1.0)].into_iter().chain(by_night) {
            if self.count.is_multiple_of(LANES) {
                self.batches.push(Batch::UNUSED);
            }
            let batch = &mut self.batches[self.count / LANES];
            batch.set_codes(self.count % LANES, mean, &pixels);
            batch.set_slopes(self.count % LANES, shown, weight);
            self.count += 1;
        }
    }

    /// About the largest share of its colour that a patch loses under the viewer's curve `seen`. Stops once past `enough`.
    pub fn worst_loss(&self, seen: &Table, enough: f32) -> f32 {
        let mut worst = Lanes::default();
        let most = |lanes: &Lanes| lanes.iter().copied().fold(0.0, f32::max).sqrt();
        for run in self.batches.chunks(RUN) {
            for batch in run {
                batch.raise_to_squared_losses(seen, &mut worst);
            }
            if most(&worst) > enough {
                break;
            }
        }
        most(&worst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::colour::{colour_lost, mean_codes};

    #[test]
    fn the_estimate_is_near_the_measure_for_flat_colours_and_for_ink_on_paper() {
        let mut random = fastrand::Rng::with_seed(1);
        let seen: Table = std::array::from_fn(|code| (code as f32).min(60.0 + 0.65 * code as f32));
        let mut near_the_budget = 0;
        for _ in 0..2000 {
            let [ink, paper] = [(); 2].map(|()| [(); 3].map(|()| 255 - (random.u8(..) >> random.u8(..4))));
            let pixels = [vec![ink; random.usize(..40)], vec![paper; 24]].concat();
            let mean = mean_codes([&pixels[..]].into_iter());
            let shown = [0, 1, 2].map(|channel| {
                pixels.iter().map(|pixel| seen[usize::from(pixel[channel])]).sum::<f32>() / pixels.len() as f32
            });
            let exact = colour_lost(mean, shown);
            let mut patches = Patches::default();
            patches.offer(mean, || pixels.clone());
            if patches.count == 1 {
                let estimate = patches.worst_loss(&seen, f32::INFINITY);
                assert!(
                    (estimate - exact).abs() < 0.01 + 0.08 * exact,
                    "{estimate} and {exact} for {ink:?} on {paper:?}"
                );
                near_the_budget += u32::from((0.2..0.6).contains(&exact));
            }
        }
        assert!(near_the_budget > 500);
    }
}

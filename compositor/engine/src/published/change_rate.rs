//! Bankapur et al., "Display Content Change Rate Analysis for Power Saving in Transmissive Panels".
//!
//! The content change rate coefficient CCRC, the colour distribution coefficient CDC and the
//! user's aggressiveness Au give an effective aggressiveness. That picks one of the pairs of
//! backlight level BL and intensity level IL that give a grey the light that it has now.

use std::time::Duration;

use super::{Method, Scene, by_level, sequential_som};
use crate::{Backlight, Curve, Glance, classify::cdc};

/// The paper's grey has no stated code. We take the middle one, and IL as the codes added to it.
const GREY: f32 = 128.0;
/// The paper's threshold for equal light has no stated value.
const LUX_TOLERANCE: f32 = 0.01;
/// The rate is counted, and the map trained, this often at most.
const INTERVAL: Duration = Duration::from_millis(250);
const STILL_CCRC: u8 = 9;

/// The light that a grey gives at each backlight level and each intensity level.
#[derive(Debug, Clone, PartialEq)]
pub struct LuxTable(Vec<[f32; Self::INTENSITY_LEVELS]>);

impl LuxTable {
    /// The number of rows.
    pub const BACKLIGHT_LEVELS: usize = 256;
    /// The number of columns. At level `n`, code 128 is raised to `128 + n`.
    pub const INTENSITY_LEVELS: usize = 26;

    /// Measured light in any unit. `None` unless there are 256 rows of readings from zero up.
    pub fn new(rows: Vec<[f32; Self::INTENSITY_LEVELS]>) -> Option<Self> {
        let sound = rows.len() == Self::BACKLIGHT_LEVELS
            && rows.as_flattened().iter().all(|lux| (0.0..f32::INFINITY).contains(lux));
        sound.then_some(Self(rows))
    }

    fn modelled(backlight: &Backlight, gamma: f32) -> Self {
        let passed: [f32; Self::INTENSITY_LEVELS] = std::array::from_fn(|intensity| gain(intensity).powf(gamma));
        let row = |level: usize| backlight.light_at_position(level as f64 / 255.0) as f32;
        Self((0..Self::BACKLIGHT_LEVELS).map(row).map(|light| passed.map(|passed| light * passed)).collect())
    }

    /// The paper's LUXMAP_ARRAY: (BL, IL) pairs with the light of `(current, 0)`, mildest first.
    /// For each IL only the nearest BL is kept.
    fn equal_light(&self, current: usize) -> Vec<(usize, usize)> {
        let lux = self.0[current][0];
        let nearest = |intensity: usize| {
            let error = |level: usize| (self.0[level][intensity] - lux).abs();
            let level = (0..current).min_by(|&a, &b| error(a).total_cmp(&error(b)))?;
            (error(level) <= LUX_TOLERANCE * lux).then_some((level, intensity))
        };
        [(current, 0)].into_iter().chain((1..Self::INTENSITY_LEVELS).filter_map(nearest)).collect()
    }
}

fn gain(intensity: usize) -> f32 {
    1.0 + intensity as f32 / GREY
}

/// Table 3.
fn ccrc(frames_a_second: f32) -> u8 {
    let least_rates = [61.0, 45.0, 30.0, 20.0, 10.0, 8.0, 6.0, 4.0, 2.0];
    least_rates.iter().filter(|&&least| frames_a_second.round() < least).count() as u8
}

/// Equation 7, rounded down to an index.
fn effective_aggressiveness(ccrc: u8, cdc: f32, user: f32) -> usize {
    (f32::from(ccrc) * cdc.max(user)) as usize
}

#[derive(Debug, Default)]
pub(super) struct ChangeRate {
    untrained: Option<Glance>,
    cdc: Option<f32>,
    ccrc: u8,
    next: Duration,
    share: Option<f32>,
    intensity: usize,
}

impl Method for ChangeRate {
    fn observe(&mut self, _: &Scene, sample: &Glance) {
        self.untrained = Some(sample.clone());
    }

    fn advance(&mut self, scene: &Scene) -> f32 {
        if self.deadline().is_none_or(|due| due > scene.now) {
            return self.share.unwrap_or(1.0);
        }
        self.cdc = self.untrained.take().map(|sample| cdc(sequential_som::cdm(sample.picture.pixels()))).or(self.cdc);
        self.ccrc = ccrc(scene.change_rate);
        self.next = scene.now + INTERVAL;
        // Table 4.
        let index =
            effective_aggressiveness(self.ccrc, self.cdc.unwrap_or(0.0), by_level(scene.level, [0.5, 0.7, 1.0]));

        let Backlight { user_step, max_step, .. } = scene.backlight;
        let current = ((255.0 * user_step as f32 / max_step as f32).round() as usize).max(1);
        let pairs = match &scene.panel.lux_table {
            Some(measured) => measured.equal_light(current),
            None => LuxTable::modelled(&scene.backlight, scene.panel.gamma).equal_light(current),
        };
        let (level, intensity) = pairs[index.min(pairs.len() - 1)];
        self.intensity = intensity;
        let light = |level: usize| scene.backlight.light_at_position(level as f64 / 255.0);
        *self.share.insert((light(level) / light(current)) as f32)
    }

    fn curve(&self, share: f32, reached: bool, gamma: f32) -> Curve {
        let gain = if reached { gain(self.intensity) } else { share.powf(-gamma.recip()) };
        Curve::from_codes(&std::array::from_fn(|code| (code as f32 * gain).round()))
    }

    fn deadline(&self) -> Option<Duration> {
        (self.untrained.is_some() || self.cdc.is_some() && self.ccrc < STILL_CCRC).then_some(self.next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::BacklightScale;

    #[test]
    fn table_3_gives_the_change_rate_coefficient() {
        let rows = [(61, 240), (45, 60), (30, 44), (20, 29), (10, 19), (8, 9), (6, 7), (4, 5), (2, 3), (0, 1)];
        for (coefficient, (least, most)) in rows.into_iter().enumerate() {
            assert_eq!([least, most].map(|rate| usize::from(ccrc(rate as f32))), [coefficient; 2]);
        }
    }

    #[test]
    fn table_5_gives_the_colour_coefficient() {
        let rows = [(81, 0), (65, 0), (93, 0), (82, 0), (67, 0), (27, 46), (39, 22), (44, 12), (23, 54), (37, 26)];
        for (cdm, hundredths) in rows {
            assert_eq!((cdc(cdm as f32) * 100.0).round() as i32, hundredths);
        }
    }

    #[test]
    fn equation_7_takes_the_larger_of_colour_and_user() {
        assert_eq!(effective_aggressiveness(9, 0.0, 1.0), 9);
        assert_eq!(effective_aggressiveness(0, 1.0, 1.0), 0);
        assert_eq!(effective_aggressiveness(8, 0.22, 0.5), 4);
        assert_eq!(effective_aggressiveness(8, 0.9, 0.5), 7);
    }

    #[test]
    fn the_search_finds_table_1s_pairs() {
        let lines = [(100.0, [250, 205, 170]), (75.0, [210, 175, 150]), (50.0, [150, 130, 100])];
        let mut rows = vec![[0.0; 26]; 256];
        for (lux, levels) in lines {
            levels.into_iter().zip([0, 4, 8]).for_each(|(level, intensity)| rows[level][intensity] = lux);
        }
        let table = LuxTable::new(rows).unwrap();
        for (_, [a, b, c]) in lines {
            assert_eq!(table.equal_light(a), [(a, 0), (b, 4), (c, 8)]);
        }
    }

    #[test]
    fn the_modelled_pairs_give_equal_light() {
        let pairs = LuxTable::modelled(&Backlight::new(1000, 1000, BacklightScale::Linear), 2.2).equal_light(255);
        assert_eq!((pairs.len(), pairs[9], pairs[25]), (26, (220, 9), (172, 25)));
    }
}

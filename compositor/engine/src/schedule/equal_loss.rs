//! Equation 6 of Surace et al.: brightness factors that give every frame the same loss of visible
//! contrast, at a given mean power and with a limit on the slope.
//!
//! They run a general solver on all pairs of frames. Here one common loss is found by bisection
//! and the result bent to the slope limit, which takes time in proportion to the length. Power is
//! linear in the factor, by their equation 7, so the budget is a mean factor.

use super::{FLOOR, FULL};
use crate::{
    Glance, Panel, Picture,
    published::visible_contrast::{FACTORS, Losses, Pyramid, interpolate},
};

const MIN_FACTOR: f32 = FLOOR as f32 / FULL as f32;
const BISECTIONS: u32 = 40;
/// Added for each unit of dimming, so that even a frame with nothing to lose has just one answer.
const TIE_BREAK: f64 = 1e-4;

pub(super) fn losses(frame: &Picture, panel: &Panel) -> Losses {
    Pyramid::of_sample(&Glance::of(frame), panel, 1.0, panel.optics.assumed_lux).losses()
}

/// The factor at which a frame first loses `loss`.
fn factor_for(losses: &Losses, loss: f64) -> f32 {
    let mut above = (1.0, 0.0);
    for (&factor, &at) in FACTORS.iter().zip(losses).rev().skip(1) {
        let at = f64::from(at).max(above.1) + TIE_BREAK;
        if at >= loss {
            return (above.0 + (factor - above.0) * ((loss - above.1) / (at - above.1)) as f32).max(MIN_FACTOR);
        }
        above = (factor, at);
    }
    MIN_FACTOR
}

/// The mean of the nearest curves from above and from below that change by `slope` at most.
fn limit_slope(factors: &mut [f32], slope: f32) {
    let envelope = |pick: fn(f32, f32) -> f32, ratio: f32| {
        let mut curve = factors.to_vec();
        (1..curve.len()).for_each(|at| curve[at] = pick(curve[at], curve[at - 1] * ratio));
        (1..curve.len()).rev().for_each(|at| curve[at - 1] = pick(curve[at - 1], curve[at] * ratio));
        curve
    };
    let upper = envelope(f32::max, (1.0 + slope).recip());
    let lower = envelope(f32::min, 1.0 + slope);
    factors
        .iter_mut()
        .zip(upper.into_iter().zip(lower))
        .for_each(|(factor, (upper, lower))| *factor = (upper + lower) / 2.0);
}

/// The standard deviation of the loss.
pub(super) fn spread(losses: &[Losses], factor: impl Fn(usize) -> f32) -> f32 {
    let each =
        losses.iter().enumerate().map(|(frame, losses)| f64::from(interpolate(|index| losses[index], factor(frame))));
    let (sum, squares) = each.fold((0.0, 0.0), |(sum, squares), loss| (sum + loss, squares + loss * loss));
    let count = losses.len().max(1) as f64;
    (squares / count - (sum / count).powi(2)).max(0.0).sqrt() as f32
}

/// `slope` is the most that a factor may change from one frame to the next, as a share of itself.
pub(super) fn solve(losses: &[Losses], power: f32, slope: f32) -> Vec<f32> {
    let factors_at = |loss: f64| {
        let mut factors: Vec<_> = losses.iter().map(|losses| factor_for(losses, loss)).collect();
        limit_slope(&mut factors, slope);
        factors
    };
    let mut low = 0.0;
    let mut high = 1.0 + losses.as_flattened().iter().fold(0f64, |most, &loss| most.max(loss.into()));
    for _ in 0..BISECTIONS {
        let middle = (low + high) / 2.0;
        let total: f64 = factors_at(middle).into_iter().map(f64::from).sum();
        if total > f64::from(power) * losses.len() as f64 {
            low = middle;
        } else {
            high = middle;
        }
    }
    // Under a tight slope limit, going only part of the way from constant dimming can be more even.
    let factors = factors_at(high);
    let partly = |way: f32, frame: usize| power + way * (factors[frame] - power);
    let ways = (0..=10u8)
        .rev()
        .map(|tenths| f32::from(tenths) / 10.0)
        .map(|way| (way, spread(losses, |frame| partly(way, frame))));
    let way = ways.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1.0, |(way, _)| way);
    (0..factors.len()).map(|frame| partly(way, frame)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_frlimits(frlimits: impl Iterator<Item = f32>) -> Vec<Losses> {
        frlimits.map(|frlimits| FACTORS.map(|factor| frlimits * (1.0 - factor))).collect()
    }

    #[test]
    fn with_no_slope_limit_the_loss_is_equal() {
        let factors = solve(&with_frlimits([0.1, 0.2, 0.4].into_iter()), 0.65, 100.0);
        assert!(
            factors.iter().zip([0.4, 0.7, 0.85]).all(|(factor, expected)| (factor - expected).abs() < 0.002),
            "{factors:?}"
        );
    }

    #[test]
    fn it_meets_the_power_and_the_slope_with_less_spread_than_constant_dimming() {
        let mut random = fastrand::Rng::with_seed(9);
        // The powers of the paper's four sequences.
        for power in [0.3, 0.4, 0.5, 0.7] {
            let losses = with_frlimits((0..12).flat_map(|_| vec![random.f32() * 0.3; random.usize(30..300)]));
            let factors = solve(&losses, power, 0.004);
            assert!((factors.iter().sum::<f32>() / factors.len() as f32 / power - 1.0).abs() < 0.001);
            assert!(
                factors
                    .windows(2)
                    .all(|pair| (pair[1] / pair[0] - 1.0).abs() <= 0.004_01 && (MIN_FACTOR..=1.0).contains(&pair[0]))
            );
            assert!(spread(&losses, |frame| factors[frame]) < 0.95 * spread(&losses, |_| power));
        }
        assert!(solve(&[[0.0; 5]; 9], 0.5, 0.004).iter().all(|factor| (factor - 0.5).abs() < 0.001));
    }
}

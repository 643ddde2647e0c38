use super::*;
use crate::{
    Glance, Level, Picture, Quality,
    light::{device::Doubt, tone::curve_and_backlight},
    summary::{Allowance, Summary},
};

/// Shading up to code 150, and a few brighter spots.
fn dusk() -> Picture {
    Picture::from_fn(128, 96, |x, y| [if x % 32 == 5 && y % 24 == 7 { 190 } else { 22 + x as u8 }; 3])
}

/// Keeps the codes of the shading between two shares of their light.
fn hold(least: f32, most: f32) -> Hold {
    let at = |light: f32| std::array::from_fn(|code| code as f32 * light.powf(2.2_f32.recip()));
    Hold { codes: 24..=150, least: at(least), most: at(most) }
}

fn candidates(holds: WantedHolds, compensates: bool) -> Vec<Candidate> {
    let panel = Panel::simulated(128, 96);
    let summary = Summary::of_sample(&Glance::of(&dusk()));
    let search = Search {
        summary: &summary,
        allowance: Allowance::new(&Level::Balanced.budget().unwrap(), panel.gamma),
        least_scale: 0.3,
        headroom: 0.0,
        spares_midtones: false,
        doubt: Doubt::None,
        gamma: panel.gamma,
        holds: &Holds::NONE,
    };
    let plain_scale = search.lowest(&Shape::PLAIN, 1.0);
    let problem = Problem {
        search,
        panel: &panel,
        reserves: &[0.05],
        last_reserves: &[0.0],
        holds: &holds,
        plain_scale,
        in_use: None,
        compensates,
    };
    let mut offered = Vec::new();
    solve(&problem, |candidate| -> Option<()> {
        offered.push(candidate);
        None
    });
    offered
}

#[test]
fn the_first_candidate_is_inside_the_budget_and_far_under_plain_dimming_which_comes_last() {
    let [best, plain] = <[_; 2]>::try_from(candidates(WantedHolds::default(), true)).unwrap().map(|each| each.target);
    assert!(plain.shape == Shape::PLAIN && best.share < 0.6 * plain.share, "{best:?}");
    let (curve, backlight) = curve_and_backlight(&Panel::simulated(128, 96), &best.sent(best.scale(2.2)), best.share);
    let quality = Quality::measure(&dusk(), &curve.apply(&dusk()), backlight, 2.2);
    assert!(quality.within(&Level::Balanced.budget().unwrap()), "{quality:?}");
    assert!(candidates(WantedHolds::default(), false).iter().all(|each| each.target == plain));
}

#[test]
fn the_strictest_hold_that_fits_is_kept() {
    let (impossible, exact, loose) = (hold(0.2, 0.3), hold(0.99, 1.0), hold(0.8, 1.0));
    let holds = WantedHolds { unchanged: vec![impossible, exact.clone(), loose], lasting: None };
    assert_eq!(candidates(holds, true)[0].target.holds, Holds::new([exact]));
}

#[test]
fn unchanged_pixels_are_held_though_the_hold_on_lasting_colours_cannot_be() {
    let holds = WantedHolds { unchanged: vec![hold(0.99, 1.0)], lasting: Some(hold(0.2, 0.3)) };
    assert_eq!(candidates(holds, true)[0].target.holds, Holds::new([hold(0.99, 1.0)]));
}

use std::time::Duration;

use super::*;
use crate::{Sampling, light::tone::Shape};

const CURVED: Shape = Shape { peak: 120.0, crest_start: 120.0, blend: 0.0, ..Shape::PLAIN };

fn estimate(share: f32) -> Solution {
    Solution { target: Target { shape: CURVED, share, ..Target::UNTOUCHED }, ..Solution::UNTOUCHED }
}

fn exact(share: f32) -> Solution {
    let mut solution = Solution { is_exact: true, ..estimate(share) };
    solution.target.rounds_to_codes = true;
    solution
}

fn demand(reason: Reason, min_light: f32) -> Demand {
    Demand::new(reason, min_light, Duration::ZERO, Duration::MAX)
}

/// The light stands at half, and nothing else has a say.
fn at_half(solution: &Solution) -> Inputs<'_> {
    Inputs {
        solution,
        demands: &[],
        suits_picture: &|_| true,
        floor: 0.0,
        share_in_use: 0.5,
        strain: Strain::None,
        previous: const { &Target::UNTOUCHED },
        is_falling: false,
        activity: Activity::default(),
        is_at_cut: false,
    }
}

fn chosen(inputs: Inputs) -> (f32, Limiter) {
    let Aim { target, limited_by } = aim(&inputs);
    (target.share, limited_by)
}

#[test]
fn the_highest_of_picture_demands_and_floor_sets_the_light() {
    let solution = estimate(0.3);
    let predicted = [demand(Reason::Predicted, 0.6)];
    assert_eq!(chosen(at_half(&solution)), (0.3, Limiter::Picture));
    assert_eq!(chosen(Inputs { floor: 0.4, ..at_half(&solution) }), (0.4, Limiter::Floor));
    let with_demand = Inputs { floor: 0.4, demands: &predicted, ..at_half(&solution) };
    assert_eq!(chosen(with_demand), (0.6, Limiter::Demand(Reason::Predicted)));
    assert_eq!(chosen(Inputs { demands: &predicted, ..at_half(&estimate(0.7)) }), (0.7, Limiter::Picture));
}

#[test]
fn a_recent_need_stops_a_fall_and_raises_nothing() {
    for reason in [Reason::Recent, Reason::Recurring] {
        let demands = [demand(reason, 0.8)];
        assert_eq!(chosen(Inputs { demands: &demands, ..at_half(&estimate(0.3)) }), (0.5, Limiter::Demand(reason)));
    }
}

#[test]
fn a_checked_curve_is_taken_under_a_kept_light_but_not_its_rounding() {
    let demands = [demand(Reason::Recurring, 0.5)];
    let held = aim(&Inputs { demands: &demands, ..at_half(&exact(0.3)) }).target;
    assert_eq!((held.share, held.shape, held.rounds_to_codes), (0.5, CURVED, false));
    let near = exact(0.48);
    assert_eq!(aim(&Inputs { demands: &demands, ..at_half(&near) }).target, near.target);
}

#[test]
fn a_small_fall_is_not_begun_but_is_finished_and_a_cut_or_a_check_may_ask_for_one() {
    let solution = estimate(0.49);
    assert_eq!(chosen(at_half(&solution)), (0.5, Limiter::LeastFall));
    assert_eq!(chosen(Inputs { is_falling: true, ..at_half(&solution) }).0, 0.49);
    assert_eq!(chosen(Inputs { is_at_cut: true, ..at_half(&solution) }).0, 0.49);
    assert_eq!(chosen(at_half(&exact(0.49))).0, 0.49);
}

#[test]
fn a_host_that_misses_frames_keeps_its_curve_until_the_picture_strains_it() {
    let solution = estimate(0.49);
    let activity = Activity { sampling: Sampling::SomeFrames, ..Activity::default() };
    assert_eq!(aim(&Inputs { activity, ..at_half(&solution) }).target.shape, Shape::PLAIN);
    assert_eq!(aim(&Inputs { activity, strain: Strain::NearLimit, ..at_half(&solution) }).target.shape, CURVED);
}

#[test]
fn an_announced_shape_waits_until_it_suits_the_picture() {
    let solution = estimate(0.3);
    let demands = [Demand { shape: Some(Shape::PLAIN), ..demand(Reason::Announced, 0.9) }];
    let suits_picture = &|target: &Target| target.share >= 0.7;
    let at =
        |share_in_use| aim(&Inputs { demands: &demands, suits_picture, share_in_use, ..at_half(&solution) }).target;
    assert_eq!([at(0.5), at(0.7)].map(|target| (target.share, target.shape)), [(0.9, CURVED), (0.9, Shape::PLAIN)]);
}

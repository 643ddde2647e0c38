use super::*;
use crate::{BacklightScale, Sampling, light::tone::Shape};

const CURVED: Shape = Shape { peak: 120.0, crest_start: 120.0, blend: 0.0, ..Shape::PLAIN };
const PICTURE: Picture = Picture { top_code: Some(120), is_calm: false, is_strained_by: &|_, _| false };

fn target(shape: Shape, share: f32) -> Target {
    Target { shape, share, ..Target::UNTOUCHED }
}

fn mover_at(start: &Target) -> Mover {
    let mut mover = Mover::new(Ramp::new(Backlight::new(1000, 1000, BacklightScale::Linear), 2.2));
    mover.jump(mover.wanted_step(start), start);
    mover
}

/// Meets each deadline, at 16 ms apart at the least. Gives the time and the light of each move, and first of the start.
fn run(mover: &mut Mover, mut at: Context, target: &Target) -> Vec<(Duration, Shown)> {
    let mut moves = vec![(at.now, mover.shown())];
    while let Some(deadline) = mover.deadline(&at, target) {
        at.now = deadline.max(at.now + Duration::from_millis(16));
        mover.advance(&at, target, &PICTURE);
        moves.push((at.now, mover.shown()));
        assert!(moves.len() < 1000);
    }
    assert!(mover.has_reached(target));
    moves
}

#[test]
fn a_fall_takes_two_percent_at_most_and_five_steps_a_second() {
    let moves = run(&mut mover_at(&Target::UNTOUCHED), Context::still_at(0), &target(CURVED, 0.4));
    let falls: Vec<_> = moves.windows(2).filter(|pair| pair[1].1.share < pair[0].1.share).collect();
    assert!(falls.iter().all(|pair| pair[1].1.share >= 0.98 * pair[0].1.share));
    assert!(falls.len() > 40 && falls.windows(6).all(|six| six[5][1].0 - six[0][1].0 >= Duration::from_secs(1)));
}

#[test]
fn a_curve_moves_by_two_percent_in_a_films_frame_at_most_and_its_codes_keep_together() {
    let goal = target(CURVED, 0.7);
    let moves = run(&mut mover_at(&target(Shape::PLAIN, 0.7)), Context::still_at(1000), &goal);
    assert!(moves.len() > 10);
    for pair in moves[1..].windows(2) {
        assert!(pair[1].0 - pair[0].0 >= FRAME && pair[0].1.largest_change(&pair[1].1.seen, 255, 2.2) <= 0.02);
        let gains = [30, 120].map(|code| pair[1].1.seen[code] / code as f32);
        assert!((gains[0] - gains[1]).abs() < 1e-3, "{gains:?}");
    }
}

#[test]
fn a_cut_hides_a_fall_only_if_it_is_a_lone_one() {
    for is_lone in [true, false] {
        let (at, goal) = (Context::moving_at(1000), target(CURVED, 0.4));
        let mut mover = mover_at(&Target::UNTOUCHED);
        mover.handle_cut(&at, &goal, Cut::DarkerScene, is_lone);
        let took = run(&mut mover, at.clone(), &goal).last().unwrap().0 - at.now;
        assert_eq!(took < Duration::from_millis(100), is_lone, "{took:?}");
    }
}

#[test]
fn a_climb_that_moves_what_stays_takes_its_time_unless_the_budget_has_been_left() {
    let took = |top_code, has_left_budget: bool| {
        let (at, goal) = (Context::moving_at(1000), target(Shape::PLAIN, 0.7));
        let mut mover = mover_at(&target(CURVED, 0.3));
        mover.climb(&at, &goal, top_code, has_left_budget.then_some(at.now));
        (run(&mut mover, at.clone(), &goal).last().unwrap().0 - at.now).as_millis()
    };
    assert!(took(None, true) <= 64);
    assert!((168..=200).contains(&took(Some(120), true)));
    assert!((288..=320).contains(&took(Some(120), false)));
}

#[test]
fn a_stuck_backlight_stays_and_wakes_nothing() {
    let mut at = Context::still_at(1000);
    at.limits.is_backlight_stuck = true;
    let goal = target(CURVED, 0.4);
    let mut mover = mover_at(&Target::UNTOUCHED);
    mover.advance(&at, &goal, &PICTURE);
    assert_eq!((mover.step(), mover.deadline(&at, &goal)), (1000, None));
}

#[test]
fn the_floor_lifts_the_light_only_for_a_host_that_misses_frames_and_outlasts_its_motion() {
    let mut mover = mover_at(&target(CURVED, 0.3));
    let mut floor_at = |milliseconds, sampling| {
        let mut at = Context::still_at(milliseconds);
        at.limits.max_climb = 0.3;
        at.activity.sampling = sampling;
        mover.update_floor(&at);
        (100.0 * mover.floor()).round()
    };
    assert_eq!(floor_at(0, Sampling::EveryFrame), 30.0);
    assert_eq!(floor_at(1000, Sampling::SomeFrames), 69.0);
    assert_eq!([2000, 9999, 10_000].map(|at| floor_at(at, Sampling::EveryFrame)), [69.0, 69.0, 30.0]);
}

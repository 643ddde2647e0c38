use super::*;
use crate::{Picture, light::tone::Shape};

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn needed(share: f32) -> Needed {
    Needed { share, shape: Shape::PLAIN, mean_code: 40.0, is_new_shot: false, is_predicted: false }
}

fn light(demands: &Demands, milliseconds: u64, reason: Reason) -> Option<f32> {
    demands.find(ms(milliseconds), reason).map(|demand| demand.min_light)
}

/// A subtitle has appeared over a dark film, at one second.
fn after_subtitle() -> Demands {
    let mut demands = Demands::default();
    demands.note_need(&Context::moving_at(0), needed(0.3), 0.3);
    demands.note_need(&Context::moving_at(1000), needed(0.7), 0.3);
    demands
}

#[test]
fn a_small_rise_is_kept_for_a_moment() {
    let mut demands = Demands::default();
    demands.note_need(&Context::moving_at(0), needed(0.5), 0.5);
    demands.note_need(&Context::moving_at(100), needed(0.55), 0.5);
    assert_eq!([499, 500].map(|at| light(&demands, at, Reason::Recent)), [Some(0.55), None]);
    assert_eq!(light(&demands, 100, Reason::Recurring), None);
}

#[test]
fn a_sudden_need_is_kept_until_eight_seconds_after_it_was_last_needed() {
    let mut demands = after_subtitle();
    demands.note_need(&Context::moving_at(3000), needed(0.69), 0.7);
    demands.note_need(&Context::moving_at(4000), needed(0.3), 0.7);
    assert_eq!([10_999, 11_000].map(|at| light(&demands, at, Reason::Recurring)), [Some(0.7), None]);
    assert_eq!(demands.deadline(ms(5000), Some(Reason::Recurring)), Some(ms(11_000)));
    assert_eq!(demands.deadline(ms(5000), None), None);
}

#[test]
fn a_subtitle_outlasts_a_films_cut_and_not_a_change_of_window() {
    for (at, kept) in [(Context::moving_at(2000), Some(0.7)), (Context::still_at(2000), None)] {
        let mut demands = after_subtitle();
        demands.note_need(&at, Needed { is_new_shot: true, ..needed(0.3) }, 0.7);
        assert_eq!(light(&demands, 2000, Reason::Recurring), kept);
    }
}

#[test]
fn a_fade_is_foretold_from_its_third_sample_and_a_cut_is_not() {
    let foretold = |codes: [u8; 3]| {
        let mut demands = Demands::default();
        let follow = |(code, frame)| {
            let sample = Glance::of(&Picture::filled(32, 32, [code; 3]));
            demands
                .follow_fade(ms(40) * frame, &sample, &Summary::of_sample(&sample))
                .map(|coming| coming.top_code(0.0))
        };
        codes.into_iter().zip(0..).map(follow).collect::<Vec<_>>()
    };
    assert_eq!(foretold([90, 95, 100]), [None, None, Some(125.0)]);
    assert_eq!(foretold([50, 50, 100]), [None; 3]);
}

#[test]
fn a_need_that_grows_through_a_long_miss_is_expected_to_go_on() {
    let mut demands = Demands::default();
    demands.note_lasting_miss(&Context::moving_at(1040), 0.8, ms(1000));
    assert_eq!(light(&demands, 1040, Reason::Predicted), None);
    demands.note_lasting_miss(&Context::moving_at(1120), 0.8, ms(1000));
    assert!(light(&demands, 1120, Reason::Predicted).is_some_and(|light| (0.83..0.85).contains(&light)));
}

#[test]
fn an_announced_need_begins_in_time_and_ends_at_its_cut() {
    let mut demands = Demands::default();
    demands.set_needs(vec![Need { at: ms(10_000), light: 0.9 }]);
    demands.plan_announced(ms(0), 0.5, |_| ms(3000));
    assert_eq!((light(&demands, 0, Reason::Announced), demands.deadline(ms(0), None)), (None, Some(ms(6800))));
    // The light is on its way, so what is left of the approach is shorter.
    demands.plan_announced(ms(6800), 0.5, |_| ms(3000));
    demands.plan_announced(ms(7000), 0.5, |_| ms(1000));
    assert_eq!(light(&demands, 7000, Reason::Announced), Some(0.9));
    demands.note_cut(ms(10_000));
    demands.plan_announced(ms(10_000), 0.5, |_| ms(0));
    assert_eq!(light(&demands, 10_000, Reason::Announced), None);
}

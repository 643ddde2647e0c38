use super::*;
use crate::{Glance, Picture, light::context::Context};

const GAMMA: f32 = 2.2;
const INK: usize = 200;

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn summary(picture: &Picture) -> Summary {
    Summary::of_sample(&Glance::of(picture))
}

fn page() -> Picture {
    Picture::from_fn(64, 64, |x, _| [if x % 8 == 0 { INK as u8 } else { 30 }; 3])
}

fn gradient() -> Picture {
    Picture::from_fn(128, 64, |x, _| [60 + x as u8; 3])
}

fn seen_at(light: f32) -> Table {
    std::array::from_fn(|code| code as f32 * light.powf(GAMMA.recip()))
}

fn allows(colours: &mut StableColours, at: u64, shown: f32, wanted: f32) -> bool {
    colours.hold(ms(at), &seen_at(shown)).is_none_or(|hold| hold.allows(&seen_at(wanted)))
}

#[test]
fn a_flat_colour_that_has_stayed_may_fall_and_then_hardly_rise() {
    let mut colours = StableColours::new(GAMMA);
    colours.observe(ms(0), &summary(&page()), false);
    assert!(allows(&mut colours, 100, 0.7, 1.0), "it has not lasted yet");
    assert_eq!([0.5, 0.72, 0.73].map(|wanted| allows(&mut colours, 300, 0.7, wanted)), [true, true, false]);
    assert_eq!(colours.dark_flat_codes().collect::<Vec<_>>(), [30]);
}

#[test]
fn once_it_has_been_forced_up_it_is_kept_from_falling_for_a_while() {
    let mut colours = StableColours::new(GAMMA);
    colours.observe(ms(0), &summary(&page()), false);
    colours.hold(ms(300), &seen_at(0.7));
    assert_eq!([1.0, 0.88, 0.86].map(|wanted| allows(&mut colours, 400, 0.9, wanted)), [true, true, false]);
    let until = colours.held_until().unwrap().as_millis() as u64;
    assert!(allows(&mut colours, until, 0.9, 0.7));
}

#[test]
fn a_picture_with_no_flat_colour_is_held_only_while_all_of_it_stays() {
    for all_stays in [false, true] {
        let mut colours = StableColours::new(GAMMA);
        colours.observe(ms(0), &summary(&gradient()), all_stays);
        assert_eq!(allows(&mut colours, 300, 0.7, 1.0), !all_stays);
    }
}

#[test]
fn the_holds_on_unchanged_pixels_leave_out_what_is_new_and_grow_looser() {
    let marked = Picture::from_fn(128, 64, |x, y| [if y < 8 { 255 } else { 60 + x as u8 }; 3]);
    let [before, after] = [gradient(), marked].map(|picture| Glance::of(&picture));
    let unchanged = Unchanged::between(&before, &after, &Context::moving_at(0)).unwrap();
    let holds = unchanged.holds(&seen_at(1.0), GAMMA);
    assert!(holds.iter().all(|hold| (170..188).contains(hold.codes.end())) && unchanged.top_code() == 255);
    assert!(!holds[0].allows(&seen_at(0.97)) && holds[holds.len() - 1].allows(&seen_at(0.9)));
    assert!(
        Unchanged::between(&before, &Glance::of(&Picture::filled(128, 64, [255; 3])), &Context::moving_at(0)).is_none()
    );
}

//! Cuts, small changes and the backlight's floor.

use halflight_engine::{
    Backlight, BacklightScale, Glance, Level, LightPolicy, Limit, Panel, Picture, PowerModel, Quality, Rect, Region,
};

use crate::{HEIGHT, Host, WIDTH, grain, ms};

fn with_patch(mut picture: Picture, width: usize, height: usize, colour: [u8; 3]) -> Picture {
    for row in picture.pixels_mut().chunks_mut(WIDTH as usize).take(height) {
        row[..width].fill(colour);
    }
    picture
}

#[track_caller]
fn assert_in_budget(host: &Host) {
    let plan = host.engine.plan();
    let quality = Quality::measure(&host.picture, &plan.curve.apply(&host.picture), plan.backlight, 2.2);
    assert!(quality.within(&host.engine.level().budget().unwrap()), "{quality:?}");
}

fn backlight_moves(host: &Host) -> usize {
    host.plans.windows(2).filter(|pair| pair[0].1.backlight != pair[1].1.backlight).count()
}

#[test]
fn a_white_dialog_on_a_dark_desktop_is_right_within_100_ms_and_does_not_swell() {
    let mut host = Host::simulated();
    host.show(grain(1, 20, 60));
    assert_eq!(host.settle().backlight, 0.25);
    host.show(with_patch(grain(1, 20, 60), 30, 20, [255; 3]));
    host.pass(ms(100));
    assert_in_budget(&host);
    let at_once = host.engine.plan().backlight;
    assert!((host.settle().backlight - at_once).abs() < 0.02);
}

#[test]
fn a_change_that_no_sample_sees_is_checked_even_if_it_came_during_a_full_check() {
    let dark = Picture::from_fn(640, 360, |_, _| [100; 3]);
    let dotted = Picture::from_fn(640, 360, |x, y| if x % 4 == 1 && y % 4 == 1 && y < 8 { [255; 3] } else { [100; 3] });
    assert_eq!(Glance::of(&dark), Glance::of(&dotted));
    let mut host = Host::new(Panel::simulated(640, 360), Level::Balanced);
    host.engine.handle_glance(host.now, Glance::of(&dark));
    host.now = ms(1000);
    let check = host.engine.take_audit(host.now).unwrap();
    host.engine.handle_glance(host.now, Glance::of(&dotted));
    host.engine.handle_verdict(host.now, check.run(&dark));
    host.picture = dotted;
    host.settle();
    assert_in_budget(&host);
}

#[test]
fn most_blinks_go_unsampled_and_a_full_check_sees_what_they_leave() {
    let mut host = Host::simulated();
    let dark = grain(1, 20, 90);
    host.show(dark.clone());
    let dimmed = host.settle().backlight;
    let patch = Rect { x: 0, y: 0, width: 24, height: 24 };
    let skipped: Vec<_> = (0..40).map(|_| !host.engine.handle_change(host.now, &Region::from_iter([patch]))).collect();
    assert!(!skipped[..4].contains(&true) && skipped.iter().filter(|skipped| **skipped).count() > 28);
    assert!(skipped[39] && skipped.windows(7).all(|run| run.contains(&false)));

    host.picture = with_patch(dark, 24, 24, [255; 3]);
    assert!(host.settle().backlight > dimmed);
    assert_in_budget(&host);
    let window = Rect { width: WIDTH, height: HEIGHT, ..patch };
    assert!((0..10).all(|_| host.engine.handle_change(host.now, &Region::from_iter([window]))));
}

#[test]
fn a_bright_blinking_caret_moves_the_backlight_once_at_most() {
    let mut host = Host::simulated();
    let dark = grain(1, 20, 90);
    host.show(dark.clone());
    host.settle();
    let blink = |host: &mut Host, times| {
        for _ in 0..times {
            host.show(with_patch(dark.clone(), 2, 12, [255; 3]));
            host.pass(ms(500));
            host.show(dark.clone());
            host.pass(ms(500));
        }
    };
    blink(&mut host, 15);
    host.plans.clear();
    blink(&mut host, 60);
    assert_eq!(backlight_moves(&host), 0);
    assert_eq!(host.plans.len(), 120, "only the caret's own frames are drawn");
    host.show(with_patch(dark, 2, 12, [255; 3]));
    assert_in_budget(&host);
}

#[test]
fn a_notification_that_keeps_coming_over_a_dark_film_does_not_pump() {
    let mut host = Host::simulated();
    let play = |host: &mut Host, seconds: u64, notified: fn(u64) -> bool| {
        for frame in 0..seconds * 25 {
            let width = if notified(frame / 25) { 8 } else { 0 };
            host.show(with_patch(grain(frame, 30, 60), width, 8, [255; 3]));
            host.pass(ms(40));
        }
    };
    play(&mut host, 25, |_| false);
    assert!(host.engine.plan().backlight < 0.255);
    play(&mut host, 5, |_| true);
    host.plans.clear();
    play(&mut host, 60, |second| second % 6 >= 4);
    assert!(backlight_moves(&host) <= 2);
    play(&mut host, 30, |_| false);
    assert!(host.engine.plan().backlight < 0.255);
}

#[test]
fn compensation_is_declined_while_it_costs_more_than_it_saves() {
    for policy in [LightPolicy::Adaptive, LightPolicy::Clip] {
        let mut host = Host::simulated();
        host.engine.set_policy(host.now, policy);
        // At 25 fps this costs 3 W of the backlight's 4.
        let mut model = host.engine.panel().clone();
        model.power = PowerModel::new(4.0, 20.0);
        host.engine.set_model(host.now, &model);
        for frame in 0..250 {
            host.show(grain(frame, 150, 170));
            host.pass(ms(40));
        }
        assert!(host.engine.plan().curve.is_identity(), "{policy}: {:?}", host.engine.plan());
        assert_eq!(host.engine.limit() == Limit::NoNetSaving, policy == LightPolicy::Clip);
        let still = host.settle();
        assert!(!still.curve.is_identity() && still.backlight < 0.5, "{policy}: {still:?}");
    }
}

#[test]
fn a_low_brightness_dims_less() {
    for (user_step, floor) in [(1000, 250), (400, 100), (120, 50), (50, 50), (30, 30), (0, 0)] {
        let mut panel = Panel::new(WIDTH, HEIGHT, 60.0);
        panel.backlight = Some(Backlight::new(1000, user_step, BacklightScale::Linear));
        let mut host = Host::new(panel, Level::Saver);
        host.show(grain(1, 0, 30));
        assert_eq!(host.settle().backlight_step, Some(floor));
    }
}

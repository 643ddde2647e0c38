//! What clients say of their content.

use halflight_engine::{ContentHint, Level, Need, Panel, Rates};

use crate::{HEIGHT, Host, WIDTH, grain, ms};

fn is_kept(host: &Host, level: Level) -> bool {
    let plan = &host.plans.last().unwrap().1;
    let picture = &host.picture;
    host.engine.panel().quality(picture, &plan.curve.apply(picture), plan.backlight).within(&level.budget().unwrap())
}

#[test]
fn a_hint_raises_quality_while_it_shows_and_never_lowers_it() {
    let mut host = Host::new(Panel::simulated(WIDTH, HEIGHT), Level::Saver);
    host.show(grain(1, 20, 230));
    let free = host.settle();
    host.hint(|hints| hints.content = Some(ContentHint::Photo));
    assert!(host.settle().backlight > free.backlight && is_kept(&host, Level::Faithful));
    assert_eq!(host.engine.holding_hint(), Some(ContentHint::Photo));

    host.hint(|hints| hints.content = Some(ContentHint::ColourCritical));
    let exact = host.settle();
    assert_eq!((exact.backlight, exact.curve.is_identity(), exact.refresh_hz), (1.0, true, 120.0));
    host.hint(|_| {});
    assert_eq!(host.settle(), free);

    host.engine.set_level(host.now, Level::Off);
    host.hint(|hints| hints.content = Some(ContentHint::Photo));
    assert_eq!((host.settle().backlight, host.engine.holding_hint()), (1.0, None));
}

/// The rates at the end of two seconds at 30 fps.
fn rates_at_30_fps(host: &mut Host) -> Vec<f32> {
    for frame in 0..60 {
        host.show(grain(frame, 0, 90));
        host.pass(ms(33));
    }
    let mut rates: Vec<_> = host.plans.iter().rev().take(10).map(|(_, plan)| plan.refresh_hz).collect();
    rates.dedup();
    rates
}

#[test]
fn a_game_keeps_the_top_rate_or_adaptive_sync_and_a_stated_rate_needs_no_probe() {
    let mut host = Host::simulated();
    host.hint(|hints| hints.content = Some(ContentHint::Game));
    assert_eq!(rates_at_30_fps(&mut host), [120.0]);

    let mut panel = Panel::simulated(WIDTH, HEIGHT);
    panel.rates = Rates::AdaptiveFrom(40.0);
    let mut host = Host::new(panel, Level::Balanced);
    host.hint(|hints| hints.content = Some(ContentHint::Game));
    assert!(rates_at_30_fps(&mut host).iter().all(|&hz| hz < 120.0));
    host.engine.handle_input(host.now);
    assert!(host.engine.advance(host.now).refresh_hz < 120.0, "input must not turn adaptive sync off");

    let mut host = Host::simulated();
    host.hint(|hints| hints.frame_rate = Some(30.0));
    host.settle();
    host.plans.clear();
    assert_eq!(rates_at_30_fps(&mut host), [60.0]);
    assert!(host.plans.iter().all(|(_, plan)| plan.refresh_hz <= 60.0));
}

#[test]
fn a_video_hint_steadies_the_backlight() {
    let moves = |content| {
        let mut host = Host::simulated();
        host.hint(|hints| hints.content = content);
        for frame in 0..600u32 {
            host.show(grain(0, 0, 170 + (frame % 40).abs_diff(20) as u8));
            host.pass(ms(40));
        }
        host.plans[300..].windows(2).filter(|pair| pair[0].1.backlight != pair[1].1.backlight).count()
    };
    let hinted = moves(Some(ContentHint::Video));
    let free = moves(None);
    assert!(2 * hinted < free, "{hinted} moves against {free}");
}

#[test]
fn an_announced_cut_is_inside_the_budget_from_its_first_frame() {
    for light in [None, Some(0.92)] {
        let mut host = Host::simulated();
        host.hint(|hints| hints.needs.extend(light.map(|light| Need { at: ms(20_000), light })));
        for frame in 0..500 {
            host.show(grain(frame, 20, 50));
            assert!(is_kept(&host, Level::Balanced), "frame {frame}");
            host.pass(ms(40));
        }
        assert!(host.plans.iter().any(|(_, plan)| plan.backlight < 0.4), "it must not get ready too early");
        host.show(grain(0, 100, 250));
        assert_eq!(is_kept(&host, Level::Balanced), light.is_some());
        host.settle();
    }
}

#[test]
fn absurd_needs_and_rates_keep_the_budget() {
    let mut host = Host::simulated();
    host.show(grain(3, 0, 255));
    host.settle();
    let start = host.now;
    let lights = [0.0, -5.0, f32::NAN, f32::INFINITY];
    host.hint(|hints| {
        hints.frame_rate = Some(f32::NAN);
        hints.needs.extend((1..).zip(lights).map(|(index, light)| Need { at: start + ms(3000 * index), light }));
    });
    while host.now < start + ms(15_000) {
        host.pass(ms(20));
        assert!(is_kept(&host, Level::Balanced), "{:?}", host.now - start);
    }
    host.settle();
}

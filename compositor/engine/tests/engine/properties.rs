//! What holds under any order of events.

use halflight_engine::{Backlight, BacklightScale, Level, LightPolicy, Panel, Picture, Quality, Rates, RefreshPolicy};
use proptest::{
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};

use crate::{HEIGHT, Host, OTHER_WINDOW, WIDTH, ms};

#[derive(Debug, Clone)]
enum Event {
    Show(Picture),
    Damage(u64),
    Input,
    Pass(u64),
    Level(Level),
    Policy(LightPolicy),
    RefreshPolicy(RefreshPolicy),
    Allow(bool),
    UserStep(u32),
    OtherWrite(u32),
    /// The device refuses the next move.
    Refuse,
    Restore,
}

/// A background, a patch on it, and some grain.
fn picture() -> impl Strategy<Value = Picture> {
    any::<(u64, [u8; 3], [u8; 3])>().prop_map(|(seed, paper, patch)| {
        let mut random = fastrand::Rng::with_seed(seed);
        let side = random.u32(0..HEIGHT);
        let grain = random.u8(..3) * random.u8(..30);
        let shade = random.u32(..4);
        Picture::from_fn(WIDTH, HEIGHT, |x, y| {
            let colour = if x < side && y < side { patch } else { paper.map(|code| code >> shade) };
            colour.map(|code| code.saturating_add(random.u8(..=grain)))
        })
    })
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        4 => picture().prop_map(Event::Show),
        2 => (0..20_000u64).prop_map(Event::Damage),
        1 => Just(Event::Input),
        4 => prop_oneof![0..50u64, 0..3000u64].prop_map(Event::Pass),
        2 => select(Level::ALL).prop_map(Event::Level),
        1 => prop_oneof![Just(LightPolicy::Adaptive), select(LightPolicy::ALL)].prop_map(Event::Policy),
        1 => select(RefreshPolicy::ALL).prop_map(Event::RefreshPolicy),
        1 => prop::bool::weighted(0.8).prop_map(Event::Allow),
        1 => (0..1100u32).prop_map(Event::UserStep),
        1 => (0..1100u32).prop_map(Event::OtherWrite),
        1 => Just(Event::Refuse),
        1 => Just(Event::Restore),
    ]
}

fn panel() -> impl Strategy<Value = Panel> {
    let scales =
        vec![BacklightScale::Linear, BacklightScale::Linear, BacklightScale::NonLinear, BacklightScale::Unknown];
    let rates = vec![Rates::Fixed, Rates::Modes(vec![120.0, 60.0, 48.0]), Rates::AdaptiveFrom(48.0)];
    (select(vec![1, 15, 100, 255, 1000, 120_000]), 0.0..=1.0, select(scales), select(rates)).prop_map(
        |(max, user, scale, rates)| {
            let mut panel = Panel::new(WIDTH, HEIGHT, 120.0);
            panel.backlight = Some(Backlight::new(max, (f64::from(max) * user) as u32, scale));
            panel.rates = rates;
            panel
        },
    )
}

fn apply(host: &mut Host, event: Event) {
    let now = host.now;
    let backlight = host.engine.backlight().unwrap();
    let step = host.engine.plan().backlight_step.unwrap();
    let on_scale = |thousandths: u32| thousandths * backlight.max_step / 1000;
    match event {
        Event::Show(picture) => host.show(picture),
        Event::Damage(pixels) => host.engine.handle_damage(now, OTHER_WINDOW, pixels),
        Event::Input => host.engine.handle_input(now),
        Event::Pass(time) => host.pass(ms(time)),
        Event::Level(level) => host.engine.set_level(now, level),
        Event::Policy(policy) => host.engine.set_policy(now, policy),
        Event::RefreshPolicy(policy) => host.engine.set_refresh_policy(policy),
        Event::Allow(allowed) => host.engine.set_dimming_allowed(now, allowed),
        Event::UserStep(thousandths) => host.engine.set_user_step(now, on_scale(thousandths)),
        Event::OtherWrite(thousandths) => host.engine.adopt_steps(now, on_scale(thousandths), backlight.user_step),
        Event::Refuse => {
            host.frame();
            host.engine.handle_write_refused(now, step, backlight.user_step);
        }
        Event::Restore => host.engine.restore(),
    }
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_order_of_events_keeps_the_invariants(panel in panel(), events in prop::collection::vec(event(), 1..40)) {
        let mut host = Host::new(panel, Level::Balanced);
        for event in events {
            apply(&mut host, event);
let light = host.engine.backlight().unwrap();
let latest = host.engine.plan().clone();
            let least = (light.user_step / 4).max(light.max_step.div_ceil(20)).min(light.user_step);
            prop_assert!(light.floor_step() >= least && light.user_step <= light.max_step);
            for plan in host.plans.drain(..).map(|(_, plan)| plan).chain([latest]) {
                prop_assert!(plan.curve.entries().is_sorted(), "{plan:?}");
                prop_assert!((light.floor_step()..=light.user_step).contains(&plan.backlight_step.unwrap()), "{plan:?} on {light:?}");
                prop_assert!((0.25..=1.0).contains(&plan.backlight) && (48.0..=120.0).contains(&plan.refresh_hz), "{plan:?}");
            }
        }

        host.frame();
        let plan = host.settle();
        match host.engine.level().budget() {
            Some(_) if host.engine.policy() > LightPolicy::Plain => {}
            Some(budget) => {
                let quality = Quality::measure(&host.picture, &plan.curve.apply(&host.picture), plan.backlight, 2.2);
                prop_assert!(quality.within(&budget), "{quality:?} under {plan:?}");
            }
            None => prop_assert!(plan.curve.is_identity() && plan.backlight == 1.0 && plan.refresh_hz == 120.0, "{plan:?}"),
        }
    }

    #[test]
    fn without_a_cut_no_light_moves_more_than_two_percent(picture in picture(), levels in prop::collection::vec((select(Level::ALL), 0..4000u64), 1..5)) {
        let mut host = Host::new(Panel::simulated(WIDTH, HEIGHT), Level::Off);
        host.show(picture);
        for (level, time) in levels {
            host.engine.set_level(host.now, level);
            host.pass(ms(time));
        }
        host.settle();
        for pair in host.plans.windows(2) {
let old = &pair[0].1;
let new = &pair[1].1;
            let backlight = new.backlight / old.backlight;
            prop_assert!((backlight - 1.0).abs() <= 0.02);
            // The darkest codes give too little light for a 256th of a code to matter.
            for (old, new) in old.curve.entries().iter().zip(new.curve.entries()).skip(8) {
                let passed = (f32::from(*new) / f32::from(*old)).powf(2.2);
                prop_assert!((passed * backlight - 1.0).abs() <= 0.02 && (passed - 1.0).abs() <= 0.021, "{pair:?}");
            }
        }
        let falls: Vec<_> = host.plans.windows(2).filter(|pair| pair[1].1.backlight < pair[0].1.backlight).map(|pair| pair[1].0).collect();
        prop_assert!(falls.windows(2).all(|pair| pair[1] - pair[0] >= ms(190)));
        prop_assert!(falls.windows(6).all(|six| six[5] - six[0] >= ms(1000)));
    }
}

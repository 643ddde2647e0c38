//! Backlights and rates as real drivers give them, with no calibration.

use halflight_controller::{
    AdaptiveSync, Compensation, RateSwitch,
    engine::{ContentHint, Level, Picture},
};

use crate::{
    machine::{HostKind, Machine},
    ms,
    pictures::{grain, grey, photo},
    sim::{Event, Sim},
};

fn true_saving(sim: &Sim) -> f64 {
    1.0 - sim.panel().backlight / sim.machine.light_at(sim.user_step())
}

/// The largest change in the light of a mid grey from one event to the next.
fn largest_step(sim: &Sim) -> f64 {
    let change = |old: f64, new: f64| (old - new).abs() / old.max(new);
    sim.trace.windows(2).map(|pair| change(pair[0].light_of(100), pair[1].light_of(100))).fold(0.0, f64::max)
}

/// As [`Sim::dimmed`], with only the way down in the trace.
fn dim(machine: Machine, picture: Picture, level: Level) -> Sim {
    let mut sim = Sim::new(machine);
    sim.show(picture);
    sim.settle();
    sim.mark();
    sim.choose(|choices| choices.level = level);
    sim.settle();
    sim
}

#[test]
fn real_drivers_save_most_of_what_the_ideal_panel_does_and_say_how_much() {
    for seed in 0..6 {
        let ideal = true_saving(&dim(Machine::default(), photo(seed), Level::Balanced));
        for (machine, share) in [(Machine::intel(), 0.9), (Machine::amd(), 0.85), (Machine::amd_new(), 0.8)] {
            let sim = dim(machine, photo(seed), Level::Balanced);
            let saving = true_saving(&sim);
            let said = 1.0 - f64::from(sim.controller.drawn().backlight);
            println!("seed {seed}: {saving:.3} of {ideal:.3}");
            assert!(saving >= share * ideal.min(0.55), "seed {seed}: {saving} against {ideal}, for {share}");
            assert!((saving - said).abs() <= 0.03, "seed {seed}: it saves {saving}, and says {said}");
        }
    }
}

#[test]
fn a_flat_top_is_crossed_with_no_step_that_shows() {
    for (flat_top, cubic, user_step) in
        [(0.05, 0.0, 65_535), (0.21, 0.0, 65_535), (0.05, 0.7, 65_535), (0.21, 0.0, 50_000)]
    {
        let mut machine = Machine { flat_top, cubic, ..Machine::amd_new() };
        machine.backlight.user_step = user_step;
        let ideal = true_saving(&dim(Machine::default(), photo(1), Level::Balanced));
        let sim = dim(machine, photo(1), Level::Balanced);
        let what = format!("{flat_top} from {user_step}: {} of {ideal}, {}", true_saving(&sim), largest_step(&sim));
        assert!(
            sim.is_within_budget() && true_saving(&sim) >= 0.8 * ideal.min(0.55) && largest_step(&sim) <= 0.035,
            "{what}"
        );
    }
}

#[test]
fn on_any_plausible_backlight_the_picture_stays_in_budget_and_no_step_shows() {
    let mut dimmed = 0;
    for seed in 0..240 {
        let mut random = fastrand::Rng::with_seed(seed);
        let kind = seed as usize % 4;
        let mut machine = [Machine::intel, Machine::amd, Machine::amd_new, Machine::unknown][kind]();
        machine.host = if random.u8(..4) == 0 { HostKind::Client } else { HostKind::Compositor };
        machine.offset = f64::from(random.u8(..=40)) / 255.0;
        if kind >= 2 {
            machine.cubic = random.f64();
        }
        machine.backlight.user_step = random.u32(machine.backlight.max_step / 8..=machine.backlight.max_step);
        let picture = if random.bool() { photo(seed) } else { crate::pictures::any(&mut random) };
        let mut sim = dim(machine, picture, Level::ALL[random.usize(1..4)]);
        let what = format!("seed {seed}: {:?} at {:?}", sim.machine, sim.panel());
        assert!(sim.is_within_budget(), "{what}");
        assert!(largest_step(&sim) <= 0.035, "a step of {}; {what}", largest_step(&sim));
        dimmed += u32::from(true_saving(&sim) > 0.02);
        sim.choose(|choices| choices.level = Level::Off);
        sim.settle();
        assert!(largest_step(&sim) <= 0.035, "a step of {} on the way back; {what}", largest_step(&sim));
    }
    assert!(dimmed > 150, "only {dimmed} dimmed at all");
}

#[test]
fn a_backlight_whose_curve_nothing_tells_gets_no_compensation() {
    let sim = dim(Machine::unknown(), grey(128), Level::Balanced);
    assert!(sim.trace.iter().all(|moment| moment.curve.is_identity()) && true_saving(&sim) > 0.05);
}

#[test]
fn readings_spare_the_next_start_its_search_and_a_new_curve_replaces_them() {
    let first = dim(Machine::amd_new(), photo(1), Level::Balanced);
    for cubic in [0.7, 0.2] {
        let mut sim = Sim::new(Machine { cubic, ..Machine::amd_new() });
        for (step, duty) in first.controller.engine().duty_readings() {
            sim.controller.handle_duty_reading(step, duty);
        }
        sim.read_duty();
        sim.show(photo(1));
        sim.settle();
        sim.choose(|choices| choices.level = Level::Balanced);
        sim.settle();
        assert!(sim.is_within_budget() && true_saving(&sim) > 0.8 * true_saving(&first), "{cubic}");
        assert_eq!(2 * sim.count(Event::Write) < first.count(Event::Write), cubic == 0.7);
    }
}

#[test]
fn a_new_brightness_on_a_backlight_that_is_read_keeps_the_budget() {
    let mut sim = dim(Machine::amd_new(), photo(2), Level::Balanced);
    for percent in [85, 100, 70, 75, 45, 80] {
        sim.controller.set_user_step(sim.now, 65_535 * percent / 100);
        sim.settle();
        assert!(
            sim.is_within_budget() && (percent < 70 || true_saving(&sim) > 0.15),
            "at {percent}%: {:?}",
            sim.panel()
        );
    }
}

#[test]
fn a_ramp_ends_with_one_plain_flip_where_the_driver_needs_it() {
    for (host, compensation) in [
        (HostKind::Compositor, Compensation::Shader),
        (HostKind::Compositor, Compensation::GammaTable),
        (HostKind::Client, Compensation::Auto),
    ] {
        let frames_at_the_end = |needs_plain_flip| {
            let mut sim = Sim::new(Machine { host, ..Machine::amd() });
            sim.show(photo(1));
            sim.choose(|choices| {
                choices.level = Level::Balanced;
                choices.compensation = compensation;
                choices.needs_plain_flip = needs_plain_flip;
            });
            sim.settle();
            sim.controller.set_user_step(sim.now, 180);
            sim.settle();
            let last = sim.trace.iter().rposition(|moment| moment.event != Event::Frame).unwrap();
            sim.trace.len() - last - 1
        };
        assert!(frames_at_the_end(true) >= 1, "{host:?} by {compensation:?}");
        assert!(frames_at_the_end(true) <= frames_at_the_end(false) + 1, "{host:?} by {compensation:?}");
    }
}

fn play(sim: &mut Sim, fps: u32, seconds: u32) {
    for frame in 0..fps * seconds {
        sim.show(grain(frame.into(), 20, 200));
        sim.pass(ms(1000) / fps);
    }
}

#[test]
fn adaptive_sync_is_for_a_game_that_moves_unless_it_is_asked_for() {
    let cases = [
        (AdaptiveSync::ForGames, None, [false, false]),
        (AdaptiveSync::ForGames, Some(ContentHint::Game), [true, false]),
        (AdaptiveSync::Never, Some(ContentHint::Game), [false, false]),
        (AdaptiveSync::Always, None, [true, true]),
    ];
    for (setting, hint, expected) in cases {
        let mut sim = Sim::dimmed(Machine::amd(), grey(100));
        sim.choose(|choices| choices.adaptive_sync = setting);
        sim.hint(hint);
        play(&mut sim, 30, 4);
        let moving = sim.panel().rate.adaptive_sync;
        sim.settle();
        assert_eq!([moving, sim.panel().rate.adaptive_sync], expected, "{setting:?} with {hint:?}");
    }
}

#[test]
fn the_rate_never_passes_the_chosen_mode_or_a_maximum() {
    let mut chosen_60 = Machine::default();
    chosen_60.rates.home_hz = 60.0;
    chosen_60.rates.modes = vec![(120.0, RateSwitch::Seamless), (48.0, RateSwitch::Seamless)];
    // A maximum that the panel cannot go down to gets a whole multiple.
    let cases = [
        (chosen_60, None, 60.0),
        (Machine::default(), Some(90.0), 60.0),
        (Machine::default(), Some(50.0), 48.0),
        (Machine::default(), Some(30.0), 60.0),
    ];
    for (machine, maximum_hz, top) in cases {
        let home_hz = machine.rates.home_hz;
        let mut sim = Sim::dimmed(machine, grey(100));
        sim.choose(|choices| choices.maximum_hz = maximum_hz);
        sim.settle();
        sim.mark();
        sim.controller.handle_input(sim.now);
        play(&mut sim, 25, 3);
        assert_eq!(sim.trace.iter().map(|moment| moment.rate.hz).fold(0.0, f32::max), top);
        sim.choose(|choices| choices.level = Level::Off);
        sim.settle();
        assert_eq!(sim.panel().rate.hz, home_hz);
    }
}

#[test]
fn a_fixed_rate_blanks_once_each_way_and_then_holds() {
    for host in [HostKind::Compositor, HostKind::Client] {
        let mut sim = Sim::dimmed(Machine { host, ..Machine::amd() }, grey(100));
        sim.choose(|choices| choices.fixed_hz = Some(60.0));
        sim.controller.handle_input(sim.now);
        play(&mut sim, 24, 3);
        sim.choose(|choices| choices.level = Level::Off);
        sim.settle();
        assert_eq!((sim.panel().rate.hz, sim.blanks), (60.0, 1));
        sim.choose(|choices| choices.fixed_hz = None);
        sim.settle();
        assert_eq!((sim.panel().rate.hz, sim.blanks), (120.0, 2));
    }
}

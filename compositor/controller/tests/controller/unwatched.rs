//! Motion on a desktop whose copies are costly.

use std::time::Duration;

use halflight_controller::{
    ScanOut,
    engine::{Level, Picture, Rect},
};

use crate::{
    machine::{HostKind, Machine},
    motion::{longest_miss, swing},
    ms,
    pictures::{self, SIZE, grain, grey, photo},
    sim::{Event, Sim},
};

fn costly(machine: Machine) -> Machine {
    Machine { host: HostKind::Client, copies_are_costly: true, waits_for_desktop: true, ..machine }
}

fn play(sim: &mut Sim, frames: u32) {
    let scene = photo(1);
    for frame in 0..frames {
        sim.show(Picture::from_fn(SIZE.0, SIZE.1, |x, y| scene.pixel((x + frame) % SIZE.0, y)));
        sim.pass(Duration::from_secs(1) / 24);
    }
}

#[test]
fn a_film_costs_few_frames_keeps_the_top_rate_and_is_dimmed_again_at_rest() {
    let mut sim = Sim::dimmed(costly(Machine::default()), photo(1));
    let still_step = sim.panel().step;
    let copies = sim.work.copies;
    sim.mark();
    play(&mut sim, 240);
    let frames = (sim.work.copies - copies) as usize + sim.count(Event::Write);
    assert!(frames <= 24, "{frames}: {:?}", sim.writes());
    assert!((740..=752).contains(&sim.panel().step), "{:?}", sim.writes());
    assert!(sim.trace.iter().filter(|moment| moment.time + ms(9000) > sim.now).all(|moment| moment.rate.hz == 120.0));

    let copies = sim.work.copies;
    play(&mut sim, 480);
    assert!((5..=6).contains(&(sim.work.copies - copies)), "{:?}", sim.work);

    // One copy finds the last frame, and the next that it has stayed.
    sim.pass(ms(9000));
    assert!(sim.panel().step < 735);
    sim.settle();
    assert!(sim.panel().step.abs_diff(still_step) <= 16 && sim.panel().rate.hz == 48.0 && sim.is_within_budget());
}

#[test]
fn a_fullscreen_film_that_copies_make_slow_is_left_alone() {
    let mut sim = Sim::dimmed(costly(Machine::default()), photo(1));
    sim.controller.set_scan_out(sim.now, ScanOut::EndedByCopies);
    for _ in 0..20 {
        sim.show(grain(sim.now.as_millis() as u64, 20, 120));
        sim.pass(ms(800));
    }
    assert!(sim.controller.engine().suits_any_picture(), "{:?}", sim.writes());
}

#[test]
fn the_first_frame_of_a_film_is_not_checked_and_a_new_still_is() {
    let mut sim = Sim::dimmed(costly(Machine::default()), grey(40));
    let checks = sim.work.checks;
    play(&mut sim, 96);
    assert_eq!(sim.work.checks, checks);

    sim.settle();
    let checks = sim.work.checks;
    sim.show(grey(40));
    sim.pass(ms(400));
    assert_eq!(sim.work.checks, checks + 1);
}

#[test]
fn whatever_comes_while_it_looks_away_is_inside_the_budget_at_once() {
    let mut random = fastrand::Rng::with_seed(7);
    for machine in [Machine::default(), Machine::intel(), Machine::amd(), Machine::amd_new(), Machine::unknown()] {
        for level in [Level::Faithful, Level::Balanced, Level::Saver] {
            let mut sim = Sim::dimmed(costly(machine.clone()), photo(1));
            sim.choose(|choices| choices.level = level);
            sim.settle();
            play(&mut sim, 48);
            assert!(sim.controller.engine().suits_any_picture(), "{level} on {machine:?}");
            sim.mark();
            let pale = (200..=255).map(grey).chain([grain(1, 235, 255), grain(2, 190, 240)]);
            for picture in pale.chain((0..60).map(|_| pictures::any(&mut random))) {
                sim.show(picture);
                sim.pass(ms(40));
            }
            assert_eq!(longest_miss(&sim), Duration::ZERO, "{level} on {machine:?}");
        }
    }
}

#[test]
fn a_cut_at_any_moment_of_the_first_second_is_right_in_time() {
    for (write_ms, frames) in [5, 40].into_iter().flat_map(|write_ms| (1..24).map(move |frames| (write_ms, frames))) {
        let mut sim = Sim::dimmed(costly(Machine { write_time: ms(write_ms), ..Machine::default() }), photo(1));
        sim.mark();
        play(&mut sim, frames);
        sim.show(grey(255));
        sim.pass(ms(600));
        assert!(longest_miss(&sim) <= ms(250), "after {frames} frames at {write_ms} ms: {:?}", sim.writes());
    }
}

#[test]
fn a_stricter_level_is_heeded_while_it_looks_away() {
    let mut sim = Sim::dimmed(costly(Machine::default()), photo(1));
    play(&mut sim, 48);
    sim.choose(|choices| choices.level = Level::Faithful);
    play(&mut sim, 12);
    sim.show(grey(255));
    sim.pass(ms(50));
    assert!(sim.is_within_budget(), "{:?}", sim.writes());
}

#[test]
fn text_that_has_been_dimmed_keeps_its_light_and_so_its_page_is_watched() {
    let page = |top: u32| {
        let text = grain(u64::from(top), 0, 9);
        Picture::from_fn(SIZE.0, SIZE.1, |x, y| if text.pixel(x, y)[0] < 2 { [240; 3] } else { [30; 3] })
    };
    let mut sim = Sim::dimmed(costly(Machine::default()), page(0));
    sim.mark();
    for top in 0..240 {
        sim.show(page(top));
        sim.pass(ms(if top % 120 == 119 { 8000 } else { 16 }));
        assert!(!sim.controller.engine().suits_any_picture());
    }
    assert!(swing(&sim, 240) <= 0.05, "{}", swing(&sim, 240));
}

#[test]
fn film_is_watched_and_dimmed_wherever_that_pays() {
    let saving = |machine: Machine, window: Rect| {
        let mut sim = Sim::dimmed(Machine { size: (640, 400), ..machine }, Picture::filled(640, 400, [0; 3]));
        let scene = photo(1);
        for frame in 0..200 {
            let shows_film = |x: u32, y: u32| x < window.width && y < window.height;
            let paint = |x, y| if shows_film(x, y) { scene.pixel((x + frame) % SIZE.0, y % SIZE.1) } else { [0; 3] };
            sim.show_parts(Picture::from_fn(640, 400, paint), &[window]);
            sim.pass(Duration::from_secs(1) / 24);
        }
        1.0 - f64::from(sim.panel().step) / f64::from(sim.user_step())
    };
    let (fullscreen, in_a_window) = (Rect::of_size((640, 400)), Rect::of_size((400, 240)));
    let samples = Machine { copies_are_costly: false, ..costly(Machine::default()) };
    assert!(saving(samples.clone(), fullscreen) >= 0.18);
    assert!(saving(costly(Machine::default()), in_a_window) >= 0.18);
    // A fullscreen window may be scanned out, and a very dim backlight has too little to give.
    assert!(saving(costly(Machine::default()), fullscreen) < 0.08);
    let mut dim = samples;
    dim.backlight.user_step = 80;
    assert!(saving(dim, fullscreen) < 0.08);
}

#[test]
fn a_host_that_knows_of_fullscreen_windows_spares_those_and_watches_other_motion() {
    for (scan_out, savings) in [(ScanOut::Unaffected, 0.18..1.0), (ScanOut::EndedByCopies, 0.06..0.08)] {
        for copies_are_costly in [true, false] {
            let mut sim = Sim::dimmed(Machine { copies_are_costly, ..costly(Machine::default()) }, photo(1));
            sim.controller.set_scan_out(sim.now, scan_out);
            play(&mut sim, 200);
            let saving = 1.0 - f64::from(sim.panel().step) / f64::from(sim.user_step());
            assert!(savings.contains(&saving), "{saving} with {scan_out:?}");
        }
    }
}

#[test]
fn each_slow_spell_of_the_desktops_lowers_the_saving_for_a_few_seconds_only() {
    let mut sim = Sim::dimmed(costly(Machine::default()), grey(40));
    let usual_step = sim.panel().step;
    for spell in 1..=6 {
        let usual_time = std::mem::replace(&mut sim.machine.render_time, ms(150));
        sim.show(grey(255));
        sim.pass(ms(1500));
        sim.machine.render_time = usual_time;
        sim.pass(ms(500));
        sim.show(grey(40));
        sim.pass(ms(7000));
        assert!(sim.panel().step < 680, "after spell {spell}: {:?}", sim.writes());
        sim.pass(ms(5000));
    }
    sim.settle();
    assert!(sim.panel().step <= usual_step + usual_step / 20, "{} after {usual_step}", sim.panel().step);
}

#[test]
fn a_desktop_that_stays_slow_is_not_dimmed_ever_deeper() {
    // The second is longer than the controller waits for a commit.
    for render_time in [ms(150), ms(2000)] {
        let mut sim = Sim::new(Machine { render_time, ..costly(Machine::default()) });
        sim.choose(|choices| choices.level = Level::Balanced);
        sim.show(grey(40));
        sim.pass(ms(3_600_000));
        assert!(sim.panel().step > 680, "{render_time:?}: {:?}", sim.writes());
    }
}

//! The picture under a night light, which is ours or the desktop's.

use halflight_controller::{
    Ramps,
    engine::{Level, Picture, Quality},
};

use crate::{
    machine::Machine,
    ms,
    pictures::{SIZE, grain, grey},
    sim::Sim,
};

/// A warm light turns these nearly grey.
const SKIES: [[u8; 3]; 2] = [[150, 190, 240], [125, 155, 200]];

fn warm() -> Ramps {
    Ramps::of_temperature(3800.0, 2.2)
}

/// A patch of each sky on dark grain.
fn landscape(seed: u64) -> Picture {
    let ground = grain(seed, 20, 60);
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| if x < 16 && y < 8 { SKIES[x as usize / 8] } else { ground.pixel(x, y) })
}

fn tinted(picture: &Picture) -> Picture {
    let Ramps(ramps) = warm();
    let code = |pixel: [u8; 3], channel: usize| ((ramps[channel][usize::from(pixel[channel])] + 128) / 257) as u8;
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| [0, 1, 2].map(|channel| code(picture.pixel(x, y), channel)))
}

/// The colour that the plan keeps under the warm light.
fn colour_kept(sim: &Sim) -> f32 {
    let source = &sim.panel().picture;
    let plan = sim.controller.engine().plan();
    Quality::measure(&tinted(source), &tinted(&plan.curve.apply(source)), plan.backlight, 2.2).colour
}

#[test]
fn a_still_picture_keeps_its_colours_under_it_and_gets_its_saving_back_afterwards() {
    let least = Level::Balanced.budget().unwrap().colour;
    for is_ours in [true, false] {
        let mut sim = Sim::dimmed(if is_ours { Machine::default() } else { Machine::client() }, landscape(1));
        let switch = |sim: &mut Sim, ramps| {
            if is_ours {
                sim.controller.set_ramps(ramps)
            } else {
                sim.controller.set_desktop_ramps(ramps)
            }
            sim.settle();
        };
        let by_day = sim.panel().step;
        assert!(colour_kept(&sim) < least, "the picture is no test: {}", colour_kept(&sim));

        switch(&mut sim, Some(warm()));
        assert!(colour_kept(&sim) >= least, "{}", colour_kept(&sim));
        assert!(sim.panel().step < sim.user_step() * 8 / 10);

        switch(&mut sim, None);
        // Colours that stay on screen keep their light, so another window comes between.
        for picture in [grey(250), landscape(1)] {
            sim.show(picture);
            sim.pass(ms(20_000));
        }
        assert!(sim.panel().step <= by_day * 104 / 100, "{} for {by_day}", sim.panel().step);
    }
}

#[test]
fn a_colour_that_stays_beside_motion_is_kept_under_it() {
    let kept_beside_motion = |ramps: Option<Ramps>| {
        let mut sim = Sim::new(Machine::default());
        sim.controller.set_desktop_ramps(ramps);
        sim.choose(|choices| choices.level = Level::Balanced);
        for seed in 0..300 {
            sim.show(landscape(seed));
            sim.pass(ms(40));
        }
        colour_kept(&sim)
    };
    let least = Level::Balanced.budget().unwrap().colour;
    let [unaware, aware] = [None, Some(warm())].map(kept_beside_motion);
    assert!(unaware < least && aware >= least, "{unaware} and {aware}");
}

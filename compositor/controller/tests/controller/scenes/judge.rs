//! Plays a clip twice on a simulated machine, and measures the light that a viewer would get.

use std::{rc::Rc, time::Duration};

use halflight_controller::engine::{Level, Quality, Rgb, StillPatches};

use super::footage::Footage;
use crate::{
    machine::Machine,
    ms,
    sim::{Event, Moment, Sim},
};

const GAMMA: f64 = 2.2;
const LUMA: [f64; 3] = [0.2126, 0.7152, 0.0722];
/// The longest that the picture may be outside the budget, and so that the light may take to arrive after a cut.
pub const MAX_MISS: Duration = Duration::from_millis(250);

/// All but the first are of the second pass.
#[derive(Debug)]
pub struct Score {
    /// The longest time outside the budget.
    pub longest_miss: Duration,
    /// Outside cuts: the largest fall of the backlight in one write.
    pub largest_fall: f64,
    /// Outside cuts: the largest change from one frame to the next in the light of the pixels that stay.
    pub pumping: f64,
    /// How far the light of a lasting colour both rose and fell.
    pub swing: f64,
    pub saving: f64,
}

struct Showing<'a> {
    footage: &'a Footage,
    trace: &'a [Moment],
    machine: &'a Machine,
    level: Level,
    user_light: f64,
    /// When each frame reached the panel, and when the last one left.
    starts: Vec<Duration>,
}

pub fn play(sim: &mut Sim, footage: &Footage) -> Score {
    let count = footage.frames.len();
    sim.show_shared(footage.frames[0].clone(), &footage.steps[0].damage);
    sim.pass(ms(100));
    sim.choose(|choices| choices.level = Level::Balanced);
    sim.mark();
    let mut given_at = Vec::new();
    for index in (0..count).chain(0..count) {
        given_at.push(sim.now);
        let damage = &footage.steps[index].damage;
        if !damage.is_empty() {
            sim.show_shared(footage.frames[index].clone(), damage);
        }
        sim.pass(footage.frame_time);
    }
    // A frame that is no change counts from when a change would have been shown.
    let mut starts = Vec::new();
    let mut latency = sim.machine.render_time;
    for (given_at, index) in given_at.into_iter().enumerate().rev().map(|(number, at)| (at, number % count)) {
        let later = &sim.trace[sim.trace.partition_point(|moment| moment.time < given_at)..];
        let mut soon = later.iter().take_while(|moment| moment.time < given_at + 2 * footage.frame_time);
        if !footage.steps[index].damage.is_empty()
            && let Some(shown) = soon.find(|moment| Rc::ptr_eq(&moment.picture, &footage.frames[index]))
        {
            latency = shown.time - given_at;
        }
        starts.push(given_at + latency);
    }
    starts.push(sim.now + footage.frame_time);
    starts.sort();
    let user_light = sim.machine.light_at(sim.user_step());
    Showing { footage, trace: &sim.trace, machine: &sim.machine, level: sim.level(), user_light, starts }.score()
}

/// How far a light has both risen and fallen.
fn swing(lights: &[f64]) -> f64 {
    let fall = |lights: &mut dyn Iterator<Item = &f64>| {
        lights.fold((0.0_f64, 0.0_f64), |(peak, fall), &light| (peak.max(light), fall.max(1.0 - light / peak))).1
    };
    fall(&mut lights.iter()).min(fall(&mut lights.iter().rev()))
}

impl Showing<'_> {
    fn score(&self) -> Score {
        let count = self.footage.frames.len();
        let second_pass = count..2 * count;
        let lights: Vec<_> = second_pass.clone().map(|number| self.lights_in(number)).collect();
        let colour_swing = |colour: &Rgb| {
            let light = |lights: &[f64; 256]| (0..3).map(|at| LUMA[at] * lights[usize::from(colour[at])]).sum();
            swing(&lights.iter().map(light).collect::<Vec<_>>())
        };
        let pumping = (1..count).filter(|index| !self.follows_cut(self.starts[count + index - 1]));
        let pumping = pumping.filter(|index| !self.follows_cut(self.starts[count + index]));
        let shares = second_pass.map(|number| self.moment_at(self.starts[number]).backlight / self.user_light);
        Score {
            longest_miss: self.longest_miss(),
            largest_fall: self.largest_fall(self.starts[count]),
            pumping: pumping.map(|index| self.pumping(index, &lights[index - 1..=index])).fold(0.0, f64::max),
            swing: self.footage.lasting_colours.iter().map(colour_swing).fold(0.0, f64::max),
            saving: 1.0 - shares.sum::<f64>() / count as f64,
        }
    }

    fn index_at(&self, time: Duration) -> usize {
        self.trace.partition_point(|moment| moment.time <= time).saturating_sub(1)
    }

    fn moment_at(&self, time: Duration) -> &Moment {
        &self.trace[self.index_at(time)]
    }

    fn frame_at(&self, time: Duration) -> usize {
        self.starts[..self.starts.len() - 1].partition_point(|&start| start <= time).saturating_sub(1)
    }

    fn follows_cut(&self, time: Duration) -> bool {
        let mut frames = self.frame_at(time.saturating_sub(MAX_MISS))..=self.frame_at(time);
        frames.any(|number| self.footage.steps[number % self.footage.steps.len()].is_cut)
    }

    /// The share of the user's light. As in `tests/score`, a curve counts with the backlight that it was made for;
    /// the tests in `motion` bound the flash between the two.
    fn share_at(&self, moment: &Moment) -> f64 {
        self.machine.light_at(moment.curve_step) / self.user_light
    }

    /// The light of each code as a frame reached the panel, as a share of white at the user's brightness.
    fn lights_in(&self, number: usize) -> [f64; 256] {
        let moment = self.moment_at(self.starts[number]);
        let share = self.share_at(moment);
        moment.curve.entries().map(|entry| share * (f64::from(entry) / 256.0 / 255.0).powf(GAMMA))
    }

    fn pumping(&self, index: usize, lights: &[[f64; 256]]) -> f64 {
        let Some(still_codes) = &self.footage.steps[index].still_codes else { return 0.0 };
        let share = |side: usize| {
            let sum = |light: &dyn Fn(usize) -> f64| -> f64 {
                still_codes[side].iter().enumerate().map(|(code, &count)| f64::from(count) * light(code)).sum()
            };
            sum(&|code| lights[side][code]) / sum(&|code| (code as f64 / 255.0).powf(GAMMA))
        };
        (share(1) - share(0)).abs()
    }

    fn largest_fall(&self, since: Duration) -> f64 {
        let writes = self.trace.windows(2).filter(|pair| pair[1].event == Event::Write && pair[1].time >= since);
        let unhidden = writes.filter(|pair| !self.follows_cut(pair[1].time));
        unhidden.map(|pair| 1.0 - pair[1].backlight / pair[0].backlight).fold(0.0, f64::max)
    }

    fn is_within_budget(&self, number: usize) -> bool {
        let moment = self.moment_at(self.starts[number]);
        let earlier = self.moment_at(self.starts[number].saturating_sub(StillPatches::TIME));
        let mut still = StillPatches::default();
        still.see(Duration::ZERO, &earlier.picture);
        still.see(ms(1), &moment.picture);
        let sent = moment.curve.apply(&moment.picture);
        let quality =
            Quality::measure_frame(&moment.picture, &sent, self.share_at(moment) as f32, GAMMA as f32, &still);
        self.level.budget().is_none_or(|budget| quality.within(&budget))
    }

    /// Of those that a probe meets, as any does that is longer than the bound.
    fn longest_miss(&self) -> Duration {
        let count = self.starts.len() - 1;
        let stride = MAX_MISS.div_duration_f32(self.footage.frame_time) as usize + 1;
        let mut longest = 0;
        let mut probe = 0;
        while probe < count {
            let after = (probe..count).take_while(|&number| !self.is_within_budget(number)).count();
            if after > 0 {
                let before = (0..probe).rev().take_while(|&number| !self.is_within_budget(number)).count();
                longest = longest.max(before + after);
            }
            probe += after + stride;
        }
        self.footage.frame_time * longest as u32
    }
}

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
/// The picture is measured this often. Where it is outside the budget, so is every moment around.
const PROBE_INTERVAL: Duration = Duration::from_millis(240);
/// After a cut the light may take this long to arrive.
const AFTER_CUT: Duration = Duration::from_millis(250);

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
        let mut frames = self.frame_at(time.saturating_sub(AFTER_CUT))..=self.frame_at(time);
        frames.any(|number| self.footage.steps[number % self.footage.steps.len()].is_cut)
    }

    /// The light of each code as a frame reached the panel, as a share of white at the user's brightness. As in
    /// `tests/score`, a curve counts with the backlight that it was made for; `motion` tests the flash between the two.
    fn lights_in(&self, number: usize) -> [f64; 256] {
        let moment = self.moment_at(self.starts[number]);
        let share = self.machine.light_at(moment.curve_step) / self.user_light;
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

    fn is_within_budget(&self, time: Duration) -> bool {
        let moment = self.moment_at(time);
        let mut still = StillPatches::default();
        still.see(Duration::ZERO, &self.moment_at(time.saturating_sub(StillPatches::TIME)).picture);
        still.see(ms(1), &moment.picture);
        let sent = moment.curve.apply(&moment.picture);
        let share = (moment.backlight / self.user_light) as f32;
        let quality = Quality::measure_frame(&moment.picture, &sent, share, GAMMA as f32, &still);
        self.level.budget().is_none_or(|budget| quality.within(&budget))
    }

    /// Of those that last from one probe to the next, as any longer than the bound does.
    fn longest_miss(&self) -> Duration {
        let end = self.starts[self.starts.len() - 1];
        let mut times: Vec<_> = self.trace.iter().map(|moment| moment.time).chain(self.starts.clone()).collect();
        times.sort();
        times.dedup();
        let mut longest = Duration::ZERO;
        let mut probe = self.starts[0];
        while probe < end {
            if !self.is_within_budget(probe) {
                let (earlier, later) = times.split_at(times.partition_point(|&time| time <= probe));
                let missed = earlier.iter().rev().take_while(|&&time| !self.is_within_budget(time));
                let since = missed.last().copied().unwrap_or(probe);
                probe = later.iter().copied().find(|&time| self.is_within_budget(time)).unwrap_or(end);
                longest = longest.max(probe - since);
            }
            probe += PROBE_INTERVAL;
        }
        longest
    }
}

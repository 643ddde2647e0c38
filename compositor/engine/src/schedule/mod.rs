//! Schedules for a whole video, made with knowledge of every frame.
//!
//! A [`Planner`] is shown the frames, in one pass or two, and gives a [`Cue`] for each. A
//! [`CuePlayer`] turns cues back into curves. Memory grows by a few numbers a frame.

mod equal_loss;
mod look_ahead;
mod programme;

use serde::{Deserialize, Serialize};

use crate::{
    Backlight, BacklightScale, Curve, Level, Panel, Picture,
    light::{Pace, Ramp, Shape, Target},
    published::{by_level, clip},
};

/// A cue's backlight is in this many parts of the user's light.
const FULL: u32 = 1000;
const FLOOR: u32 = 250;

fn backlight() -> Backlight {
    Backlight::new(FULL, FULL, BacklightScale::Linear)
}

/// What one frame is shown with.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Cue {
    /// Thousandths of the user's light, from 250 to 1,000.
    pub backlight: u32,
    /// How the pixels make up for it.
    pub tone: Tone,
}

/// A frame's compensation.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Tone {
    /// There is none.
    None,
    /// Luma is scaled by what the backlight takes away, and chroma kept.
    Luma,
    /// The curve moves toward this shape, by less than 2% of any code's light.
    Toward([u8; 5]),
    /// The curve takes this shape at once.
    Jump([u8; 5]),
}

impl Cue {
    /// A cue, which may or may not be sound.
    pub fn new(backlight: u32, tone: Tone) -> Self {
        Self { backlight, tone }
    }

    /// Whether every number is in its range.
    pub fn is_sound(&self) -> bool {
        let shaped = match self.tone {
            Tone::Toward(shape) | Tone::Jump(shape) => Shape::unpack(shape).is_some(),
            Tone::None | Tone::Luma => true,
        };
        shaped && (FLOOR..=FULL).contains(&self.backlight)
    }
}

/// Plays cues in order.
#[derive(Debug, Clone)]
pub struct CuePlayer {
    ramp: Ramp,
    gamma: f32,
}

impl CuePlayer {
    /// A player at the user's brightness, for a panel of this gamma.
    pub fn new(gamma: f32) -> Self {
        Self { ramp: Ramp::new(backlight(), gamma), gamma }
    }

    /// The next frame's curve and its share of the user's light.
    pub fn play(&mut self, cue: Cue) -> (Curve, f32) {
        let step = cue.backlight.clamp(FLOOR, FULL);
        let target = |shape| Target { shape: Shape::unpack(shape).unwrap_or(Shape::PLAIN), ..Target::UNTOUCHED };
        match cue.tone {
            Tone::Toward(shape) => self.ramp.slew(step, &target(shape), Pace::FULL),
            Tone::Jump(shape) => self.ramp.snap(step, &target(shape)),
            Tone::None | Tone::Luma => self.ramp.snap(step, &Target::UNTOUCHED),
        }
        let share = self.ramp.share();
        (
            if cue.tone == Tone::Luma {
                clip::compensation(share, self.gamma)
            } else {
                Curve::from_codes(&self.ramp.sent)
            },
            share,
        )
    }
}

/// A way to make a schedule.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum PlanMethod {
    /// Halflight's own, which keeps the level's budget on every frame.
    LookAhead,
    /// The dynamic programme of Liu et al.
    Clip {
        /// The share of each frame that may clip; `None` takes it from the level.
        percent: Option<f32>,
    },
    /// The equal-loss optimiser of Surace et al.
    EqualLoss {
        /// The mean share of the user's light to spend; `None` takes it from the level.
        power: Option<f32>,
        /// The most that the light may change in a second, as a share of itself.
        slope: f32,
    },
}

#[derive(Debug)]
enum Work {
    Nothing(usize),
    LookAhead(Box<look_ahead::LookAhead>),
    Clip { percent: f32, needs: Vec<u8> },
    EqualLoss { power: f32, slope: f32, losses: Vec<crate::published::visible_contrast::Losses> },
}

/// Makes a schedule. Call [`Self::see`] for each frame and then [`Self::end_pass`], until that
/// gives the result.
#[derive(Debug)]
pub struct Planner {
    panel: Panel,
    frames_a_second: f32,
    work: Work,
}

/// A finished schedule.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Schedule {
    /// One for each frame.
    pub cues: Vec<Cue>,
    /// From Halflight's own planner: each cut's frame, and the thousandths of the user's light
    /// that it needs with no compensation. A player announces them as [`crate::Need`]s.
    pub cuts: Vec<(u32, u32)>,
    /// The net-saving test found that compensation would cost more than it saves.
    pub declined: bool,
    /// From the equal-loss optimiser: the standard deviation of the loss of visible contrast, and
    /// the same under constant dimming at that power.
    pub loss_spread: Option<(f32, f32)>,
}

impl Planner {
    /// A planner for a video that fills `panel`.
    pub fn new(method: PlanMethod, level: Level, panel: Panel, frames_a_second: f32) -> Self {
        let work = match (method, level.budget()) {
            (_, None) => Work::Nothing(0),
            (PlanMethod::LookAhead, Some(budget)) => {
                Work::LookAhead(Box::new(look_ahead::LookAhead::new(budget, panel.gamma, frames_a_second)))
            }
            (PlanMethod::Clip { percent }, _) => {
                Work::Clip { percent: clip::clipped_percent(level, percent), needs: Vec::new() }
            }
            (PlanMethod::EqualLoss { power, slope }, _) => {
                // Three of the four powers that the paper tests.
                Work::EqualLoss { power: power.unwrap_or(by_level(level, [0.7, 0.5, 0.4])), slope, losses: Vec::new() }
            }
        };
        Self { panel, frames_a_second, work }
    }

    /// Takes the next frame of this pass.
    pub fn see(&mut self, frame: &Picture) {
        match &mut self.work {
            Work::Nothing(frames) => *frames += 1,
            Work::LookAhead(planner) => planner.see(frame),
            Work::Clip { percent, needs } => needs.push(clip::needed_level(frame.pixels(), *percent)),
            Work::EqualLoss { losses, .. } => losses.push(equal_loss::losses(frame, &self.panel)),
        }
    }

    /// The schedule, or `None` if the frames must be shown once more.
    pub fn end_pass(&mut self) -> Option<Schedule> {
        let gamma = self.panel.gamma;
        let untouched = Cue { backlight: FULL, tone: Tone::None };
        let cue = |share: f32, tone| Cue { backlight: ((share * FULL as f32).round() as u32).clamp(FLOOR, FULL), tone };
        let mut schedule = Schedule { cues: Vec::new(), cuts: Vec::new(), declined: false, loss_spread: None };
        match &mut self.work {
            Work::Nothing(frames) => schedule.cues = vec![untouched; *frames],
            Work::LookAhead(planner) => (schedule.cues, schedule.cuts) = (planner.end_pass()?, planner.cuts.clone()),
            Work::Clip { needs, .. } => {
                let least = (255.0 * (FLOOR as f32 / FULL as f32).powf(gamma.recip())).ceil() as u8;
                let shares = programme::solve(needs, least).into_iter().map(|level| clip::light_of(level, gamma));
                schedule.cues = shares.map(|share| cue(share, Tone::Luma)).collect();
                let saved =
                    schedule.cues.iter().map(|cue| f64::from(FULL - cue.backlight)).sum::<f64>() / f64::from(FULL);
                schedule.declined = saved > 0.0
                    && !self.panel.pays(&backlight(), (saved / needs.len() as f64) as f32, self.frames_a_second);
                if schedule.declined {
                    schedule.cues.fill(untouched);
                }
            }
            Work::EqualLoss { power, slope, losses } => {
                let factors = equal_loss::solve(losses, *power, *slope / self.frames_a_second);
                schedule.loss_spread =
                    Some((equal_loss::spread(losses, |frame| factors[frame]), equal_loss::spread(losses, |_| *power)));
                schedule.cues = factors.into_iter().map(|factor| cue(factor, Tone::None)).collect();
            }
        }
        Some(schedule)
    }
}

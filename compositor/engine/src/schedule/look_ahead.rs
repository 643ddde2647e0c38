//! Halflight's own planner, which keeps a level's budget on every frame.
//!
//! The first pass estimates each frame's need from a sample, as `adaptive` does, but with little
//! reserve. Working backward, the backlight is then made to rise ahead of each need, or at the
//! cut itself. The second pass measures every frame exactly, and repairs any that falls short.

use std::time::Duration;

use super::{Cue, CuePlayer, FLOOR, FULL, Tone, backlight};
use crate::{
    Glance, Picture, Quality, StillPatches,
    light::{Doubt, FALL_INTERVAL, Holds, Search, Shape},
    screen::{Screen, Trial},
    summary::{Allowance, Summary},
};

const RESERVE: f32 = 0.04;
const HEADROOM: f32 = 6.0;
/// A shape is chosen with more reserve, so that the one before it still fits while the curve moves over.
const SHAPE_RESERVE: f32 = 0.12;
/// Rises are planned at this factor a frame, which leaves the rest of the 2% for repairs.
const RISE: f32 = 1.012;
/// A frame is a surprise when the one before it needed less than this share of its light.
const SURPRISE: f32 = 0.9;
/// A fall smaller than this is not worth a write.
const DEAD_BAND: f32 = 0.994;

#[derive(Debug, Clone, Copy)]
struct Need {
    step: u32,
    shape: [u8; 5],
    cut: bool,
}

#[derive(Debug)]
pub(super) struct LookAhead {
    budget: Quality,
    gamma: f32,
    frames_between_falls: usize,
    frame_time: Duration,
    still: StillPatches,
    needs: Vec<Need>,
    last_sample: Option<Glance>,
    /// `Some` in the second pass.
    player: Option<CuePlayer>,
    cues: Vec<Cue>,
    next_fall: usize,
    /// Each cut's frame, and the light that plain dimming needs for it.
    pub cuts: Vec<(u32, u32)>,
}

impl LookAhead {
    pub fn new(budget: Quality, gamma: f32, frames_a_second: f32) -> Self {
        Self {
            budget,
            gamma,
            // A video's frames keep an exact beat, so the ramp's allowance for jitter is not needed.
            frames_between_falls: (0.97 * FALL_INTERVAL.as_secs_f32() * frames_a_second).ceil() as usize,
            frame_time: Duration::try_from_secs_f32(frames_a_second.recip()).unwrap_or(StillPatches::TIME),
            still: StillPatches::default(),
            needs: Vec::new(),
            last_sample: None,
            player: None,
            cues: Vec::new(),
            next_fall: 0,
            cuts: Vec::new(),
        }
    }

    pub fn see(&mut self, frame: &Picture) {
        match self.player.take() {
            None => self.estimate(frame),
            Some(player) => self.player = Some(self.commit(player, frame)),
        }
    }

    fn estimate(&mut self, frame: &Picture) {
        let sample = Glance::of(frame);
        let cut = self.last_sample.as_ref().is_none_or(|before| sample.cut_from(before).is_some());
        let summary = &Summary::new(&sample.picture, sample.layout.group() as usize, false).with_patches(
            &sample,
            self.last_sample.as_ref(),
            None,
        );
        let least_scale = backlight().share_at(FLOOR).powf(self.gamma.recip());
        let allowance = Allowance::new(&self.budget, self.gamma);
        let no_holds = Holds::NONE;
        let search = |reserve| Search {
            holds: &no_holds,
            summary,
            allowance: allowance.less(reserve),
            least_scale,
            headroom: HEADROOM,
            spares_midtones: false,
            doubt: Doubt::None,
            gamma: self.gamma,
        };
        let in_use = if cut { None } else { self.needs.last().and_then(|need| Shape::unpack(need.shape)) };
        let chosen = Shape::unpack(search(SHAPE_RESERVE).run(in_use).0.pack()).unwrap_or(Shape::PLAIN);
        let scale = search(RESERVE).lowest(&chosen, 1.0);
        // In fast motion every frame is a cut, and one that is no surprise needs no warning.
        if cut
            && self.needs.last().is_some_and(|before| {
                !before.cut || before.step < backlight().step_for(scale.powf(self.gamma) * SURPRISE)
            })
        {
            let plain = search(SHAPE_RESERVE).lowest(&Shape::PLAIN, 1.0).powf(self.gamma);
            self.cuts.push((self.needs.len() as u32, backlight().step_for(plain).max(FLOOR)));
        }
        self.needs.push(Need {
            step: backlight().step_for(scale.powf(self.gamma)).max(FLOOR),
            shape: chosen.pack(),
            cut,
        });
        self.last_sample = Some(sample);
    }

    /// Chooses a frame's cue, and gives the player that has played it.
    fn commit(&mut self, player: CuePlayer, frame: &Picture) -> CuePlayer {
        let index = self.cues.len();
        // A frame that the first pass did not have gets no dimming.
        let need = self.needs.get(index).copied().unwrap_or(Need { step: FULL, shape: Shape::PLAIN.pack(), cut: true });
        let ramp = &player.ramp;
        let plain = Shape::PLAIN.pack();
        let falls = index >= self.next_fall && (need.step as f32) < ramp.step as f32 * DEAD_BAND;
        // In fast motion every frame is a cut, and a jump down would only be undone.
        let lone_cut =
            need.cut && index.checked_sub(1).is_none_or(|before| !self.needs.get(before).is_some_and(|need| need.cut));
        let first = match need.step {
            step if lone_cut || need.cut && step > ramp.step => step,
            step if step > ramp.step || falls => ramp.unseen_step(step),
            _ => ramp.step,
        };

        // The planned cue, then ones that the eye forgives, then a jump: the budget comes first.
        let top = ramp.unseen_step(FULL);
        let gentle = [(first, need.shape), (top, need.shape), (top, plain)]
            .map(|(backlight, shape)| Cue { backlight, tone: Tone::Toward(shape) });
        let rising = std::iter::successors(Some(first), |&step| (step < FULL).then(|| (step + step / 60).min(FULL)));
        let jumps = rising.map(|backlight| Cue { backlight, tone: Tone::Jump(need.shape) });
        let gentle: &[Cue] = if need.cut { &[] } else { &gentle };
        let tried = gentle.iter().copied().chain(jumps).map(|cue| {
            let mut player = player.clone();
            let shown = player.play(cue);
            (cue, player, shown)
        });
        self.still.see(self.frame_time.mul_f64(index as f64), frame);
        let mut screen = Screen::of(frame);
        screen.judge_only(&self.still);
        let survey = screen.survey();
        let mut passing = tried.filter(|(cue, _, (curve, share))| {
            let trial = Trial {
                curve: curve.clone(),
                looks_like: None,
                shares: [*share; 2],
                gamma: self.gamma,
                budget: self.budget,
                night_light: None,
            };
            cue.backlight == FULL && curve.is_identity()
                || screen.measure(trial, &survey).is_some_and(|(_, spent)| spent.fits())
        });
        let untouched = || (Cue { backlight: FULL, tone: Tone::None }, CuePlayer::new(self.gamma));
        let (cue, next) = passing.next().map_or_else(untouched, |(cue, player, _)| (cue, player));
        if cue.backlight < ramp.step {
            self.next_fall = index + self.frames_between_falls;
        }
        self.cues.push(cue);
        next
    }

    pub fn end_pass(&mut self) -> Option<Vec<Cue>> {
        if self.player.replace(CuePlayer::new(self.gamma)).is_some() {
            return Some(std::mem::take(&mut self.cues));
        }
        for index in (1..self.needs.len()).rev() {
            let Need { step, cut, .. } = self.needs[index];
            let before = &mut self.needs[index - 1].step;
            if !cut {
                *before = (*before).max((step as f32 / RISE).ceil() as u32);
            }
        }
        None
    }
}

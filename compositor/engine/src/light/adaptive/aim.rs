//! Searches a glance for the backlight and the curve to aim at.

use std::time::Duration;

use super::{Adaptive, Situation};
use crate::{
    glance::Cut,
    light::{
        Change, Holds, Search, Shape, Summary, Target,
        hold::Hold,
        keep::Need,
        search::{MAX_SCALE, max_held_scale},
    },
};

/// A fall smaller than this is not worth a write; the second is for a surface hinted as video.
const DEAD_BAND: f32 = 0.012;
const STEADY_DEAD_BAND: f32 = 0.03;
/// Nor is one smaller than this worth beginning in motion, where it costs frames or the shader's dither.
const COSTLY_DEAD_BAND: f32 = 0.06;
/// A climb keeps the curve's shape if this factor in code scale, about a tenth more light, is enough for that.
const SAME_SHAPE_COST: f32 = 1.045;
/// The time between searches while nothing presses. Until the next, a picture that is no brighter than the
/// last that was summarised is passed over.
pub(super) const SEARCH_INTERVAL: Duration = Duration::from_millis(160);
/// The same while the light may go no lower, whatever a search finds.
const FLOORED_SEARCH_INTERVAL: Duration = Duration::from_secs(1);

/// The holds that a search keeps if it can.
pub(super) struct Wanted {
    /// For the pixels that have not changed. The first that fits the budget is kept.
    pub steady: Vec<Hold>,
    pub lasting: Option<Hold>,
}

impl Adaptive {
    /// Whether to search though nothing presses. A summary and a search are the two costly jobs, so in a
    /// run of frames each gets a frame of its own.
    pub(super) fn searches_now(&mut self, at: &Situation, change: Change) -> bool {
        if self.is_search_put_off {
            return true;
        }
        if at.now < self.next_search {
            return false;
        }
        let is_calm = !at.is_gliding && !at.is_fading && change.before.is_some();
        if is_calm && at.is_moving() && !at.misses_frames {
            self.is_search_put_off = true;
            self.next_search = at.now + SEARCH_INTERVAL;
        }
        !self.is_search_put_off
    }

    /// Makes the search that was put off, if one was. The picture is no brighter than its summary.
    pub(super) fn catch_up_search(&mut self, at: &Situation) {
        if self.is_search_put_off
            && self.audited.is_none()
            && let Some(summary) = self.summary.take()
        {
            let lasting = self.lasting_hold(at);
            self.aim(at, &summary, None, Wanted { steady: Vec::new(), lasting });
            self.summary = Some(summary);
        }
    }

    /// Searches for what the picture needs, and makes a target of that.
    pub(super) fn aim(&mut self, at: &Situation, summary: &Summary, cut: Option<Cut>, holds: Wanted) {
        let is_new_scene = matches!(cut, Some(Cut::BrighterScene | Cut::DarkerScene));
        let mut needed = self.find_need(at, summary, is_new_scene, holds);
        self.is_search_put_off = false;
        self.searches += 1;
        if at.is_moving() {
            self.lasting.note_need(at.now, &needed.seen(needed.share.powf(self.gamma.recip())));
        }
        let need =
            Need { share: needed.share.min(self.plain_need), shape: needed.shape, mean_code: summary.mean_code() };
        self.kept.note_need(at, need, is_new_scene);

        let wanted = needed.share.max(self.kept.at(at.now).min(at.ramp.share()));
        let overlay_shape =
            if wanted > needed.share && at.is_moving() { self.kept.overlay_shape(at.now) } else { None };
        if let Some(shape) = overlay_shape {
            let search = Search { holds: &needed.holds, ..at.search(summary, at.allowance(at.reserve())) };
            if search.fits(&shape, wanted.powf(self.gamma.recip())) {
                needed.shape = shape;
            }
        }
        self.take_target(at, Target { share: wanted, ..needed }, cut.is_some(), overlay_shape.is_some());
    }

    /// Takes `wanted` for the target, as far as the move is worth making.
    fn take_target(&mut self, at: &Situation, wanted: Target, is_cut: bool, awaits_overlay: bool) {
        let share = at.ramp.share();
        let floor = at.floor.min(share);
        let is_floored = wanted.share < floor;
        if is_floored {
            self.next_search = at.now + FLOORED_SEARCH_INTERVAL;
        }
        // A still picture's curve is not rounded on a floor, and each change between the two takes many commits.
        let whole = !at.dithers && !is_floored && self.dark_flat_codes().next().is_some();
        let wanted = Target { share: wanted.share.max(floor), whole, ..wanted };
        let moves_are_costly = whole || at.misses_frames;
        let is_at_rest = moves_are_costly && !is_cut && !self.pressed && self.target.share.max(floor) >= share;
        // Each frame of such a scroll would pass from the table to the shader and back, so a fall waits for its end.
        let is_dark_scroll = whole && is_cut && at.follows_cut;
        let dead_band = if is_at_rest && at.is_moving() {
            COSTLY_DEAD_BAND
        } else if at.content.video {
            STEADY_DEAD_BAND
        } else {
            DEAD_BAND
        };
        let is_worth_a_fall = !is_dark_scroll && wanted.share < share * (1.0 - dead_band);
        self.target = if wanted.share > share || is_worth_a_fall {
            wanted
        } else if is_at_rest && !awaits_overlay {
            // Another curve would save nothing, and the whole screen would be drawn for each step toward it.
            Target { share, whole, ..self.target.clone() }
        } else {
            Target { share, ..wanted }
        };
    }

    /// The least light for this picture, with compensation if that pays.
    fn find_need(&mut self, at: &Situation, summary: &Summary, is_new_scene: bool, holds: Wanted) -> Target {
        let is_held = !holds.steady.is_empty() || holds.lasting.is_some();
        let keeps_shape = !is_new_scene && self.kept.has_a_need() && self.target.shape != Shape::CLIPPED;
        let in_use = keeps_shape.then_some(self.target.shape);
        let plain_shape = Shape::plain_for(at.panel);
        let plain_scale = at.search(summary, at.allowance(at.reserve())).lowest(&plain_shape, 1.0);
        self.plain_need = plain_scale.powf(self.gamma);

        // Compensation must earn its cost from what it saves beyond plain dimming; to start, twice.
        // Once begun it stops only if it costs more than all that is saved, since the scene would be seen to darken.
        let is_begun = in_use.is_some_and(|shape| shape != plain_shape);
        // A gamma table costs nothing for each pixel.
        let shaded_frames = if at.dithers { at.change_rate } else { 0.0 };
        let cost = shaded_frames * if in_use == Some(Shape::PLAIN) { 2.0 } else { 1.0 };
        let pays = |target: &Target| {
            let saved = if is_begun { 1.0 } else { self.plain_need } - target.share;
            is_held || at.panel.emission.is_some() || at.panel.pays(&at.ramp.device.backlight, saved, cost)
        };
        let compensated = at.compensates.then(|| self.search(at, summary, plain_scale, in_use, holds));
        let plain = Target { shape: plain_shape, share: self.plain_need, ..Target::UNTOUCHED };
        compensated.filter(pays).unwrap_or(plain)
    }

    /// The reserve is given up before the hold on lasting colours is.
    fn search(
        &self,
        at: &Situation,
        summary: &Summary,
        plain_scale: f32,
        in_use: Option<Shape>,
        wanted: Wanted,
    ) -> Target {
        let target =
            |(shape, scale): (Shape, f32), holds| Target { shape, holds, share: scale.powf(self.gamma), whole: false };
        // The steady hold ends with the climb, so it is worth any light. A climb with no reserve would be outrun.
        let has_steady_pixels = !wanted.steady.is_empty();
        for steady in wanted.steady {
            let holds = Holds::new([steady].into_iter().chain(wanted.lasting.clone()));
            let search = at.search(summary, at.allowance(at.reserve()));
            if let Some(found) = search.run_holding(&holds, MAX_SCALE, at.panel, in_use) {
                return target(found, holds);
            }
        }
        if wanted.lasting.is_some() {
            let holds = Holds::new(wanted.lasting);
            for reserve in [at.reserve(), 0.0] {
                let search = at.search(summary, at.allowance(reserve));
                if let Some(found) = search.run_holding(&holds, max_held_scale(plain_scale, &holds), at.panel, in_use) {
                    return target(found, holds);
                }
            }
        }
        let search = at.search(summary, at.allowance(at.reserve()));
        // Another shape might need less backlight, but would move those pixels further.
        let max_scale = (at.ramp.scale_at(at.ramp.step) * SAME_SHAPE_COST).min(MAX_SCALE);
        match in_use {
            Some(shape) if has_steady_pixels && search.fits(&shape, max_scale) => {
                target((shape, search.lowest(&shape, max_scale)), Holds::NONE)
            }
            _ => target(search.run_for(at.panel, in_use), Holds::NONE),
        }
    }
}

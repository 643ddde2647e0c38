//! Keeps light after it was last needed, so that it does not rise and fall with what comes and goes.

use std::time::Duration;

use super::demand::{Demand, Reason};
use crate::light::{context::Context, tone::Shape};

/// After a rise, the backlight waits this long before it falls.
const RECENT: Duration = Duration::from_millis(400);
/// The same for a surface that is hinted as video.
const RECENT_IN_VIDEO: Duration = Duration::from_millis(1500);
/// Subtitles and notifications come back. When a shot suddenly needs [`SURPRISE`] times the light, that light is
/// kept for this long after it was last needed.
const RECURRING: Duration = Duration::from_secs(8);
const SURPRISE: f32 = 1.25;
/// A need within this factor of the light that is kept counts as the same need.
pub(crate) const NEARLY: f32 = 0.95;
/// A subtitle or a logo lies over a picture, whose mean code it raises by less than this factor.
const OVERLAY_GAIN: f32 = 1.5;

/// What a search has asked for, and of which picture.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Needed {
    pub share: f32,
    pub shape: Shape,
    pub mean_code: f32,
    /// A cut has replaced the picture.
    pub is_new_shot: bool,
    /// The picture is one that a fade has yet to bring, so it is no surprise.
    pub is_predicted: bool,
}

/// Something that has suddenly needed more light.
#[derive(Debug, Clone, Copy)]
struct Surprise {
    demand: Demand,
    /// The mean code of the shot, for as long as the surprise seems to be something that lies over it.
    mean_code_under: Option<f32>,
    is_of_this_shot: bool,
}

#[derive(Debug, Default)]
pub(super) struct RecentDemands {
    last: Option<Needed>,
    recent: Option<Demand>,
    surprise: Option<Surprise>,
}

impl RecentDemands {
    pub fn iter(&self) -> impl Iterator<Item = Demand> {
        let recurring = self.surprise.map(|Surprise { demand, mean_code_under, .. }| Demand {
            shape: mean_code_under.and(demand.shape),
            ..demand
        });
        self.recent.into_iter().chain(recurring)
    }

    /// Something has appeared on a still picture, and may go and come again, as a caret does.
    pub fn expect_return(&mut self, now: Duration, share: f32) {
        let demand = Demand::new(Reason::Recurring, share, now, RECURRING);
        self.surprise = Some(Surprise { demand, mean_code_under: None, is_of_this_shot: true });
    }

    pub fn note(&mut self, at: &Context, needed: Needed, share_in_use: f32) {
        self.surprise.take_if(|surprise| !surprise.demand.is_active(at.now));
        if needed.is_new_shot {
            self.recent = None;
            self.note_new_shot(at, needed.mean_code);
        } else {
            self.note_rise(at, needed, share_in_use);
            self.note_surprise(at.now, needed);
        }
        self.renew_surprise(at.now, needed);
        self.last = Some(needed);
    }

    fn note_rise(&mut self, at: &Context, Needed { share, shape, .. }: Needed, share_in_use: f32) {
        let lasts = if at.content.video { RECENT_IN_VIDEO } else { RECENT };
        if share > share_in_use {
            self.recent = Some(Demand { shape: Some(shape), ..Demand::new(Reason::Recent, share, at.now, lasts) });
        } else if let Some(recent) = &mut self.recent
            && at.content.video
            && share > recent.min_light * NEARLY
        {
            recent.until = at.now + lasts;
        }
    }

    /// Subtitles outlast a film's cuts, but nothing outlasts a change of window.
    fn note_new_shot(&mut self, at: &Context, mean_code: f32) {
        self.surprise.take_if(|surprise| surprise.mean_code_under.is_none() || !at.activity.is_moving());
        if let Some(surprise) = &mut self.surprise {
            surprise.mean_code_under = Some(mean_code);
            surprise.is_of_this_shot = false;
        }
    }

    fn note_surprise(&mut self, now: Duration, needed: Needed) {
        let Some(last) = self.last else { return };
        let light_kept = self.surprise.map_or(0.0, |surprise| surprise.demand.min_light);
        if needed.is_predicted || needed.share <= last.share * SURPRISE || needed.share < light_kept {
            return;
        }
        let mean_code_under = self.surprise.and_then(|surprise| surprise.mean_code_under).or(Some(last.mean_code));
        let demand = Demand::new(Reason::Recurring, needed.share, now, RECURRING);
        self.surprise = Some(Surprise { demand, mean_code_under, is_of_this_shot: true });
    }

    fn renew_surprise(&mut self, now: Duration, needed: Needed) {
        let Some(Surprise { demand, mean_code_under, is_of_this_shot }) = &mut self.surprise else { return };
        mean_code_under.take_if(|mean_code| needed.mean_code > *mean_code * OVERLAY_GAIN);
        if needed.share <= demand.min_light * NEARLY {
            return;
        }
        demand.until = now + RECURRING;
        // What a later shot needs for itself says nothing of the subtitle.
        if *is_of_this_shot {
            demand.min_light = demand.min_light.max(needed.share);
            demand.shape = Some(needed.shape);
        }
    }
}

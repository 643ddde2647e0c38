//! The light and the curve that suit any picture, for a host that would rather not watch a moving one.

use std::time::Duration;

use super::demand::{Demand, Reason};
use crate::light::{
    context::{Context, light_for_white},
    device::Device,
    tone::{Hold, Shape, Shown},
};

/// The light is raised by this factor until it is enough for white, and always once, for the rounding of codes.
const MARGIN: f32 = 1.003;
/// From the curve that keeps the midtones exact to plain dimming.
const BLENDS: [f32; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];

/// The least share that gives white its light on any plausible backlight.
fn least_share(device: &Device, for_white: f32) -> f32 {
    let mut share = for_white;
    while share < 1.0 && device.doubt().shares(share)[0] < for_white {
        share *= MARGIN;
    }
    (share * MARGIN).min(1.0)
}

/// No code loses more than white does under any of these, and each has twice the contrast that the budget asks for.
fn shapes(detail: f32) -> [Shape; BLENDS.len()] {
    let shoulder_contrast = (1.0 + detail) / 2.0;
    BLENDS.map(|blend| if blend < 1.0 { Shape { shoulder_contrast, blend, ..Shape::PLAIN } } else { Shape::PLAIN })
}

/// The demand whose shape is nearest to what is `shown` of the codes up to `top_code`. `None` if each would move
/// a `lasting` colour.
pub(super) fn demand(
    at: &Context,
    device: &Device,
    shown: &Shown,
    lasting: Option<&Hold>,
    top_code: usize,
) -> Option<Demand> {
    let gamma = at.panel.gamma;
    let share = least_share(device, light_for_white(at.level, gamma));
    let scale = device.share_at(device.step_for(share)).powf(gamma.recip());
    let shapes = shapes(at.level.budget()?.detail);
    let shapes = if at.compensates(&device.backlight) { &shapes[..] } else { &[Shape::PLAIN] };
    let change = |shape: &Shape| shown.largest_change(&shape.seen(scale), top_code, gamma);
    let allowed = shapes.iter().copied().filter(|shape| lasting.is_none_or(|hold| hold.allows(&shape.seen(scale))));
    let shape = allowed.min_by(|one, other| change(one).total_cmp(&change(other)))?;
    Some(Demand { shape: Some(shape), ..Demand::new(Reason::AnyPicture, share, at.now, Duration::MAX) })
}

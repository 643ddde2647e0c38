//! Shares the curve between the shader and the CRTC's gamma table.
//!
//! A table needs a commit of its own, a refresh apart from any frame. So the curve cannot pass
//! from one to the other at once: the table moves in steps too small to see, and after each the
//! shader makes up the rest.

use std::time::Duration;

use halflight_engine::Curve;
use halflight_host::settings::Compensation;

/// The most that one step of a hand-over changes any code's light, for one refresh.
const STEP: f32 = 0.015;
/// The same in codes, so that black can move at all.
const LEAST_STEP_CODES: f32 = 0.05;
/// Slower content gains little from the table, and would lose the shader's dither.
const LEAST_CHANGE_RATE: f32 = 10.0;
/// The table's commits must find refreshes that no frame wants: at least about every second one.
const MOST_LOAD: f32 = 0.56;
/// Longer than it takes to learn a cadence and lower the rate to it.
const STEADY: Duration = Duration::from_millis(1900);

#[derive(Debug)]
pub(crate) struct Route {
    /// The part of the curve that the table holds.
    pub held: Curve,
    /// The table holds all of the curve and follows it, so frames need no shader.
    pub direct: bool,
    wanted: bool,
    /// A frame has gone out since the table's last turn.
    pub turn: bool,
    suited_since: Option<Duration>,
}

impl Default for Route {
    fn default() -> Self {
        Self { held: Curve::identity(), direct: false, wanted: false, turn: true, suited_since: None }
    }
}

/// What `auto` goes by.
pub(crate) struct Traffic {
    /// One surface is all that shows, but for the cursor.
    pub lone: bool,
    pub change_rate: f32,
    pub refresh_hz: f32,
}

impl Route {
    pub fn choose(&mut self, now: Duration, setting: Compensation, traffic: &Traffic) {
        let has_room = traffic.lone && traffic.change_rate <= MOST_LOAD * traffic.refresh_hz;
        // A film that pauses keeps the table.
        let suits = has_room && (self.wanted || traffic.change_rate >= LEAST_CHANGE_RATE);
        self.suited_since = suits.then(|| self.suited_since.unwrap_or(now));
        self.wanted = match setting {
            Compensation::Auto => self.suited_since.is_some_and(|since| now >= since + STEADY),
            Compensation::Shader => false,
            Compensation::GammaTable => true,
        };
        self.direct &= self.wanted;
    }

    pub fn is_handing_over(&self) -> bool {
        !self.direct && (self.wanted || !self.held.is_identity())
    }

    /// Whether the table may have a move to make, even if nothing else happens.
    pub fn wants_turn(&self) -> bool {
        self.turn && (self.direct || self.is_handing_over())
    }

    /// Moves the table one step of a hand-over, to `curve` or away from it.
    pub fn hand_over(&mut self, curve: &Curve, gamma: f32) {
        let goal = if self.wanted { curve.clone() } else { Curve::identity() };
        if self.held == goal {
            self.direct = self.wanted;
            return;
        }
        let (factor, mut goals) = ((1.0 + STEP).powf(gamma.recip()), goal.entries().iter());
        self.held = self.held.map(|code| {
            let goal = goals.next().map_or(code, |&entry| f32::from(entry) / 256.0);
            goal.clamp((code / factor).min(code - LEAST_STEP_CODES), (code * factor).max(code + LEAST_STEP_CODES))
        });
    }

    /// The curve for the shader: the one that gives `curve` when the table's part follows it.
    pub fn rest_of(&self, curve: &Curve) -> Curve {
        if self.held.is_identity() {
            return curve.clone();
        }
        let (held, mut codes) = (self.held.entries().map(|entry| f32::from(entry) / 256.0), 0..);
        curve.map(|wanted| {
            let own = codes.next().unwrap_or(0);
            if held[own] == wanted {
                return own as f32;
            }
            let above = held.partition_point(|&each| each < wanted).clamp(1, 255);
            (above - 1) as f32
                + ((wanted - held[above - 1]) / (held[above] - held[above - 1]).max(1e-6)).clamp(0.0, 1.0)
        })
    }
}

#[cfg(test)]
mod tests {
    use halflight_host::night_light::between;

    use super::*;

    #[test]
    fn a_hand_over_each_way_keeps_the_picture_within_a_step() {
        let (curve, mut route) = (Curve::identity().scaled(1.6), Route::default());
        let traffic = Traffic { lone: true, change_rate: 0.0, refresh_hz: 60.0 };
        for setting in [Compensation::GammaTable, Compensation::Shader] {
            route.choose(Duration::ZERO, setting, &traffic);
            for _ in 0..100 {
                let shaded = route.rest_of(&curve);
                route.hand_over(&curve, 2.2);
                for (shader, most) in [(shaded, 0.016), (route.rest_of(&curve), 0.001)] {
                    for code in 16..256 {
                        let shown = between(route.held.entries(), f32::from(shader.entries()[code]) / 256.0);
                        assert!(
                            ((shown / f32::from(curve.entries()[code])).powf(2.2) - 1.0).abs() < most,
                            "code {code}"
                        );
                    }
                }
            }
            let to_table = setting == Compensation::GammaTable;
            assert_eq!(
                (route.direct, route.rest_of(&curve).is_identity(), route.held.is_identity()),
                (to_table, to_table, !to_table)
            );
        }
    }
}

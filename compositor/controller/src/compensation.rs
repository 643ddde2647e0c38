//! Shares the curve between the shader and the gamma table.
//!
//! Where a table goes out with a frame, the curve passes from one to the other at once. Where it needs
//! a commit of its own, the table moves in steps too small to see, and after each the shader makes up the rest.

use std::time::Duration;

use halflight_engine::Curve;

/// The most that one step of a hand-over changes any code's light, for one refresh.
const STEP: f32 = 0.015;
/// The same in codes, so that black can move at all.
const MIN_STEP_CODES: f32 = 0.05;
/// Slower content gains little from the table, and would lose the shader's dither.
const MIN_CHANGE_RATE: f32 = 10.0;
/// The table's commits must find refreshes that no frame wants: at least about every second one.
pub(crate) const MAX_LOAD: f32 = 0.56;
/// Longer than it takes to learn a cadence and lower the rate to it.
const STEADY: Duration = Duration::from_millis(1900);

/// Where the curve is applied. During a hand-over, `table_curve` is the table's part of it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum CompensationPath {
    Shader,
    ToTable { table_curve: Curve },
    Table,
    ToShader { table_curve: Curve },
}

impl CompensationPath {
    pub fn heads_for_table(&self) -> bool {
        matches!(self, Self::Table | Self::ToTable { .. })
    }

    pub fn is_handing_over(&self) -> bool {
        matches!(self, Self::ToTable { .. } | Self::ToShader { .. })
    }

    /// Starts or reverses a hand-over, if the path leads the other way. `curve` is the whole curve.
    pub fn head_for(&mut self, table: bool, curve: &Curve) {
        if table == self.heads_for_table() {
            return;
        }
        tracing::debug!("the curve passes to the {}", if table { "gamma table" } else { "shader" });
        let table_curve = self.table_part(curve);
        *self = if table { Self::ToTable { table_curve } } else { Self::ToShader { table_curve } };
    }

    /// Takes one step of a hand-over.
    pub fn hand_over(&mut self, curve: &Curve, gamma: f32) {
        match self {
            Self::ToTable { table_curve } if table_curve == curve => *self = Self::Table,
            Self::ToTable { table_curve } => *table_curve = step_toward(table_curve, curve, gamma),
            Self::ToShader { table_curve } if table_curve.is_identity() => *self = Self::Shader,
            Self::ToShader { table_curve } => *table_curve = step_toward(table_curve, &Curve::identity(), gamma),
            Self::Shader | Self::Table => {}
        }
    }

    /// The part of `curve` that belongs in the table.
    pub fn table_part(&self, curve: &Curve) -> Curve {
        match self {
            Self::Shader => Curve::identity(),
            Self::Table => curve.clone(),
            Self::ToTable { table_curve } | Self::ToShader { table_curve } => table_curve.clone(),
        }
    }

    /// The curve for the shader: the one that gives `curve` when the table's part follows it.
    pub fn shader_part(&self, curve: &Curve) -> Curve {
        match self {
            Self::Shader => curve.clone(),
            Self::Table => Curve::identity(),
            Self::ToTable { table_curve } | Self::ToShader { table_curve } => remainder(curve, table_curve),
        }
    }
}

fn codes(curve: &Curve) -> [f32; 256] {
    curve.entries().map(|entry| f32::from(entry) / 256.0)
}

fn step_toward(from: &Curve, goal: &Curve, gamma: f32) -> Curve {
    let factor = (1.0 + STEP).powf(gamma.recip());
    let mut goals = codes(goal).into_iter();
    from.map(|code| {
        let lowest = (code / factor).min(code - MIN_STEP_CODES);
        let highest = (code * factor).max(code + MIN_STEP_CODES);
        goals.next().unwrap_or(code).clamp(lowest, highest)
    })
}

fn remainder(curve: &Curve, table_curve: &Curve) -> Curve {
    let table = codes(table_curve);
    let mut inputs = 0..;
    curve.map(|wanted| {
        let input = inputs.next().unwrap_or(0);
        if table[input] == wanted {
            return input as f32;
        }
        let above = table.partition_point(|&each| each < wanted).clamp(1, 255);
        let fraction = (wanted - table[above - 1]) / (table[above] - table[above - 1]).max(1e-6);
        (above - 1) as f32 + fraction.clamp(0.0, 1.0)
    })
}

/// Tells when the content suits the table, for [`crate::Compensation::Auto`].
#[derive(Debug, Default)]
pub(crate) struct FilmDetector {
    suited_since: Option<Duration>,
}

impl FilmDetector {
    /// `load` is the share of the refreshes that bring a new frame.
    pub fn suits_table(&mut self, now: Duration, fullscreen_surface: bool, change_rate: f32, load: f32) -> bool {
        let is_steady = |since: Duration| now >= since + STEADY;
        // A film that pauses keeps the table.
        let is_film = change_rate >= MIN_CHANGE_RATE || self.suited_since.is_some_and(is_steady);
        if !fullscreen_surface || load > MAX_LOAD || !is_film {
            self.suited_since = None;
            return false;
        }
        is_steady(*self.suited_since.get_or_insert(now))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ramps::between;

    #[test]
    fn a_hand_over_each_way_keeps_the_picture_within_a_step() {
        let curve = Curve::identity().scaled(1.6);
        let mut path = CompensationPath::Shader;
        for to_table in [true, false] {
            path.head_for(to_table, &curve);
            for _ in 0..100 {
                let shaded = path.shader_part(&curve);
                path.hand_over(&curve, 2.2);
                let table = path.table_part(&curve);
                for (shader, most) in [(shaded, 0.016), (path.shader_part(&curve), 0.001)] {
                    for code in 16..256 {
                        let shown = between(table.entries(), codes(&shader)[code]);
                        let error = (shown / f32::from(curve.entries()[code])).powf(2.2) - 1.0;
                        assert!(error.abs() < most, "code {code}");
                    }
                }
            }
            assert_eq!(path, if to_table { CompensationPath::Table } else { CompensationPath::Shader });
        }
    }
}

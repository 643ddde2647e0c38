//! The steps of the brightness keys: even to the eye, and the same on the way back.

use halflight_engine::Backlight;

/// So many presses lead from dark to full.
const PRESSES: u32 = 20;
/// CIE 1931 lightness is a straight line under this light, and a cube root above it.
const KNEE_LIGHT: f64 = 216.0 / 24389.0;
const KNEE_SLOPE: f64 = 24389.0 / 27.0;

fn lightness(light: f64) -> f64 {
    if light <= KNEE_LIGHT { KNEE_SLOPE * light } else { 116.0 * light.cbrt() - 16.0 }
}

/// The lowest step above zero that is as light as this.
fn step_for(backlight: &Backlight, wanted: f64) -> u32 {
    let mut too_dark = 0;
    let mut enough = backlight.max_step;
    while enough - too_dark > 1 {
        let middle = too_dark + (enough - too_dark) / 2;
        if lightness(backlight.light_at(middle)) >= wanted {
            enough = middle;
        } else {
            too_dark = middle;
        }
    }
    enough
}

fn even_steps(backlight: &Backlight) -> Vec<u32> {
    let darkest = lightness(backlight.light_at(0));
    let wanted = |press| darkest + (100.0 - darkest) * f64::from(press) / f64::from(PRESSES);
    let mut steps: Vec<_> =
        (1..PRESSES).map(|press| step_for(backlight, wanted(press))).chain([backlight.max_step]).collect();
    steps.dedup();
    steps
}

#[derive(Debug, Default)]
pub struct KeySteps {
    /// A brightness that the keys did not set. It takes the place of the nearest step, so they come back to it.
    own_step: Option<u32>,
}

impl KeySteps {
    fn steps(&self, backlight: &Backlight) -> Vec<u32> {
        let mut steps = even_steps(backlight);
        let Some(own) = self.own_step.filter(|own| (1..backlight.max_step).contains(own)) else { return steps };
        let ends = [steps[0], backlight.max_step];
        let nearest = steps.iter().copied().min_by_key(|step| step.abs_diff(own));
        steps.retain(|&step| Some(step) != nearest || ends.contains(&step));
        steps.push(own);
        steps.sort_unstable();
        steps.dedup();
        steps
    }

    /// The user's step after one press.
    pub fn next(&mut self, backlight: &Backlight, is_up: bool) -> u32 {
        let present = backlight.user_step;
        if !self.steps(backlight).contains(&present) {
            self.own_step = Some(present);
        }
        let mut steps = self.steps(backlight).into_iter();
        let next = if is_up { steps.find(|&step| step > present) } else { steps.rfind(|&step| step < present) };
        next.unwrap_or(present)
    }
}

#[cfg(test)]
mod tests {
    use halflight_engine::BacklightScale;

    use super::*;

    #[test]
    fn no_press_is_a_jump_and_the_other_key_undoes_it() {
        for max_step in [1, 7, 15, 100, 255, 19_200, u32::MAX] {
            for scale in [BacklightScale::Linear, BacklightScale::NonLinear] {
                let mut backlight = Backlight::new(max_step, max_step - max_step / 5, scale);
                let mut keys = KeySteps::default();
                for _ in 0..2 * PRESSES {
                    let before = backlight.user_step;
                    backlight.user_step = keys.next(&backlight, false);
                    let after = backlight.user_step;
                    assert!(after >= 1 && after >= before / 3, "{before} to {after} of {max_step}");
                    assert!(after == before || keys.next(&backlight, true) == before, "{before} of {max_step}");
                }
                assert!(backlight.light_at(backlight.user_step - 1) < 0.01, "{backlight:?}");
            }
        }
    }
}

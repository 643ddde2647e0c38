//! Whether the samples of a moving picture save more than they cost, on a host that must ask for them.

use std::time::Duration;

use halflight_engine::{Panel, Rect, Usage};

/// What watching saves of the user's light on usual film, beyond the light that suits any picture.
const GAIN: f64 = 0.12;
/// What one sample takes of the desktop and Halflight together, as `./bench real-size` measures it on X11.
const SAMPLE_CPU: Duration = Duration::from_millis(1);
const SAMPLE_WAKEUPS: u64 = 8;
/// What it takes to read a million pixels back and compare them.
const CPU_PER_MEGAPIXEL: Duration = Duration::from_micros(1200);

/// `user_light` is a share of the backlight's most. `copies_whole` says that each sample needs all of the screen.
pub(crate) fn watching_pays(panel: &Panel, user_light: f64, copies_whole: bool, interval: Duration) -> bool {
    let pixels = if copies_whole { Rect::of_size(panel.size).area() } else { 0 };
    let cpu = SAMPLE_CPU + CPU_PER_MEGAPIXEL.mul_f64(pixels as f64 / 1e6);
    let cost_watts = panel.power.joules(Usage { cpu, pixels, wakeups: SAMPLE_WAKEUPS }) / interval.as_secs_f64();
    GAIN * user_light * f64::from(panel.power.backlight_watts) > cost_watts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_copies_pay_on_a_small_bright_panel_and_samples_on_all_but_a_very_dim_one() {
        let pays = |(width, height), user_light, copies_whole| {
            watching_pays(&Panel::new(width, height, 60.0), user_light, copies_whole, Duration::from_millis(155))
        };
        assert!(pays((1920, 1200), 0.8, true) && !pays((1920, 1200), 0.2, true) && !pays((3840, 2400), 0.8, true));
        assert!(pays((3840, 2400), 0.2, false) && !pays((1280, 800), 0.05, false));
    }
}

//! Panels that differ from the simulated one: measured curves, and OLED.

use halflight_engine::{Backlight, BacklightScale, Level, LightCurve, LightPolicy, Panel, Picture, Plan, Transfer};

use crate::{HEIGHT, Host, WIDTH, grain, ms};

fn srgb(code: f32) -> f32 {
    let value = code / 255.0;
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

fn bent(position: f32) -> f32 {
    0.7 * position * position + 0.3 * position
}

#[test]
fn measured_curves_hold_the_light_of_shadows_and_midtones() {
    let mut panel = Panel::simulated(WIDTH, HEIGHT);
    let mut backlight = Backlight::new(1000, 900, BacklightScale::Unknown);
    assert_eq!(backlight.floor_step(), 720);
    let points: Vec<_> = (1..=10).map(|tenth| [tenth as f32 / 10.0, bent(tenth as f32 / 10.0)]).collect();
    backlight.curve = LightCurve::new(&points);
    panel.backlight = Some(backlight);
    panel.transfer = Transfer::new(std::array::from_fn(|code| srgb(code as f32)));
    let mut host = Host::new(panel, Level::Faithful);
    host.show(grain(1, 0, 110));
    assert!(host.settle().backlight_step < Some(500));

    // At the very end, text is rounded to whole codes.
    for (_, plan) in &host.plans[..host.plans.len() - 20] {
        let lit = bent(plan.backlight_step.unwrap() as f32 / 1000.0) / bent(0.9);
        for code in [12, 40, 90] {
            let light = lit * srgb(f32::from(plan.curve.entries()[code]) / 256.0) / srgb(code as f32);
            assert!((light - 1.0).abs() < 0.02, "code {code} has {light} of its light under {plan:?}");
        }
    }
}

#[test]
fn a_profiles_floor_and_fastest_fall_are_kept() {
    let mut panel = Panel::simulated(WIDTH, HEIGHT);
    let backlight = panel.backlight.as_mut().unwrap();
    backlight.floor = 0.6;
    backlight.fastest_fall = Some(0.02);
    let mut host = Host::new(panel, Level::Saver);
    host.show(grain(1, 0, 60));
    host.pass(ms(10_000));
    assert!((0.79..0.84).contains(&host.engine.plan().backlight));
    assert_eq!(host.settle().backlight_step, Some(600));
}

fn on_oled(picture: &Picture, level: Level, policy: LightPolicy) -> (Host, f32) {
    let mut panel = Panel::simulated(WIDTH, HEIGHT);
    panel.emission = Some([1.0, 1.5, 2.1]);
    let mut host = Host::new(panel.clone(), level);
    host.engine.set_policy(ms(0), policy);
    host.show(picture.clone());
    let sent = host.settle().curve.apply(picture);
    assert!(panel.quality(picture, &sent, 1.0).within(&level.budget().unwrap()));
    (host, 1.0 - panel.pixel_power(&sent).unwrap() / panel.pixel_power(picture).unwrap())
}

#[test]
fn an_oled_only_darkens_slowly_and_saves_more_than_plain_dimming() {
    let spark = |x: u32, y: u32| (x % 16, y % 16) == (3, 3);
    let lamps = Picture::from_fn(WIDTH, HEIGHT, |x, y| if spark(x, y) { [250; 3] } else { [30 + (x % 32) as u8; 3] });
    for level in [Level::Balanced, Level::Saver] {
        for (picture, lead) in [(&grain(2, 0, 255), 0.0), (&lamps, 0.02)] {
            let ((host, saved), (_, plain)) =
                (on_oled(picture, level, LightPolicy::Adaptive), on_oled(picture, level, LightPolicy::Plain));
            assert!(plain > 0.02 && saved >= plain + lead - 0.002, "{saved} against {plain} at {level}");
            assert!((host.engine.pixel_power().unwrap().1 - saved).abs() < 0.02);
            let light = |plan: &Plan| f32::from(plan.curve.entries()[200]).powf(2.2);
            assert!(host.plans.windows(2).all(|pair| (light(&pair[1].1) / light(&pair[0].1) - 1.0).abs() <= 0.02));
        }
    }
    for &policy in LightPolicy::ALL {
        for (_, plan) in on_oled(&lamps, Level::Saver, policy).0.plans {
            assert_eq!((plan.backlight_step, plan.backlight, plan.curve.luma_gain()), (Some(1000), 1.0, 1.0));
            assert!(plan.curve.entries().iter().zip(0..).all(|(&entry, code)| entry <= code << 8), "gain on an OLED");
        }
    }
}

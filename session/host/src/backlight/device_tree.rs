//! The curve of a `pwm-backlight`, from the device tree.

use std::{fs, path::Path};

use halflight_engine::LightCurve;

fn cells(path: &Path) -> Option<Vec<f64>> {
    let bytes = fs::read(path).ok()?;
    Some(bytes.as_chunks().0.iter().map(|&cell| u32::from_be_bytes(cell).into()).collect())
}

/// The light for a lightness by CIE 1931, which the driver uses where the tree gives no levels.
fn cie_1931(lightness: f64) -> f64 {
    if lightness <= 0.08 { lightness / 9.033 } else { ((lightness + 0.16) / 1.16).powi(3) }
}

/// The duty at a share of the range. Steps that the driver interpolates lie on the same lines.
fn between_levels(levels: &[f64], position: f64) -> f64 {
    let place = position * (levels.len() - 1) as f64;
    let below = (place as usize).min(levels.len() - 2);
    levels[below] + (place - below as f64) * (levels[below + 1] - levels[below])
}

/// Shares of the steps with their shares of the light. `device` is the backlight's folder in sysfs.
pub(super) fn curve(device: &Path, max_step: u32) -> Option<Vec<[f64; 2]>> {
    let node = device.join("device/of_node");
    let compatible = fs::read(node.join("compatible")).ok()?;
    if !compatible.split(|&byte| byte == 0).any(|name| name == b"pwm-backlight") {
        return None;
    }
    let levels = cells(&node.join("brightness-levels"));
    let light_at = |position: f64| match &levels {
        Some(levels) if levels.len() >= 2 => between_levels(levels, position) / between_levels(levels, 1.0),
        _ => cie_1931(position),
    };
    let count = max_step.min(LightCurve::MAX_POINTS as u32);
    let mut points: Vec<[f64; 2]> = Vec::new();
    for index in 1..=count {
        let position = (u64::from(index) * u64::from(max_step) / u64::from(count)) as f64 / f64::from(max_step);
        let light = light_at(position);
        // A curve must rise, so of equal levels the highest step stands for all.
        points.pop_if(|[_, last]| *last == light);
        if light > 0.0 {
            points.push([position, light]);
        }
    }
    let narrowed: Vec<_> = points.iter().map(|point| point.map(|share| share as f32)).collect();
    LightCurve::new(&narrowed).map(|_| points)
}

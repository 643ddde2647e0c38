//! Makes the engine's model of a panel from its profile and the settings.

use halflight_engine::{Backlight, Engine, Panel};
use halflight_profiles::Profile;

use crate::{lux_table, settings::Settings};

pub(super) fn panel_model(engine: &Engine, profile: &Profile, settings: &Settings) -> Panel {
    let Panel { size: (width, height), home_hz, .. } = *engine.panel();
    let mut bare = Panel::new(width, height, home_hz);
    bare.backlight = engine.backlight().map(|old| Backlight::new(old.max_step, old.user_step, old.scale));
    let mut model = profile.apply(bare);
    if let Some(backlight) = &mut model.backlight {
        backlight.hardware_minimum = settings.brightness.hardware_minimum_percent.0 as f32 / 100.0;
        backlight.extra_dim = settings.brightness.extra_dim;
    }
    if let Some(path) = &settings.lux_table {
        match lux_table::read(path) {
            Ok(table) => model.lux_table = Some(table),
            Err(error) => tracing::warn!("{error:#}; the panel's model is used"),
        }
    }
    if let Some(watts) = settings.energy.backlight_watts {
        model.power.backlight_watts = watts.0 as f32;
    }
    if let Some(joules) = settings.energy.joules_per_megapixel {
        model.power.joules_per_megapixel = joules.0 as f32;
    }
    model
}

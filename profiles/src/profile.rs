//! Lays profiles over one another, and makes the engine's panel from the result.

use std::collections::BTreeMap;

use halflight_engine::{Backlight, LightCurve, Panel, Transfer};
use toml::{Table, Value};

use crate::{BacklightSection, Kind, Layer, PanelFacts, Response, layer::light_curve};

macro_rules! built_in {
    ($folder:literal: $($name:literal),+) => {
        &[$(($name, include_str!(concat!("../", $folder, "/", $name, ".toml")))),+]
    };
}

const GENERIC: &[(&str, &str)] = built_in!("generic": "generic-lcd", "generic-oled");
const MATCHED: &[(&str, &str)] = built_in!("matched": "amdgpu", "amdgpu-backlight", "amdgpu-backlight-percents", "intel-i915", "intel-xe", "steam-deck-oled-3003", "steam-deck-oled-3004");
const EXAMPLES: &[(&str, &str)] = built_in!("examples": "galaxy-tab-2", "htc-magic", "ipaq-3860", "nexus-one");
/// Outside this, an EDID's gamma is more likely a slip than a fact.
const LIKELY_GAMMAS: std::ops::RangeInclusive<f64> = 1.8..=2.8;
/// The most steps that amdgpu gives a backlight which it drives by pulses.
const MAX_PWM_STEPS: u32 = 65_535;

fn parsed(files: &'static [(&str, &str)]) -> impl Iterator<Item = (String, Layer)> {
    files.iter().map(|(name, text)| (name.to_string(), toml::from_str(text).expect("built-in profiles are tested")))
}

/// Every profile that is built in, with its name.
pub fn built_in() -> impl Iterator<Item = (String, Layer)> {
    [GENERIC, MATCHED, EXAMPLES].into_iter().flat_map(parsed)
}

/// What a profile can be matched by.
#[derive(Debug, Default, Clone, PartialEq)]
#[non_exhaustive]
pub struct Machine {
    /// The panel's own word.
    pub edid: PanelFacts,
    /// The computer's vendor, product name and product version, with spaces between.
    pub dmi: String,
    /// The kernel's graphics driver, such as `amdgpu`.
    pub driver: String,
    /// The backlight's `type` in sysfs: `raw`, `platform` or `firmware`.
    pub backlight_type: String,
    /// Its `scale` in sysfs: `linear`, `non-linear` or `unknown`.
    pub backlight_scale: String,
    /// Its `max_brightness` in sysfs.
    pub backlight_steps: u32,
    /// Its curve by the device tree, as in a profile's `backlight.curve`.
    pub backlight_curve: Option<Vec<[f64; 2]>>,
    /// The kind that the connector's `panel_type` gives. Only OLED is believed, since LCD is the driver's fallback.
    pub panel_type: Option<Kind>,
}

/// All that is known of a panel: the generic profile, its EDID, the kernel's word, the built-in profiles that match,
/// and the user's, each over the last.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// What it was matched by.
    pub machine: Machine,
    /// The layers, merged.
    pub values: Layer,
    /// Each key that a layer sets, as `section.key`, with its value and where that came from.
    pub facts: BTreeMap<String, (Value, String)>,
}

impl Profile {
    /// `chosen` are the user's layers with their names, the weakest first. All of them apply.
    pub fn new(machine: Machine, chosen: Vec<(String, Layer)>) -> Self {
        let mut edid = Layer::default();
        edid.panel.gamma = machine.edid.gamma.value.filter(|gamma| LIKELY_GAMMAS.contains(gamma));
        edid.panel.kind = Some(machine.edid.kind.value).filter(|&kind| kind != Kind::Unknown);
        let matched = parsed(MATCHED).filter(|(_, layer)| layer.matches.covers(&machine));
        let mut kernel = Layer::default();
        kernel.panel.source = Some("the connector's `panel_type`".into());
        kernel.panel.kind = machine.panel_type.filter(|&kind| kind == Kind::Oled);
        kernel.backlight.source = Some("the device tree".into());
        kernel.backlight.curve = machine.backlight_curve.clone();
        let mut range = Layer::default();
        range.panel.source = Some("amdgpu counts in millinits only for OLED".into());
        range.panel.kind =
            (machine.driver == "amdgpu" && machine.backlight_steps > MAX_PWM_STEPS).then_some(Kind::Oled);
        let layers: Vec<_> = [("kernel".into(), range), ("EDID".into(), edid), ("kernel".into(), kernel)]
            .into_iter()
            .chain(matched)
            .chain(chosen)
            .collect();
        let is_oled = layers.iter().rev().find_map(|(_, layer)| layer.panel.kind) == Some(Kind::Oled);

        let mut merged = Table::from_iter([("version".into(), 1.into())]);
        let mut facts = BTreeMap::new();
        for (name, layer) in parsed(GENERIC).nth(usize::from(is_oled)).into_iter().chain(layers) {
            let sections = Table::try_from(&layer).unwrap_or_default().into_iter().filter(|(key, _)| key != "match");
            for (section, mut keys) in sections.filter_map(|(key, value)| Some((key, value.as_table()?.clone()))) {
                let own = keys.remove("source").and_then(|source| source.as_str().map(String::from));
                let source = own.or(layer.source.clone()).map_or(name.clone(), |source| format!("{name}: {source}"));
                for (key, value) in &keys {
                    facts.insert(format!("{section}.{key}"), (value.clone(), source.clone()));
                }
                if let Value::Table(under) = merged.entry(section).or_insert(Table::new().into()) {
                    under.extend(keys);
                }
            }
        }
        Self { machine, values: merged.try_into().unwrap_or_default(), facts }
    }

    /// Whether each pixel makes its own light.
    pub fn is_oled(&self) -> bool {
        self.values.panel.kind == Some(Kind::Oled)
    }

    /// `panel` with what the profile knows. What it does not know stays as it is.
    pub fn apply(&self, mut panel: Panel) -> Panel {
        let Layer { panel: light, backlight, power, .. } = &self.values;
        let set = |field: &mut f32, value: Option<f64>| *field = value.map_or(*field, |value| value as f32);
        set(&mut panel.gamma, light.gamma);
        set(&mut panel.optics.peak_luminance, light.peak_luminance);
        set(&mut panel.optics.reflectance, light.reflectance);
        set(&mut panel.power.backlight_watts, power.backlight_watts);
        set(&mut panel.power.joules_per_megapixel, power.joules_per_megapixel);
        set(&mut panel.power.core_watts, power.core_watts);
        set(&mut panel.power.joules_per_wakeup, power.joules_per_wakeup);
        if let (Some(distance), Some(width)) = (light.viewing_distance_mm, self.machine.edid.width_mm.value) {
            let per_degree = distance * 1f64.to_radians() * f64::from(panel.size.0) / f64::from(width);
            set(&mut panel.optics.pixels_per_degree, Some(per_degree));
        }

        let leak = light.black_leak.unwrap_or(0.0);
        let measured = light.transfer.as_deref().and_then(light_curve);
        panel.optics.black_luminance = panel.optics.peak_luminance * leak as f32;
        if measured.is_some() || leak > 0.0 {
            let opened = |code: f64| measured.map_or(code.powf(panel.gamma.into()), |curve| curve.light_at(code));
            let passed = std::array::from_fn(|code| (leak + (1.0 - leak) * opened(code as f64 / 255.0)) as f32);
            panel.transfer = Transfer::new(passed);
        }
        panel.emission = if self.is_oled() { power.channels.map(|all| all.map(|each| each as f32)) } else { None };
        if let Some(device) = &mut panel.backlight {
            apply_backlight(backlight, device);
        }
        panel
    }
}

fn apply_backlight(section: &BacklightSection, device: &mut Backlight) {
    device.fastest_fall = section.fastest_ramp_percent.map(|percent| percent as f32 / 100.0);
    device.floor = section.floor.map_or(device.floor, |floor| floor as f32);
    device.curve = section.curve.as_deref().and_then(light_curve);
    // A curve is of the light itself, so it leaves no offset and nothing to learn.
    if device.curve.is_some() {
        return;
    }
    match section.response {
        Some(Response::Linear) => device.curve = LightCurve::new(&[[0.5, 0.5], [1.0, 1.0]]),
        Some(Response::ReportsDuty) => device.reports_duty = true,
        None => {}
    }
    device.offset = section.offset.unwrap_or(0.0) as f32;
    device.max_offset = section.max_offset.unwrap_or(0.0) as f32;
    device.real_steps = section.real_steps;
}

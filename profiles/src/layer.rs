//! One profile file: its keys, their ranges, and the machines that it is for.

use halflight_engine::LightCurve;
use serde::{Deserialize, Deserializer, Serialize, de::Error};

use crate::{Kind, Machine};

/// A profile file. Every key but `version` is optional; `docs/owners/panels.md` describes them.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Layer {
    version: Version,
    /// Where the figures come from, unless a section says so itself.
    pub source: Option<String>,
    #[serde(default, rename = "match")]
    pub matches: Match,
    #[serde(default)]
    pub panel: PanelSection,
    #[serde(default)]
    pub backlight: BacklightSection,
    #[serde(default)]
    pub refresh: RefreshSection,
    #[serde(default)]
    pub power: PowerSection,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "i64")]
struct Version(i64);

impl Default for Version {
    fn default() -> Self {
        Self(1)
    }
}

impl TryFrom<i64> for Version {
    type Error = String;

    fn try_from(version: i64) -> Result<Self, String> {
        if version == 1 { Ok(Self(1)) } else { Err(format!("this Halflight reads version 1, not {version}")) }
    }
}

macro_rules! section {
    ($(#[$doc:meta])* $name:ident { $($key:ident: $type:ty $(= $check:literal)?),+ }) => {
        $(#[$doc])*
        #[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub struct $name {
            $($(#[serde(deserialize_with = $check)])? pub $key: Option<$type>),+
        }
    };
}

section! {
    /// Patterns that must all match, in which `*` stands for any text. Case does not matter.
    Match { edid: String, name: String, dmi: String, driver: String, backlight_type: String, backlight_scale: String }
}

section! {
    /// The panel's own light.
    PanelSection {
        source: String,
        kind: Kind,
        gamma: f64 = "within::<_, 1000, 4000>",
        transfer: Vec<[f64; 2]> = "curve",
        peak_luminance: f64 = "within::<_, 1000, 10_000_000>",
        black_leak: f64 = "within::<_, 0, 100>",
        reflectance: f64 = "within::<_, 0, 1000>",
        viewing_distance_mm: f64 = "within::<_, 10_000, 20_000_000>"
    }
}

/// What a driver does with a backlight's steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Response {
    /// It maps them onto the duty in proportion.
    Linear,
    /// It maps them through a curve of its own, and reports the duty in `actual_brightness`.
    ReportsDuty,
}

section! {
    /// The backlight.
    BacklightSection {
        source: String,
        curve: Vec<[f64; 2]> = "curve",
        response: Response,
        offset: f64 = "within::<_, 0, 500>",
        max_offset: f64 = "within::<_, 0, 500>",
        real_steps: u32,
        floor: f64 = "within::<_, 0, 1000>",
        delay_ms: f64 = "within::<_, 0, 500_000>",
        fastest_ramp_percent: f64 = "within::<_, 100, 1_000_000>"
    }
}

section! {
    /// The refresh rate.
    RefreshSection { source: String, safe_rates: Vec<f64>, adaptive_sync: bool, seamless: bool, self_refresh: bool, needs_plain_flip: bool }
}

section! {
    /// The power model. An error is half the width of a 95% interval.
    PowerSection {
        source: String,
        backlight_watts: f64 = "within::<_, 0, 200_000>",
        backlight_watts_error: f64,
        watts_per_hz: f64 = "within::<_, 0, 1000>",
        watts_per_hz_error: f64,
        joules_per_megapixel: f64 = "within::<_, 0, 1000>",
        core_watts: f64 = "within::<_, 0, 200_000>",
        joules_per_wakeup: f64 = "within::<_, 0, 1000>",
        channels: [f64; 3] = "channels"
    }
}

/// The limits are in thousandths.
fn within<'de, D: Deserializer<'de>, const MIN: u32, const MAX: u32>(from: D) -> Result<Option<f64>, D::Error> {
    let [least, most] = [MIN, MAX].map(|limit| f64::from(limit) / 1000.0);
    let number = f64::deserialize(from).ok().filter(|number| (least..=most).contains(number));
    number.map(Some).ok_or_else(|| D::Error::custom(format!("it must be a number from {least} to {most}")))
}

pub(crate) fn light_curve(points: &[[f64; 2]]) -> Option<LightCurve> {
    let points = points.strip_prefix(&[[0.0; 2]]).unwrap_or(points);
    LightCurve::new(&points.iter().map(|point| point.map(|share| share as f32)).collect::<Vec<_>>())
}

fn curve<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<[f64; 2]>>, D::Error> {
    let points = Some(Vec::deserialize(from)?).filter(|points| light_curve(points).is_some());
    let most = LightCurve::MAX_POINTS;
    let rule = || format!("it needs 2 to {most} pairs that both rise, from above zero, and end at [1, 1]");
    points.map(Some).ok_or_else(|| D::Error::custom(rule()))
}

fn channels<'de, D: Deserializer<'de>>(from: D) -> Result<Option<[f64; 3]>, D::Error> {
    let powers = Some(<[f64; 3]>::deserialize(from)?).filter(|all| all.iter().all(|each| (1e-6..1e6).contains(each)));
    powers.map(Some).ok_or_else(|| D::Error::custom("it needs three numbers above zero: red, green and blue"))
}

impl Match {
    /// Whether the profile is for `machine`. One with no patterns is for any.
    pub fn covers(&self, machine: &Machine) -> bool {
        let fits = |pattern: &Option<String>, text: &str| {
            pattern.as_ref().is_none_or(|pattern| wildmatch::WildMatch::new_case_insensitive(pattern).matches(text))
        };
        fits(&self.edid, &machine.edid.id.value)
            && fits(&self.name, &machine.edid.name.value)
            && fits(&self.dmi, &machine.dmi)
            && fits(&self.driver, &machine.driver)
            && fits(&self.backlight_type, &machine.backlight_type)
            && fits(&self.backlight_scale, &machine.backlight_scale)
    }
}

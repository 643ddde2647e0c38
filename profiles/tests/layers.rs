//! Profiles: their layers, their matching, and the panel that they make.

use halflight_engine::{Backlight, BacklightScale, Panel};
use halflight_profiles::{Kind, Layer, Machine, Profile, Response, built_in};

fn layer(text: &str) -> Layer {
    toml::from_str(&format!("version = 1\n{text}")).unwrap()
}

#[test]
fn every_shipped_file_is_built_in_and_gives_each_figure_a_source() {
    let folders = ["generic", "matched", "examples"].map(|folder| format!("{}/{folder}", env!("CARGO_MANIFEST_DIR")));
    let files: usize = folders.iter().map(|folder| std::fs::read_dir(folder).unwrap().count()).sum();
    assert_eq!(built_in().count(), files);
    for named in built_in() {
        let profile = Profile::new(Machine::default(), vec![named]);
        assert!(profile.facts.values().all(|(_, source)| source.contains(": ")), "{:?}", profile.facts);
    }
}

#[test]
fn later_layers_win_key_by_key_and_the_kind_picks_the_generic_one() {
    let mut machine = Machine::default();
    machine.driver = "i915".into();
    machine.dmi = "LENOVO 21CB ThinkPad X1".into();
    machine.backlight_type = "raw".into();
    machine.backlight_scale = "unknown".into();
    assert_eq!(Profile::new(machine.clone(), Vec::new()).values.backlight.response, Some(Response::Linear));
    assert_eq!(Profile::new(Machine::default(), Vec::new()).values.backlight.response, None);
    assert!(layer("[match]\ndmi = '*thinkpad*'\ndriver = 'i915'").matches.covers(&machine));
    assert!(!layer("[match]\ndmi = '*thinkpad*'\nedid = 'AUO*'").matches.covers(&machine));

    let first = layer("[panel]\nkind = 'oled'\ngamma = 2.0\npeak_luminance = 400\n[refresh]\nsafe_rates = [60]");
    let second = layer("source = 'a guess'\n[panel]\ngamma = 2.4\n[backlight]\ncurve = [[0, 0], [0.5, 0.2], [1, 1]]");
    let profile = Profile::new(machine, vec![("first".into(), first), ("second".into(), second)]);
    assert_eq!(profile.facts["panel.gamma"].1, "second: a guess");
    assert_eq!(profile.facts["panel.peak_luminance"].1, "first");
    let panel = profile.apply(Panel::simulated(64, 64));
    assert_eq!((panel.gamma, panel.optics.peak_luminance, panel.emission), (2.4, 400.0, Some([1.0, 1.5, 2.1])));
    assert!((panel.backlight.unwrap().light_at(500) - 0.2).abs() < 1e-6);
}

#[test]
fn unsound_figures_are_refused() {
    let faults = [
        ("", "version"),
        ("version = 2", "reads version 1, not 2"),
        ("version = 1\npanel.gamma = 22", "from 1 to 4"),
        ("version = 1\npanel.gamma = nan", "from 1 to 4"),
        ("version = 1\nbacklight.curve = [[0.3, 0.5], [0.6, 0.4], [1, 1]]", "both rise"),
        ("version = 1\npower.channels = [1, 0, 1]", "above zero"),
    ];
    for (text, cause) in faults {
        assert!(toml::from_str::<Layer>(text).unwrap_err().message().contains(cause), "{text}");
    }
}

#[test]
fn a_driver_tells_the_curve_only_of_its_own_backlight() {
    let model = |driver: &str, kind: &str, scale: &str| {
        let mut machine = Machine::default();
        machine.driver = driver.into();
        machine.backlight_type = kind.into();
        machine.backlight_scale = scale.into();
        let mut panel = Panel::new(64, 64, 60.0);
        panel.backlight = Some(Backlight::new(255, 204, BacklightScale::Unknown));
        let backlight = Profile::new(machine, Vec::new()).apply(panel).backlight.unwrap();
        (backlight.is_guessed(), backlight.reports_duty, backlight.offset)
    };
    assert_eq!(model("xe", "raw", "unknown"), (false, false, 0.02));
    for scale in ["unknown", "linear", "non-linear"] {
        assert_eq!(model("amdgpu", "raw", scale), (false, true, 0.047));
    }
    assert_eq!(model("i915", "firmware", "unknown"), (true, false, 0.0));
    assert_eq!(model("nouveau", "raw", "unknown"), (true, false, 0.0));
}

#[test]
fn an_oled_is_known_by_its_product_or_by_the_kernels_word() {
    for (id, panel_type, is_oled) in [
        ("VLV3003", None, true),
        ("VLV3004", None, true),
        ("VLV3001", None, false),
        ("AUO1234", Some(Kind::Oled), true),
    ] {
        let mut machine = Machine::default();
        machine.edid.id.value = id.into();
        machine.panel_type = panel_type;
        assert_eq!(Profile::new(machine, Vec::new()).is_oled(), is_oled, "{id}");
    }
}

#[test]
fn the_kernels_lcd_means_nothing_and_amdgpus_millinits_mean_oled_unless_the_edid_knows_better() {
    for (edid, driver, steps, is_oled) in [
        (Kind::Oled, "amdgpu", 65_535, true),
        (Kind::Unknown, "amdgpu", 65_535, false),
        (Kind::Unknown, "amdgpu", 400_000, true),
        (Kind::Lcd, "amdgpu", 400_000, false),
        (Kind::Unknown, "i915", 120_000, false),
    ] {
        let mut machine = Machine::default();
        machine.edid.kind.value = edid;
        machine.panel_type = Some(Kind::Lcd);
        machine.driver = driver.into();
        machine.backlight_steps = steps;
        assert_eq!(Profile::new(machine, Vec::new()).is_oled(), is_oled, "{edid:?} on {driver} with {steps} steps");
    }
}

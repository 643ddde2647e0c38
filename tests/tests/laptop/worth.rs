//! `doctor` and `measure`, against what the virtual laptop really does.

use halflight_tests::{
    desk::Desk,
    laptop::{on_laptop, settle, watch},
    pictures::photo,
    process::Process,
};
use serde_json::Value;

/// A measurement draws many ramps, which take long in software, and its result does not depend on their size.
const SIZE: (u32, u32) = (128, 72);

fn on_small_laptop(options: &[&str], test: impl FnOnce()) {
    on_laptop(&[&["--size", &format!("{}x{}", SIZE.0, SIZE.1)], options].concat(), test);
}

/// Checks the verdict, and which findings do not work, with no desktop running. Gives the whole answer.
#[track_caller]
pub fn assert_doctor(desk: &Desk, verdict: &str, failing: &[&str]) -> Value {
    let answer: Value = serde_json::from_slice(
        &desk.command("halflightctl").env_remove("WAYLAND_DISPLAY").args(["doctor", "--json"]).output().unwrap().stdout,
    )
    .unwrap();
    let findings = answer["findings"].as_array().unwrap().iter();
    let found: Vec<_> =
        findings.filter(|finding| finding["works"] == false).map(|finding| finding["what"].as_str().unwrap()).collect();
    assert!(answer["verdict"] == verdict && found == failing, "{answer:#}");
    answer
}

/// Shows a photo, and gives what runs, with the watts that the trace says it saves.
fn show_photo(desk: &Desk) -> ([Process; 2], f64) {
    let compositor = desk.compositor(&["--level", "off"]);
    let window = desk.window("viewer", &photo(SIZE, 1));
    settle();
    let off = watch("off", 1.0).watts();
    desk.ctl(&["level", "balanced"]);
    settle();
    ([window, compositor], off - watch("on", 1.0).watts())
}

/// The saving, and half of its interval.
fn measure(desk: &Desk, arguments: &[&str]) -> (f64, f64) {
    let answer: Value = serde_json::from_str(&desk.ctl(&[&["measure", "--json"], arguments].concat())).unwrap();
    (answer["saving_watts"].as_f64().unwrap(), answer["saving_watts_error"].as_f64().unwrap())
}

#[test]
fn a_measurement_finds_the_true_saving_and_corrects_later_estimates() {
    on_small_laptop(&["--machine", "intel", "--set", "backlight_mw=6000"], || {
        let desk = Desk::default();
        let (_running, truth) = show_photo(&desk);
        assert!((desk.output().saving_watts - truth).abs() > 0.4);
        let (watts, error) = measure(&desk, &["--seconds", "100", "--profile", "mine.toml", "--report", "report.txt"]);
        println!("{watts} ± {error} W, and in truth {truth:.3}");
        // The order is random, so the interval itself misses once in twenty runs.
        assert!((watts - truth).abs() < 0.35 && error < 0.8);
        settle();
        assert!((desk.output().saving_watts - watts).abs() < 0.1);
        assert!(desk.ctl(&["doctor"]).contains("as it was measured here"));
        desk.ctl(&["check", "mine.toml"]);
        let written = desk.run("cat mine.toml report.txt");
        assert!(written.contains("backlight_watts") && written.contains("intel_backlight"), "{written}");
        assert!(written.split(|letter: char| !letter.is_alphabetic()).all(|word| word != "root"), "{written}");

        // Every process of this laptop now looks like a Flatpak app's.
        desk.run("touch /.flatpak-info");
        assert!(desk.ctl_error(&["snapshot", "screen.png"]).contains("sandboxed"));
    });
}

fn assert_the_interval_holds(machine: &str) {
    on_small_laptop(&["--machine", machine], || {
        let desk = Desk::default();
        let (_running, truth) = show_photo(&desk);
        let runs: Vec<_> = (0..10).map(|_| measure(&desk, &[])).collect();
        println!("{machine}: {runs:?}, and in truth {truth:.3}");
        assert!(runs.iter().filter(|(watts, error)| (watts - truth).abs() <= *error).count() >= 9);
        assert!(runs.iter().all(|(_, error)| *error < 0.2));
    });
}

#[test]
#[ignore = "too slow for CI"]
fn ten_measurements_on_intel() {
    assert_the_interval_holds("intel");
}

#[test]
#[ignore = "too slow for CI"]
fn ten_measurements_on_amd() {
    assert_the_interval_holds("amd");
}

#[test]
#[ignore = "too slow for CI"]
fn a_dead_backlight_is_measured_to_save_nothing() {
    on_small_laptop(&["--machine", "hybrid-dead"], || {
        let desk = Desk::default();
        desk.configure("[output.eDP-1]\nbacklight = \"nvidia_wmi_ec_backlight\"");
        let (_running, truth) = show_photo(&desk);
        assert!(truth.abs() < 1e-6 && desk.output().gross_saving_watts() > 0.0);
        let said = desk.ctl(&["measure"]);
        settle();
        println!("{said}{}", desk.ctl(&["doctor"]));
        assert!(
            said.contains("No saving by the backlight is proven") && desk.output().gross_saving_watts().abs() < 1e-9
        );
    });
}

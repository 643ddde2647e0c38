//! Calibration from a file and by eye. The instrument and the battery are tried on the virtual laptop.

use halflight_tests::{
    assert_near, calibrated,
    desk::Desk,
    pictures::{SIZE, photo},
    process::Signal,
};

/// Backlight in percent, grey and lux, of a panel with gamma 2.4 whose light is the square of its step.
fn readings() -> Vec<[f64; 3]> {
    let row = |step: f64| {
        [0.0, 64.0, 128.0, 192.0, 255.0]
            .map(|grey: f64| [step, grey, 350.0 * (step / 100.0).powi(2) * (0.001 + 0.999 * (grey / 255.0).powf(2.4))])
    };
    [100.0, 75.0, 50.0, 25.0, 10.0].into_iter().flat_map(row).collect()
}

fn csv(head: &str, readings: &[[f64; 3]], line: impl Fn(String) -> String) -> String {
    head.to_owned()
        + &readings.iter().map(|[step, grey, lux]| line(format!("{step};{grey};{lux:.4}"))).collect::<String>()
}

#[test]
fn readings_work_as_spreadsheets_save_them() {
    let desk = Desk::default();
    let rows = readings();
    let german =
        csv("\u{feff}Messung vom Montag;;\r\nBacklight %;Grey;Lux\r\n", &rows, |line| line.replace('.', ",") + "\r\n");
    let quoted =
        csv("backlight,grey,lux\n", &rows, |line| format!("\"{}\"\n", line.replace('.', ",").replace(';', "\",\"")));
    let tabs = csv("\u{feff}backlight\tgrey\tlux\n", &rows, |line| line.replace(';', "\t") + "\n");
    let files = [
        csv("", &rows, |line| line.replace(';', ",") + "\n").into_bytes(),
        german.into(),
        csv("backlight;grey;luminance\n%;code;cd/m²\n", &rows, |line| line + "\n").into_bytes(),
        csv("Light;Grey;Step\nlux;8-bit;%\n", &rows, |line| line.rsplit(';').collect::<Vec<_>>().join(";") + "\n")
            .into(),
        quoted.into(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for (index, file) in files.into_iter().enumerate() {
        let profile = format!("{index}.toml");
        desk.write("my readings.csv", file);
        desk.ctl(&["calibrate", "readings", "my readings.csv", "-o", &profile]);
        let panel = calibrated(&desk.path(&profile));
        assert_near("the gamma", panel.gamma.into(), 2.4, 0.02);
        assert_near("the light at half", panel.backlight.unwrap().light_at(500), 0.25, 0.003);
    }
}

#[test]
fn doubtful_readings_are_named_and_nothing_is_written() {
    let desk = Desk::default();
    let mut rows = readings();
    let unquoted = csv("", &rows, |line| line.replace([';', '.'], ",") + "\n");
    rows[8][2] = 1.0;
    for (file, cause) in
        [(unquoted, "ambiguous"), (csv("", &rows, |line| line + "\n"), "not monotonic"), (String::new(), "no readings")]
    {
        desk.write("readings.csv", file);
        assert!(desk.ctl_error(&["calibrate", "readings", "readings.csv", "-o", "panel.toml"]).contains(cause));
        assert!(!desk.path("panel.toml").exists());
    }
}

#[test]
fn flicker_warns_first_resumes_and_lets_go_of_the_panel() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "off"]);
    let _window = desk.window("viewer", &photo(SIZE, 1));
    let arguments = ["calibrate", "flicker", "-o", "panel.toml"];
    let is_probed = || desk.status().level_reason.contains("calibrate");
    let mut run = desk.start("halflightctl", &arguments);
    run.expect("WARNING");
    assert!(!is_probed());
    run.say("y");
    let taken = || {
        run.say("+");
        desk.path("state/halflight/calibration-flicker.toml").exists()
    };
    halflight_tests::wait_for("a first level", taken, |&is| is);
    assert!(is_probed());
    run.end(Signal::KILL);
    desk.wait_output("the user's brightness", |output| output.backlight == 1.0 && !output.compensating);

    let mut run = desk.start("halflightctl", &arguments);
    run.expect("going on after");
    run.say("y");
    let finished = || {
        run.say("");
        run.count("saved in")
    };
    halflight_tests::wait_for("the rest", finished, |&lines| lines == 1);
    assert!(calibrated(&desk.path("panel.toml")).backlight.unwrap().light_at(500) < 0.51);
}

#[test]
fn the_ramp_test_finds_an_observers_threshold() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "off"]);
    // All but the last trial are on record, from an observer who sees 4% a second and guesses under that.
    let trial = |index: usize| {
        let slope = [0.08, 0.01, 0.04, 0.16, 0.02][index % 5];
        format!("[{slope}, {}.0, 5.0]", u8::from(slope >= 0.04 || (index / 5).is_multiple_of(2)))
    };
    let rows: Vec<_> = (0..29).map(trial).collect();
    let steps = desk.output().backlight_steps;
    desk.write(
        "state/halflight/calibration-ramp.toml",
        format!("version = 1\npanel = \"headless  {steps}\"\nrows = [{}]", rows.join(", ")),
    );
    let mut run = desk.start("halflightctl", &["calibrate", "ramp", "--seconds", "0.1", "-o", "panel.toml"]);
    for (prompt, answer) in [("30 of 30: press Enter for the first", ""), ("for the second", ""), ("Which dimmed", "1")]
    {
        run.expect(prompt);
        run.say(answer);
    }
    let percent: f64 = run.expect("you see").split([' ', '%']).find_map(|word| word.parse().ok()).unwrap();
    assert!((2.0..4.0).contains(&percent) && run.wait().success(), "{percent}");
}

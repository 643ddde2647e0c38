//! The settings window, worked by keyboard and read as a screen reader reads it.

use std::fs;

use halflight_engine::Level;
use halflight_protocols::Status;
use halflight_tests::{
    desk::Desk,
    pictures::{self, SIZE, photo},
    process::Process,
    program, repository, wait_for,
};

use crate::x11::x11_session;

const SETTINGS: &str = "config/halflight/config.toml";
const OWN_LINES: &str = "# My panel.\n[output.screen]\nbacklight = \"panel\" # by its name\n";

/// The window has a compositor to itself, since Xvfb has no window manager to give it the focus.
struct Window<'a> {
    laptop: &'a Desk,
    screen: Desk,
    /// Tells of each widget that gets the focus.
    focus: Process,
    _processes: Vec<Process>,
}

/// What a screen reader is told of one widget.
#[derive(Debug)]
struct Widget {
    role: String,
    name: String,
    states: String,
}

impl Widget {
    fn parse(line: &str) -> Option<Self> {
        let [role, name, states] = line.split('\t').map(String::from).collect::<Vec<_>>().try_into().ok()?;
        Some(Self { role, name, states })
    }
}

fn screen_reader() -> String {
    format!("'{}'", repository().join("tests/screen-reader").display())
}

impl<'a> Window<'a> {
    fn open(laptop: &'a Desk, scheme: &str) -> Self {
        let mut screen = Desk::default();
        let bus = screen.bus("session");
        screen
            .environment
            .push(("AT_SPI_BUS_ADDRESS", format!("unix:path={}", screen.path("session-bus").display()).into()));
        let registry = screen.launch("/usr/libexec/at-spi2-registryd");
        screen.run("gdbus wait --session org.a11y.atspi.Registry");
        let mut focus = screen.launch(&format!("{} --focus", screen_reader()));
        focus.expect("listening");
        let compositor = screen.compositor(&["--size", "640x720", "--level", "off"]);
        // One keyboard stays, or the seat would lose the focus between keys.
        let keyboard = screen.launch("wtype -s 600000");

        // The window's halflightctl is to find the laptop's Halflight, and not this compositor.
        let variables = laptop.environment.iter().map(|(name, value)| format!("{name}='{}'", value.display()));
        let variables = variables.collect::<Vec<_>>().join(" ");
        let ctl = program("halflightctl");
        let shorten = r#"[ "$1" != measure ] || set -- measure --seconds 10"#;
        let run = format!("exec env -u WAYLAND_DISPLAY {variables} '{}' \"$@\"", ctl.display());
        screen.write("bin/halflightctl", format!("#!/bin/sh\n{shorten}\n{run}"));
        screen.run("chmod +x bin/halflightctl");
        let window = screen.launch(&format!(
            "env PATH=\"$PWD/bin:$PATH\" GSK_RENDERER=cairo ADW_DISABLE_PORTAL=1 ADW_DEBUG_COLOR_SCHEME={scheme} '{}'",
            repository().join("session/window/halflight-settings").display()
        ));
        Self { laptop, screen, focus, _processes: vec![window, keyboard, compositor, registry, bus] }
    }

    fn widgets(&self) -> Vec<Widget> {
        // A widget may go while it is being read.
        self.screen.run(&format!("{} || true", screen_reader())).lines().filter_map(Widget::parse).collect()
    }

    /// Those that have had the focus, in turn.
    fn focused(&self) -> Vec<Widget> {
        self.focus.lines().iter().filter_map(|line| Widget::parse(line)).collect()
    }

    #[track_caller]
    fn wait_text(&self, text: &str) {
        wait_for(text, || self.widgets(), |widgets| widgets.iter().any(|widget| widget.name.contains(text)));
    }

    fn press(&self, keys: &str) {
        self.screen.run(&format!("wtype -s 30 {keys} -s 30"));
    }

    #[track_caller]
    fn tab_to(&self, name: &str) {
        self.wait_text(name);
        let mut passed = self.focused();
        for _ in 0..40 {
            if passed.last().is_some_and(|widget| widget.name == name) {
                return assert!(passed.iter().all(|widget| !widget.name.is_empty()), "one has no name: {passed:#?}");
            }
            self.press("-k Tab");
            passed = wait_for("the focus to move", || self.focused(), |focused| focused.len() > passed.len());
        }
        panic!("Tab does not reach {name:?}, but only {passed:#?}");
    }

    #[track_caller]
    fn work(&self, name: &str) {
        self.tab_to(name);
        self.press("-k space");
    }

    fn go_to_page(&self, letter: char) {
        self.press(&format!("-M alt -k {letter} -m alt"));
    }

    #[track_caller]
    fn wait_settings(&self, good: impl Fn(&str) -> bool) {
        let read = || fs::read_to_string(self.laptop.path(SETTINGS)).unwrap();
        assert!(wait_for("the settings", read, |text| good(text)).contains(OWN_LINES));
    }

    #[track_caller]
    fn wait_status(&self, what: &str, good: impl Fn(&Status) -> bool) {
        wait_for(what, || self.laptop.service_status().unwrap(), good);
    }

    /// Leaves a picture among the build's results, and gives its mean code.
    fn look(&self, name: &str) -> usize {
        let picture = self.screen.grim("");
        let folder = program("halflightctl").with_file_name("window");
        fs::create_dir_all(&folder).unwrap();
        pictures::to_image(&picture).save(folder.join(format!("{name}.png"))).unwrap();
        picture.pixels().iter().map(|pixel| usize::from(pixel[1])).sum::<usize>() / picture.pixels().len()
    }
}

#[test]
fn each_page_can_be_worked_by_keyboard() {
    let (laptop, _server, viewer) = x11_session();
    laptop.sysfs("class/power_supply/BAT0", "energy_full=50000000 power_now=8000000");
    laptop.configure(OWN_LINES);
    viewer.show(&photo(SIZE, 1));
    viewer.focus_as("Paint<b>&");
    let day = |(ago, minutes): (i64, f64)| {
        let date = jiff::Zoned::now().date() - jiff::Span::new().days(ago);
        format!("[[days]]\ndate = '{date}'\nextra_minutes = {minutes:.1}\n")
    };
    let days = [(6, 21.0), (5, 34.0), (4, 12.0), (2, 41.0), (1, 27.0)].map(day).concat();
    laptop.write("state/halflight/session.toml", format!("version = 1\n{days}"));
    let _service = laptop.service(&[]);
    wait_for("dimming", || laptop.backlight_step(), |&step| step < 600);
    let window = Window::open(&laptop, "prefer-light");
    window.wait_text("more minutes a charge");
    window.wait_text(": 41 minutes");
    assert!(window.look("saving") > 200);

    window.tab_to("Hold to Peek");
    let held = window.screen.launch("wtype -s 30 -P space -s 3000 -p space");
    window.wait_status("the peek", |status| status.inhibited);
    window.wait_status("its end", |status| !status.inhibited);
    drop(held);
    window.work("Saver");
    window.wait_status("the pin", |status| status.pin.level == Some(Level::Saver));
    window.work("Automatic");
    window.wait_status("its end", |status| status.pin.level.is_none());

    window.go_to_page('a');
    window.work("Paint<b>&");
    window.wait_settings(|text| text.contains("[app.\"Paint<b>&\"]\nlevel = \"off\""));
    window.wait_status("the rule", |status| status.level == Level::Off);
    window.look("apps");
    window.work("Paint<b>&");
    window.wait_settings(|text| text == OWN_LINES);

    window.go_to_page('d');
    window.work("Lower Refresh Rate");
    window.wait_settings(|text| text.contains("battery_rate = 60"));
    for (name, line) in
        [("Dim White Pages", "follow_content = true"), ("Avoid Flicker", "hardware_minimum_percent = 50")]
    {
        window.work(name);
        window.wait_settings(|text| text.contains(line));
    }
    window.wait_text("Hold the panel at or above");
    window.press("-k Tab -k Up");
    window.wait_settings(|text| text.contains("hardware_minimum_percent = 55"));
    window.look("display");

    window.go_to_page('c');
    window.wait_text("Halflight can help here");
    window.work("Measure");
    window.wait_text("Measuring");
    window.look("check");
    laptop.sysfs("class/power_supply/BAT0", "status=Charging");
    window.wait_text("Nothing was measured");
}

#[test]
fn it_says_so_when_halflight_is_off_or_the_file_cannot_be_changed() {
    let mut laptop = Desk::laptop_on_battery();
    laptop.environment.retain(|(name, _)| *name != "WAYLAND_DISPLAY");
    laptop.configure(OWN_LINES);
    laptop.run(&format!("chmod 444 {SETTINGS}"));
    let window = Window::open(&laptop, "prefer-dark");
    window.wait_text("Halflight is not running");
    window.tab_to("Turn On");
    assert!(window.look("dark") < 80);
    window.go_to_page('d');
    window.work("Extra Dim");
    window.wait_text("it is read-only");
    window.wait_settings(|text| text == OWN_LINES);
}

#[test]
fn a_measurement_shows_its_progress_and_its_result() {
    let (laptop, _server, _viewer) = x11_session();
    let battery = laptop.sysfs("class/power_supply/BAT0", "energy_full=50000000 power_now=8000000");
    let _service = laptop.service(&[]);
    wait_for("dimming", || laptop.backlight_step(), |&step| step < 600);
    // A gauge that changes often gets short spans.
    let _gauge = laptop.launch(&format!(
        "sh -c 'cd {}; while sleep 0.2; do shuf -i 7990000-8010000 -n 1 > next; mv next power_now; done'",
        battery.display()
    ));
    let window = Window::open(&laptop, "prefer-light");
    window.wait_text("Battery Gained");
    window.go_to_page('c');
    window.work("Measure");
    let has_advanced = |widget: &Widget| widget.role == "progress bar" && widget.states.contains("advanced");
    wait_for("progress", || window.widgets(), |widgets| widgets.iter().any(has_advanced));
    window.wait_text("(95% interval)");
}

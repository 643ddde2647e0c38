//! What must hold on every desktop. Each check finds Halflight on, and leaves it so.

mod applet;
mod cost;
mod events;
mod hyprland;
mod night_light;
mod sensor;
mod settings;

use std::sync::LazyLock;

use halflight_engine::{Level, Picture, Quality};
use halflight_tests::{
    devices::KeyCode,
    laptop::{self, record, settle, shell, size, watch},
    pictures::{self, difference, photo},
    process::{Process, Signal},
    sleep, wait_for,
};

use super::session::{Kind, Scale, Session, wakeups};

pub struct Check {
    pub name: &'static str,
    scales: &'static [Scale],
    applies_to: fn(Kind) -> bool,
    pub run: fn(&mut Trial),
}

const fn check(
    name: &'static str,
    scales: &'static [Scale],
    applies_to: fn(Kind) -> bool,
    run: fn(&mut Trial),
) -> Check {
    Check { name, scales, applies_to, run }
}

const SMALL: &[Scale] = &[Scale::Small];
const REAL: &[Scale] = &[Scale::Real];
const BOTH: &[Scale] = &[Scale::Small, Scale::Real];

fn all(_: Kind) -> bool {
    true
}

fn wayland(kind: Kind) -> bool {
    !kind.is_x11()
}

fn hyprland(kind: Kind) -> bool {
    kind == Kind::Hyprland
}

const ALL: &[Check] = &[
    check("photo", BOTH, all, a_photo_settles_inside_the_budget_and_then_all_rests),
    check("typing", BOTH, wayland, cost::typing_costs_little),
    check("screenshot", SMALL, all, a_screenshot_is_uncompensated_and_nothing_tells_of_sharing),
    check("sharing", SMALL, hyprland, hyprland::it_tells_bars_of_sharing_only_while_the_picture_changes),
    check("denied", SMALL, hyprland, hyprland::nothing_is_dimmed_if_it_denies_the_screen),
    check("hidden", SMALL, hyprland, hyprland::nothing_is_dimmed_while_a_window_is_hidden_from_copies),
    check("cut", SMALL, all, a_cut_is_right_in_time_and_shows_no_flash),
    check("keys", SMALL, Kind::has_keys, a_key_moves_the_brightness_by_the_desktops_own_step),
    check("night-light", BOTH, night_light::has_one, night_light::the_picture_keeps_the_night_lights_colour),
    check("console", SMALL, all, events::another_console_pauses_it),
    check("suspend", BOTH, all, events::sleep_changes_nothing),
    // With no GPU, Hyprland lights no monitor that is plugged in later.
    check("monitor", BOTH, |kind| wayland(kind) && !hyprland(kind), events::a_second_monitor_gets_no_curve),
    check("accuracy", SMALL, |kind| kind == Kind::Plasma, events::the_curve_follows_the_light_with_accurate_colours),
    check("app", SMALL, all, events::a_photo_editor_turns_it_off_while_it_shows),
    check(
        "hint",
        SMALL,
        |kind| matches!(kind, Kind::Plasma | Kind::Hyprland),
        events::a_window_that_calls_itself_a_photo_gets_level_faithful,
    ),
    check("battery-rate", SMALL, all, settings::the_rate_on_battery_is_never_taken_for_the_users),
    check("seamless", SMALL, |kind| kind != Kind::Gnome, settings::the_rate_follows_the_content_with_no_blank),
    check("minimum", SMALL, all, settings::the_device_stays_above_its_minimum),
    check("extra-dim", SMALL, all, settings::the_lowest_brightness_goes_under_the_panels_least),
    check("slow-frame", BOTH, all, events::a_slow_frame_lowers_the_saving_for_a_few_seconds_only),
    check("film", SMALL, all, cost::fullscreen_film_costs_little),
    check("window-film", SMALL, wayland, cost::film_in_a_window_is_dimmed),
    check("scan-out", SMALL, wayland, cost::film_and_pointer_keep_their_planes),
    check(
        "applet",
        SMALL,
        |kind| kind == Kind::Gnome,
        applet::the_toggle_picks_the_level_excepts_an_app_and_opens_the_window,
    ),
    check(
        "applet",
        SMALL,
        |kind| kind == Kind::Plasma,
        applet::the_applet_picks_the_level_excepts_an_app_and_opens_the_window,
    ),
    check("kill", SMALL, all, a_kill_leaves_all_as_it_was),
    check("hang", SMALL, Kind::has_adapter, a_hang_leaves_all_as_it_was_and_the_keys_work),
    check("sensor", REAL, |kind| kind == Kind::Gnome, sensor::automatic_brightness_stays_as_gnome_sets_it),
    // KWin fades by a count of frames, and repaints the screen for each. At a real size one fade takes minutes.
    check("sensor", SMALL, |kind| kind == Kind::Plasma, sensor::automatic_brightness_stays_as_plasma_sets_it),
    check("lock", REAL, all, events::the_lock_screen_is_inside_the_budget),
    check("second-login", REAL, all, events::a_second_login_is_dimmed_from_the_same_brightness),
    check("passes", REAL, wayland, cost::a_look_at_film_takes_one_pass_at_most),
    // Its mouse stays, so it comes after the checks in which a pointer could show.
    check("scan-out", REAL, wayland, cost::film_and_pointer_keep_their_planes),
    check("disable", BOTH, all, disable_leaves_all_as_it_was),
];

/// The checks in `names`, which are parted by commas, or else all that apply to this desktop.
pub fn chosen(kind: Kind, scale: Scale, names: Option<&str>) -> Result<Vec<&'static Check>, String> {
    let applying = || ALL.iter().filter(|check| check.scales.contains(&scale) && (check.applies_to)(kind));
    let Some(names) = names else { return Ok(applying().collect()) };
    let names: Vec<_> = names.split(',').collect();
    match names.iter().find(|&&name| applying().all(|check| check.name != name)) {
        Some(name) => Err(format!("this desktop has no check called {name:?} at this size")),
        None => Ok(applying().filter(|check| names.contains(&check.name)).collect()),
    }
}

#[test]
fn a_check_that_is_misspelt_or_does_not_apply_is_refused() {
    let chosen = |names| chosen(Kind::Gnome, Scale::Small, Some(names));
    assert_eq!(chosen("cut,keys").unwrap().len(), 2);
    assert!(["cut,flim", "", "denied", "lock"].into_iter().all(|names| chosen(names).is_err()));
}

/// Of a replay's, which saves what our own compositor does.
const MIN_SHARE_OF_SAVING: f64 = 0.75;

pub struct Trial {
    session: Session,
    scale: Scale,
    user_step: u32,
    user_light: f64,
    /// How far the desktop's key moves the device with no Halflight.
    key_step: u32,
}

/// It is made once, which at a real size takes the guest a second.
fn still() -> &'static Picture {
    static STILL: LazyLock<Picture> = LazyLock::new(|| photo(size(), 1));
    &STILL
}

/// Frames may go on meanwhile, as they do on Plasma's lock screen.
fn wait_for_steady_light() {
    let changes = || {
        let trace = watch("steady light", 3.0);
        trace.count("table") + trace.count("backlight")
    };
    wait_for("a steady light", changes, |&changes| changes == 0);
}

/// The left edge is a grey that stays.
fn beside_grey(code: u8) -> Picture {
    let (width, height) = size();
    Picture::from_fn(width, height, |x, _| if x < width / 8 { [100; 3] } else { [code; 3] })
}

impl Trial {
    /// Logs in, learns what the desktop does by itself, and turns Halflight on.
    pub fn begin(kind: Kind, scale: Scale) -> Self {
        let mut trial =
            Self { session: Session::log_in(kind, scale), scale, user_step: 0, user_light: 0.0, key_step: 0 };
        trial.session.show(still());
        if kind.has_keys() && scale == Scale::Small {
            // The first press may only move to the desktop's own grid.
            let before = trial.press(KeyCode::KEY_BRIGHTNESSDOWN);
            trial.key_step = before.abs_diff(trial.press(KeyCode::KEY_BRIGHTNESSUP));
        }
        trial.wait_untouched();
        trial.user_step = settle();
        trial.user_light = laptop::light();
        let said = trial.session.run("halflightctl enable");
        assert!(said.contains("needs no new login"), "{said}");
        assert_eq!(said.contains("screen sharing"), kind == Kind::Hyprland);
        trial
    }

    /// Gives the device's step once the OSD has gone.
    fn press(&mut self, key: KeyCode) -> u32 {
        self.session.keyboard.press(&[key]);
        sleep(6.0);
        settle()
    }

    fn share(&self) -> f64 {
        laptop::light() / self.user_light
    }

    fn dim(&mut self, picture: &Picture) {
        self.session.show(picture);
        wait_for("dimming", || self.share(), |&share| share < 0.96);
        settle();
    }

    /// The first curves may be slow to show, and the fall then waits for a few seconds.
    fn dim_fully(&mut self, picture: &Picture) {
        self.dim(picture);
        sleep(10.0);
        settle();
    }

    #[track_caller]
    fn assert_in_budget(&self, source: &Picture) {
        let quality = Quality::measure(source, &laptop::frame(), self.share() as f32, 2.2);
        assert!(quality.within(&Level::Balanced.budget().unwrap()), "{quality:?}");
    }

    #[track_caller]
    fn wait_untouched(&self) {
        let read = || {
            sleep(1.0);
            difference(&laptop::frame(), still())
        };
        wait_for("the untouched photo", read, |&codes| codes <= 1);
    }

    #[track_caller]
    fn wait_as_it_was(&self) {
        self.wait_untouched();
        assert_eq!(settle(), self.user_step);
    }

    /// Gives what `look` finds at level `off`.
    fn at_level_off<T>(&mut self, look: impl FnOnce(&mut Self) -> T) -> T {
        self.session.run("halflightctl level off");
        wait_for("the user's light", || self.share(), |&share| share > 0.995);
        wait_for_steady_light();
        let found = look(self);
        self.session.run("halflightctl level auto");
        found
    }

    fn user_step_by_status(&self) -> u32 {
        let output = self.session.outputs().remove(0);
        (output.user_brightness * f64::from(output.backlight_steps)).round() as u32
    }

    fn start_bare_service(&self) -> Process {
        // logind takes a brightness only from a process of the user's own.
        Process::start(&mut self.session.kind.command("exec systemd-run --user --scope halflightd"))
    }

    fn kill(&self, bare_service: &mut Process) {
        bare_service.end(Signal::KILL);
        if !self.session.kind.has_adapter() {
            // The unit's stop command.
            self.session.run("systemd-run --user --scope halflightctl restore");
        }
    }

    /// Has `test` run a service that systemd will neither start again nor tidy up after.
    fn with_bare_service(&mut self, test: impl FnOnce(&mut Self, &mut Process)) {
        self.session.show(still());
        self.session.run("systemctl --user stop halflightd");
        self.wait_as_it_was();
        let mut service = self.start_bare_service();
        self.dim(still());
        test(self, &mut service);
        drop(service);
        self.session.run("halflightctl start");
    }
}

fn a_photo_settles_inside_the_budget_and_then_all_rests(trial: &mut Trial) {
    trial.dim_fully(still());
    trial.assert_in_budget(still());
    pictures::to_image(still()).save("/tmp/photo.png").unwrap();
    shell("halflightctl replay /tmp/photo.png --log /tmp/photo.csv");
    let replayed = 1.0 - halflight_tests::desk::column("/tmp/photo.csv".as_ref(), "backlight")[0];
    let saving = 1.0 - trial.share();
    println!("photo: saves {saving:.3}, and a replay {replayed:.3}");
    assert!(saving >= MIN_SHARE_OF_SAVING * replayed);
    wait_for_rest();
}

/// Waits for 10 s in which nothing is drawn, written or woken. UPower speaks of the battery every half a minute.
fn wait_for_rest() {
    let rest = || {
        let before = wakeups();
        let trace = watch("rest", 10.0);
        (trace.count("frame"), trace.count("backlight"), wakeups() - before)
    };
    wait_for("rest", rest, |&work| work == (0, 0, 0.0));
}

fn a_screenshot_is_uncompensated_and_nothing_tells_of_sharing(trial: &mut Trial) {
    trial.dim(still());
    assert!(difference(&laptop::frame(), still()) > 10);
    // A prompt would lie over the photo.
    assert!(difference(&trial.session.screenshot(), still()) <= 1);
    if trial.session.kind == Kind::Gnome {
        // The indicator in the top bar shows for as long as there is a session.
        let objects = trial.session.run("busctl --user tree --list org.gnome.Mutter.ScreenCast");
        assert!(objects.contains("Mutter/ScreenCast") && !objects.contains("ScreenCast/Session"), "{objects}");
    }
}

fn a_cut_is_right_in_time_and_shows_no_flash(trial: &mut Trial) {
    trial.dim(&beside_grey(20));
    let depth = trial.share();
    let mut cut = |name, code| {
        record(name, || {
            trial.session.show(&beside_grey(code));
            sleep(2.0);
        })
    };
    let white = cut("white", 255);
    let dark = cut("dark", 20);
    let shown = white.events("frame").find(|frame| frame.passed > 0.5).unwrap().seconds;
    let risen = white.events("backlight").find(|write| write.backlight >= 0.99 * white.last().backlight).unwrap();
    let miss = risen.seconds - shown;
    let flash = white.flash().max(dark.flash());
    println!("cut: from {depth:.2} of the light, back in {:.0} ms, flash {flash:.3}", miss * 1000.0);
    assert!(miss <= 0.25 && flash <= 0.1);
}

fn a_key_moves_the_brightness_by_the_desktops_own_step(trial: &mut Trial) {
    trial.dim(still());
    let mut steps = vec![trial.user_step];
    for key in [KeyCode::KEY_BRIGHTNESSDOWN, KeyCode::KEY_BRIGHTNESSUP] {
        trial.press(key);
        steps.push(trial.user_step_by_status());
    }
    println!("keys: {steps:?}, where the desktop's step is {}", trial.key_step);
    assert!(
        trial.key_step > 0 && steps[0].abs_diff(steps[1] + trial.key_step) <= 2 && steps[2].abs_diff(steps[0]) <= 2
    );
    trial.user_step = steps[2];
    trial.dim(still());
}

fn a_kill_leaves_all_as_it_was(trial: &mut Trial) {
    trial.with_bare_service(|trial, service| {
        trial.kill(service);
        trial.wait_as_it_was();
    });
}

fn a_hang_leaves_all_as_it_was_and_the_keys_work(trial: &mut Trial) {
    trial.with_bare_service(|trial, service| {
        service.signal(Signal::STOP);
        trial.session.show(&beside_grey(255));
        sleep(0.5);
        trial.session.show(still());
        trial.wait_as_it_was();
        if !trial.session.kind.has_keys() {
            service.signal(Signal::CONT);
            return trial.dim(still());
        }
        let lowered = trial.press(KeyCode::KEY_BRIGHTNESSDOWN);
        service.signal(Signal::CONT);
        wait_for("dimming", laptop::step, |&step| step < lowered * 9 / 10);
        let kept = trial.user_step_by_status();
        trial.press(KeyCode::KEY_BRIGHTNESSUP);
        // PowerDevil's fade may end a little short of its value.
        let is_near = |one: u32, other: u32| one.abs_diff(other) <= trial.key_step / 10;
        assert!(is_near(trial.user_step, lowered + trial.key_step) && is_near(kept, lowered), "{lowered}, {kept}");
        trial.user_step = trial.user_step_by_status();
    });
}

fn disable_leaves_all_as_it_was(trial: &mut Trial) {
    trial.dim(still());
    trial.session.run("systemd-run --user --scope halflightctl disable");
    trial.wait_as_it_was();
    assert_eq!(
        shell("pgrep -x 'halflightd|halflight-x11' || true; find /home/tester/.config -ipath '*halflight*'"),
        ""
    );
}

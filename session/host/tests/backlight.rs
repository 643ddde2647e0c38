//! Choosing, dimming and rescuing a backlight, against a stand-in for sysfs.

use std::{fs, os::unix::fs::symlink, path::PathBuf, time::Duration};

use halflight_controller::{BacklightOrder, BacklightReport, Capabilities, Choices, CommitOutcome, Controller, Scene};
use halflight_engine::{Glance, Level, Panel, Picture};
use halflight_host::{
    backlight::{Device, Driver, Recovery, Worker, choose, recover},
    driver_dimming::{PROPERTY, Switch},
    places::Places,
};

const PATIENCE: Duration = Duration::from_secs(30);
const GPU: &str = "devices/gpu0";
const PANEL: &str = "devices/gpu0/drm/card0/card0-eDP-1";

struct Machine {
    places: Places,
    _root: tempfile::TempDir,
}

impl Machine {
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        let [sysfs, state, runtime] = ["sys", "state", "run"].map(|name| root.path().join(name));
        fs::create_dir_all(sysfs.join(PANEL)).unwrap();
        Self { places: Places { sysfs, state, runtime }, _root: root }
    }

    fn with_panel(scale: &str) -> Self {
        let machine = Self::new();
        machine.add("panel", "raw", PANEL);
        machine.set("scale", scale);
        machine
    }

    fn add(&self, name: &str, kind: &str, parent: &str) {
        let folder = self.places.sysfs.join("class/backlight").join(name);
        let parent = self.places.sysfs.join(parent);
        fs::create_dir_all(&folder).and(fs::create_dir_all(&parent)).unwrap();
        symlink(parent, folder.join("device")).unwrap();
        for (attribute, value) in
            [("type", kind), ("max_brightness", "1000"), ("brightness", "800"), ("actual_brightness", "52428")]
        {
            fs::write(folder.join(attribute), value).unwrap();
        }
    }

    fn set(&self, attribute: &str, value: &str) {
        fs::write(self.places.sysfs.join("class/backlight/panel").join(attribute), value).unwrap();
    }

    fn connector(&self) -> PathBuf {
        self.places.sysfs.join(PANEL)
    }

    fn device(&self) -> Device {
        Device::find(&self.places, Some(&self.connector())).unwrap()
    }

    fn step(&self) -> u32 {
        self.device().read().unwrap()
    }

    /// Dims to 500, and dies without a word.
    fn crash_while_dimmed(&self) {
        let (worker, ..) = Worker::start(self.places.clone(), self.device(), None, || ()).unwrap();
        worker.send(BacklightOrder::Write { step: 500, user_step: 800 });
        assert!(matches!(worker.answer(PATIENCE).unwrap().report, BacklightReport::Taken(_)));
        assert_eq!(recover(&self.places, &mut self.device()).unwrap(), Recovery::InUse);
        drop(worker);
        let lock = fs::File::open(self.places.runtime.join("halflight.backlight-panel.lock")).unwrap();
        lock.lock().unwrap();
    }

    fn recover(&self) -> Recovery {
        recover(&self.places, &mut self.device()).unwrap()
    }

    /// Shows a dark picture until nothing is left to do.
    fn dim(&self) -> (Driver, Controller) {
        let mut controller = Controller::new(Panel::new(64, 64, 60.0), Capabilities::compositor());
        let (device, twin) = choose(&self.places, &Default::default(), "eDP-1", Some(&self.connector())).unwrap();
        let driver = Driver::start(&self.places, device, twin, &mut controller, || ()).unwrap();
        let Driver::Device(worker) = &driver else { panic!("it took no device") };
        let picture = Picture::from_fn(64, 64, |_, _| [40; 3]);
        let mut now = halflight_host::now();
        controller.set_choices(now, Choices::at_level(Level::Saver));
        controller.handle_glance(now, Glance::of(&picture));
        for _ in 0..2000 {
            serve_at_once(worker, &mut controller, now);
            let Some(deadline) = controller.deadline() else { return (driver, controller) };
            now = now.max(deadline);
            if let Some(check) = controller.poll_sample(now, None).audit {
                controller.handle_verdict(now, check.run(&picture));
            }
            controller.begin_commit(now, Scene::default());
            controller.end_commit(now, CommitOutcome::Unchanged);
            controller.handle_backlight_changed();
        }
        panic!("it never settled");
    }
}

/// A slow backlight is dimmed less deeply, so the controller must not hear how long this machine's disk takes.
fn serve_at_once(worker: &Worker, controller: &mut Controller, now: Duration) {
    while let Some(order) = controller.poll_backlight(now) {
        worker.send(order);
        let report = match worker.answer(PATIENCE).unwrap().report {
            BacklightReport::Taken(_) => BacklightReport::Taken(Duration::ZERO),
            other => other,
        };
        controller.handle_backlight_report(now, report);
    }
}

#[test]
fn firmware_comes_before_platform_and_raw_and_a_raw_one_must_match() {
    let machine = Machine::new();
    machine.add("a_other_panel", "raw", "devices/gpu1/drm/card1/card1-eDP-2");
    assert!(Device::find(&machine.places, Some(&machine.connector())).is_none());
    let better = [
        ("b_pwm", "raw", "devices/pwm"),
        ("c_gpu", "raw", GPU),
        ("d_own", "raw", PANEL),
        ("e_vendor", "platform", "devices/x"),
        ("f_acpi", "firmware", GPU),
    ];
    for (name, kind, parent) in better {
        machine.add(name, kind, parent);
        assert_eq!(machine.device().name, name);
    }
}

#[test]
fn an_unknown_scale_dims_by_a_fifth_and_actual_brightness_is_ignored() {
    for (scale, floor) in [("linear", 200), ("non-linear", 640), ("unknown", 640)] {
        let machine = Machine::with_panel(scale);
        let (driver, mut controller) = machine.dim();
        assert_eq!((machine.step(), controller.engine().backlight().unwrap().user_step), (floor, 800), "{scale}");
        driver.hand_back(&mut controller);
        assert_eq!((machine.step(), machine.recover()), (800, Recovery::Clean));
    }
}

#[test]
fn nothing_is_dimmed_where_the_brightness_cannot_be_recorded() {
    let machine = Machine::with_panel("linear");
    fs::write(&machine.places.state, "a file, where a folder should be").unwrap();
    let (_driver, controller) = machine.dim();
    assert!(
        controller.write_refusal().unwrap().contains("cannot be kept safe") && controller.drawn().curve.is_identity()
    );
    assert_eq!(machine.step(), 800);
}

#[test]
fn a_crash_is_undone_once_and_only_with_the_panel_on() {
    let machine = Machine::with_panel("linear");
    machine.crash_while_dimmed();
    machine.set("bl_power", "4");
    assert_eq!((machine.recover(), machine.step()), (Recovery::Waiting(800), 500));
    machine.set("bl_power", "0");
    assert_eq!((machine.recover(), machine.step()), (Recovery::Restored(800), 800));
    machine.set("brightness", "500");
    assert_eq!((machine.recover(), machine.step()), (Recovery::Clean, 500));
}

#[test]
fn a_brightness_chosen_after_the_crash_is_respected() {
    let machine = Machine::with_panel("linear");
    machine.crash_while_dimmed();
    machine.set("brightness", "300");
    assert_eq!((machine.recover(), machine.step()), (Recovery::Clean, 300));
}

#[test]
fn a_journal_of_version_1_outlives_a_reboot_and_a_new_range() {
    let machine = Machine::with_panel("linear");
    fs::create_dir(&machine.places.state).unwrap();
    fs::write(machine.places.state.join("backlight-panel.toml"), "version = 1\nuser_step = 90\nmax_step = 100\n")
        .unwrap();
    assert_eq!(machine.recover(), Recovery::Restored(900));
}

#[test]
fn a_journal_that_is_cut_short_gives_the_users_step_or_none() {
    let whole = "version = 1\nuser_step = 900\nmax_step = 1000\n";
    for length in 0..=whole.len() {
        let machine = Machine::with_panel("linear");
        machine.set("brightness", "50");
        fs::create_dir(&machine.places.state).unwrap();
        fs::write(machine.places.state.join("backlight-panel.toml"), &whole[..length]).unwrap();
        let text = &whole[..length];
        let recovery = machine.recover();
        let is_sure = text.ends_with("900\n") || text.contains("max_step = 1");
        assert!(
            recovery == Recovery::Restored(900) || recovery == Recovery::Clean && !is_sure,
            "{text:?}: {recovery:?}"
        );
    }
}

#[test]
fn a_journal_that_can_no_longer_be_changed_brings_no_old_brightness_back() {
    let machine = Machine::with_panel("linear");
    machine.crash_while_dimmed();
    let path = machine.places.state.join("backlight-panel.toml");
    fs::write(&path, "version = 1\nuser_step = 1000\nmax_step = 1000\n").unwrap();
    // The next draft cannot be written.
    fs::create_dir(path.with_extension("new")).unwrap();
    assert_eq!((machine.recover(), machine.step()), (Recovery::Restored(800), 800));
}

#[test]
fn duties_that_another_kernel_reported_are_not_used() {
    let machine = Machine::with_panel("linear");
    let kernel = machine.places.root().join("proc/sys/kernel");
    fs::create_dir_all(&kernel).and(fs::create_dir(&machine.places.state)).unwrap();
    fs::write(kernel.join("osrelease"), "7.2.0\n").unwrap();
    for (line, count) in [("kernel = '7.2.0'", 1), ("kernel = '6.17.5'", 0), ("", 1)] {
        let stored = format!("version = 1\nmax_step = 1000\n{line}\nreadings = [[700, 0.57]]\n");
        fs::write(machine.places.state.join("duty-panel.toml"), stored).unwrap();
        let (_, found) = Worker::start(machine.places.clone(), machine.device(), None, || ()).unwrap();
        assert_eq!(found.readings.len(), count, "{line}");
    }
}

#[test]
fn a_damaged_journal_loses_nothing_before_a_reboot() {
    let machine = Machine::with_panel("linear");
    machine.crash_while_dimmed();
    fs::write(machine.places.state.join("backlight-panel.toml"), "vers").unwrap();
    assert_eq!(machine.recover(), Recovery::Restored(800));
    assert!(machine.places.state.join("backlight-panel.toml.damaged-1").exists());
}

#[test]
fn amdgpus_own_dimming_is_found() {
    let machine = Machine::new();
    let find = |property: Option<&str>| {
        let property = property.map(|value| (PROPERTY, value.into()));
        Switch::find(&machine.places, Some(&machine.connector()), property)
    };
    let parameters = machine.places.sysfs.join("module/amdgpu/parameters");
    fs::create_dir_all(&parameters).unwrap();
    for (level, found) in [("-1\n", None), ("0\n", None), ("2\n", Some(Switch::CommandLine))] {
        fs::write(parameters.join("abmlevel"), level).unwrap();
        assert_eq!(find(None), found);
    }
    // On old kernels the parameter is only the property's first value.
    assert_eq!((find(Some("off")), find(Some("max"))), (None, Some(Switch::Property(PROPERTY))));
    let file = machine.connector().join("amdgpu/panel_power_savings");
    fs::create_dir(file.parent().unwrap()).unwrap();
    for (strength, found) in [("0\n", None), ("3\n", Some(Switch::File(file.clone())))] {
        fs::write(&file, strength).unwrap();
        assert_eq!(find(Some("sysfs")), found);
    }
}

#[test]
fn a_panel_whose_connector_is_not_in_sysfs_keeps_its_name_and_its_rules() {
    let machine = Machine::new();
    let profile = machine.places.sysfs.join("panel.toml");
    fs::write(&profile, "version = 1\n[panel]\ngamma = 2.5").unwrap();
    fs::create_dir_all(machine.places.sysfs.join("class/dmi/id")).unwrap();
    fs::write(machine.places.sysfs.join("class/dmi/id/sys_vendor"), "Maker").unwrap();
    let settings = toml::from_str(&format!("[output.eDP-1]\nprofile = {profile:?}")).unwrap();
    let found = halflight_host::profile::of_output(&machine.places, &settings, "eDP-1", None);
    assert_eq!((found.values.panel.gamma, found.machine.dmi.as_str()), (Some(2.5), "Maker"));
}

#[test]
fn the_program_that_turns_amdgpus_dimming_on_is_named_with_its_setting() {
    let machine = Machine::new();
    let cure = || Switch::File("the/file".into()).cure(&machine.places);
    assert!(cure().contains("write 0 to the/file"));
    let signs = [
        ("proc/7/comm", "power-profiles-\n", "configure-action amdgpu_panel_power --disable"),
        ("proc/8/comm", "tuned\n", "panel_power_savings=0 under [video]"),
        ("run/tlp/run.conf", "", "AMDGPU_ABM_LEVEL_ON_BAT=0"),
    ];
    for (file, content, setting) in signs {
        let path = machine.places.root().join(file);
        fs::create_dir_all(path.parent().unwrap()).and(fs::write(path, content)).unwrap();
        assert!(cure().contains(setting), "{}", cure());
    }
}

#[test]
fn the_device_tree_gives_the_curve() {
    let machine = Machine::new();
    machine.add("panel", "raw", "devices/pwm");
    let node = machine.places.sysfs.join("devices/pwm/of_node");
    fs::create_dir(&node).unwrap();
    let light_at = |position| {
        let points = machine.device().device_tree_curve().unwrap();
        let points: Vec<_> = points.iter().map(|point| point.map(|share| share as f32)).collect();
        halflight_engine::LightCurve::new(&points).unwrap().light_at(position)
    };
    assert_eq!(machine.device().device_tree_curve(), None);
    fs::write(node.join("compatible"), "pwm-backlight\0").unwrap();
    assert!((light_at(0.5) - 0.184).abs() < 0.001, "CIE 1931 lightness 50");

    let levels = |levels: &[u32]| levels.iter().flat_map(|level| level.to_be_bytes()).collect::<Vec<_>>();
    fs::write(node.join("brightness-levels"), levels(&[0, 0, 10, 40, 100, 200])).unwrap();
    for (position, light) in [(0.5, 0.125), (0.7, 0.35), (0.9, 0.75)] {
        assert!((light_at(position) / light - 1.0).abs() < 0.01, "{position}: {}", light_at(position));
    }
    fs::write(node.join("brightness-levels"), levels(&[255, 128, 1])).unwrap();
    assert_eq!(machine.device().device_tree_curve(), None, "a table that falls tells nothing");
}

#[test]
fn two_devices_that_may_drive_the_panel_are_dimmed_and_restored_alike() {
    let machine = Machine::with_panel("unknown");
    machine.set("brightness", "400");
    machine.add("firmware", "firmware", "devices/ec");
    let twin = || Device::open(&machine.places, "panel").unwrap().read().unwrap();
    let (driver, mut controller) = machine.dim();
    assert_eq!((machine.step(), twin(), controller.drawn().curve.is_identity()), (640, 320, true));
    driver.hand_back(&mut controller);
    assert_eq!((machine.step(), twin()), (800, 400));
}

#[test]
fn a_value_that_another_user_left_dimmed_is_not_taken_for_the_users() {
    let machine = Machine::with_panel("linear");
    fs::create_dir_all(machine.places.shared()).unwrap();
    let user_step_by = |note: [u32; 3]| {
        let line = format!("{:10} {:10} {:10}\n", note[0], note[1], note[2]);
        fs::write(machine.places.shared().join("halflight.backlight-panel.4242"), line).unwrap();
        machine.set("brightness", "100");
        Worker::start(machine.places.clone(), machine.device(), None, || ()).unwrap().1.backlight.user_step
    };
    assert_eq!(user_step_by([102, 100, 300]), 300);
    for unfounded in [[204, 200, 300], [102, 100, 50], [102, 100, 1000]] {
        assert_eq!(user_step_by(unfounded), 100, "{unfounded:?}");
    }
}

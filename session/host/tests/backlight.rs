//! Choosing, dimming and rescuing a backlight, against a stand-in for sysfs.

use std::{fs, os::unix::fs::symlink, path::PathBuf, sync::mpsc, time::Duration};

use halflight_controller::{BacklightOrder, BacklightReport, Capabilities, Choices, CommitOutcome, Controller, Scene};
use halflight_engine::{Glance, Level, Panel, Picture};
use halflight_host::{
    backlight::{Device, Driver, Recovery, Worker, driver_dimming, recover},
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
        let (folder, parent) = (self.places.sysfs.join("class/backlight").join(name), self.places.sysfs.join(parent));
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
        let (worker, ..) = Worker::start(self.places.clone(), self.device(), || ()).unwrap();
        worker.send(BacklightOrder::Write { step: 500, user_step: 800 });
        assert!(matches!(worker.report(PATIENCE), Some(BacklightReport::Taken(_))));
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
        let (wake, woken) = mpsc::channel();
        let wake = move || wake.send(()).unwrap_or(());
        let (driver, mut controller) =
            Driver::start(&self.places, self.device(), Panel::new(64, 64, 60.0), Capabilities::compositor(), wake)
                .unwrap();
        let picture = Picture::from_fn(64, 64, |_, _| [40; 3]);
        let mut now = halflight_host::now();
        controller.set_choices(now, Choices::at_level(Level::Saver));
        controller.handle_glance(now, Glance::of(&picture));
        for _ in 0..2000 {
            driver.serve(&mut controller);
            if controller.awaits_backlight() {
                woken.recv_timeout(PATIENCE).unwrap();
                continue;
            }
            let Some(deadline) = controller.deadline() else { return (driver, controller) };
            now = now.max(deadline);
            if let Some(audit) = controller.poll_sample(now, None).audit {
                controller.handle_verdict(now, audit.run(&picture));
            }
            controller.begin_commit(now, Scene::default());
            controller.end_commit(now, CommitOutcome::Unchanged);
            controller.handle_backlight_changed();
        }
        panic!("it never settled");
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
    let file = machine.connector().join("amdgpu/panel_power_savings");
    fs::create_dir(file.parent().unwrap()).unwrap();
    for (strength, found) in [("0\n", None), ("3\n", Some(file.clone()))] {
        fs::write(&file, strength).unwrap();
        assert_eq!(driver_dimming(&machine.connector()), found);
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

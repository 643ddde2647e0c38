//! The protocol between the service and the adapters for GNOME and Plasma.

use std::{
    fs::File,
    io::{BufRead, BufReader, Write},
    os::unix::net::UnixStream,
    time::Duration,
};

use halflight_engine::{GlanceLayout, Level, Picture, Rect};
use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, photo},
    process::Signal,
    repository, sleep, wait_for,
};
use serde_json::{Value, json};

/// An adapter for a still photo, as docs/contributors/adapters.md describes one.
struct Adapter {
    orders: BufReader<UnixStream>,
    has_sampled: bool,
}

impl Adapter {
    fn connect(desk: &Desk) -> Self {
        let stream = UnixStream::connect(desk.path("run/halflightd-adapter.sock")).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(40))).unwrap();
        let mut adapter = Self { orders: BufReader::new(stream), has_sampled: false };
        adapter.send(json!({"type": "hello", "protocol": 3, "desktop": "a test"}));
        adapter.serve_until("pong", |_| true);
        adapter
    }

    fn describe(&mut self) {
        self.set_powered(true);
    }

    fn set_powered(&mut self, is_on: bool) {
        self.send(json!({"type": "panel", "name": "eDP-1", "width": SIZE.0, "height": SIZE.1, "refresh_hz": 60, "is_on": is_on}));
    }

    fn send(&mut self, report: Value) {
        self.orders.get_mut().write_all(format!("{report}\n").as_bytes()).unwrap();
    }

    fn send_pixels(&mut self, order: &Value, picture: &Picture) {
        let bytes: Vec<_> = picture.pixels().iter().flat_map(|&[red, green, blue]| [red, green, blue, 0]).collect();
        File::options().write(true).open(order["file"].as_str().unwrap()).unwrap().write_all(&bytes).unwrap();
        let whole = [Rect::of_size(SIZE)];
        self.send(json!({"type": order["type"], "damage": whole, "rects": whole}));
    }

    fn next_order(&mut self) -> Value {
        let mut line = String::new();
        self.orders.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    /// Carries orders out until one of this kind is as wanted.
    fn serve_until(&mut self, kind: &str, is_wanted: impl Fn(&Value) -> bool) {
        let screen = photo(SIZE, 1);
        loop {
            let order = self.next_order();
            match order["type"].as_str().unwrap() {
                "sample" if !std::mem::replace(&mut self.has_sampled, true) => {
                    let layout = GlanceLayout::new(SIZE.0, SIZE.1);
                    let pixel = |column, row| {
                        let (x, y) = layout.source(column, row);
                        screen.pixel(x, y)
                    };
                    self.send_pixels(&order, &Picture::from_fn(layout.size().0, layout.size().1, pixel));
                }
                "stop" => self.has_sampled = false,
                "picture" => self.send_pixels(&order, &screen),
                "curve" | "redraw" => self.send(json!({"type": "shown", "serial": order["serial"]})),
                _ => {}
            }
            if order["type"] == kind && is_wanted(&order) {
                return;
            }
        }
    }

    fn serve_until_dimmed(&mut self) {
        self.serve_until("curve", |order| order["channels"][0][100].as_u64() > Some(105 * 257));
    }
}

#[track_caller]
fn wait_given_back(desk: &Desk, step: u32, reason: &str) {
    let read = || (desk.backlight_step(), desk.service_status().unwrap().outputs.remove(0).reason);
    wait_for(reason, read, |(held, said)| *held == step && said.contains(reason));
}

#[test]
fn an_adapter_gets_curves_and_the_brightness_outlives_it() {
    let mut desk = Desk::laptop_on_battery();
    desk.environment.push(("XDG_CURRENT_DESKTOP", "ubuntu:GNOME".into()));
    let _service = desk.service(&[]);
    wait_given_back(&desk, 800, "`halflightctl enable` turns it on");

    let mut adapter = Adapter::connect(&desk);
    adapter.describe();
    adapter.serve_until_dimmed();
    wait_for("dimming", || desk.backlight_step(), |&step| step < 760);
    adapter.send(json!({"type": "set-brightness", "share": 0.5}));
    adapter.serve_until("brightness", |order| {
        order["backlight"]
            == json!({"device": "panel", "step": 500, "max_step": 1000, "is_dimmed": true, "is_news": false})
    });

    adapter.send(json!({"type": "no-panel", "cause": "the panel is in HDR"}));
    adapter.serve_until("release", |_| true);
    wait_given_back(&desk, 500, "the panel is in HDR");
    adapter.describe();
    adapter.serve_until_dimmed();
    drop(adapter);
    wait_given_back(&desk, 500, "extension is not running");
}

#[test]
fn rules_follow_the_apps_that_an_adapter_reports_and_an_automatic_brightness_is_no_correction() {
    let desk = Desk::laptop_on_battery();
    desk.configure("[app.mpv]\nlevel = \"saver\"\n[app.\"org.kde.krita\"]\nlevel = \"faithful\"");
    let _service = desk.service(&[]);
    let mut adapter = Adapter::connect(&desk);
    // What it says before its panel is known counts too.
    adapter.send(json!({"type": "windows", "apps": ["mpv"]}));
    adapter.describe();
    adapter.send(json!({"type": "set-brightness", "share": 0.3, "is_automatic": true}));
    let output = || desk.service_status().unwrap().outputs.remove(0);
    let first = wait_for("the rule", output, |output| output.level == Level::Saver && output.user_brightness == 0.3);
    assert_eq!(first.user_corrections, 0);
    for (apps, level) in
        [(["mpv", "org.gimp.GIMP"], Level::Off), (["foot", "krita"], Level::Faithful), (["foot", ""], Level::Balanced)]
    {
        adapter.send(json!({"type": "windows", "apps": apps}));
        let output = wait_for("the rule", output, |output| output.level == level);
        assert_eq!(output.surfaces.iter().map(|surface| surface.app_id.as_str()).collect::<Vec<_>>(), apps);
    }
}

#[test]
fn a_desktop_that_shows_no_curve_has_its_light_back_until_it_does() {
    let desk = Desk::laptop_on_battery();
    let _service = desk.service(&[]);
    let mut adapter = Adapter::connect(&desk);
    adapter.describe();
    adapter.serve_until_dimmed();
    let before = desk.backlight_step();
    // The write that goes with the last curve that was shown may still come.
    wait_for(
        "the light",
        || desk.backlight_step(),
        |&step| {
            assert!(step >= before - before / 20, "it fell from {before} to {step}");
            step == 800
        },
    );
    wait_given_back(&desk, 800, "stopped showing our curves");
    adapter.serve_until("release", |_| true);
    adapter.serve_until_dimmed();
    wait_for("dimming", || desk.backlight_step(), |&step| step < 780);
}

#[test]
fn a_panel_that_goes_off_before_it_shows_a_curve_has_not_stalled() {
    let desk = Desk::laptop_on_battery();
    let _service = desk.service(&[]);
    let mut adapter = Adapter::connect(&desk);
    adapter.describe();
    adapter.serve_until_dimmed();
    // So GNOME ends its automatic brightness as it blanks the screen.
    adapter.send(json!({"type": "set-brightness", "share": 0.5, "is_automatic": true}));
    while adapter.next_order()["type"] != "curve" {}
    adapter.set_powered(false);
    sleep(4.0);
    let output = desk.service_status().unwrap().outputs.remove(0);
    assert!(output.paused && output.user_brightness == 0.5, "{output:?}");
    adapter.set_powered(true);
    adapter.serve_until_dimmed();
}

#[test]
fn a_faulty_adapter_is_dropped_and_nothing_is_lost() {
    let desk = Desk::laptop_on_battery();
    let _service = desk.service(&[]);
    let faults = [
        json!({"type": "picture", "rects": [{"x": 0, "y": 0, "width": 4_000_000_000u32, "height": 2}]}),
        json!({"type": "patch", "rects": [{"x": -1, "y": 0, "width": 2, "height": 2}]}),
        json!({"type": "patch", "rects": [{"x": 0, "y": 0, "width": SIZE.0, "height": SIZE.1}]}),
        json!({"type": "panel", "name": "eDP-1", "width": 0, "height": 9, "refresh_hz": 60, "is_on": true}),
        json!({"type": "panel", "name": "eDP-1", "width": 9, "height": 9, "refresh_hz": 0, "is_on": true}),
        json!({"type": "night-light", "ramps": [[0, 65535], [0, 65535], [0]]}),
        json!({"type": "failed", "cause": "x".repeat(5000)}),
        json!("nonsense"),
    ];
    for fault in faults {
        let mut adapter = Adapter::connect(&desk);
        adapter.describe();
        adapter.serve_until_dimmed();
        adapter.send(fault);
        wait_given_back(&desk, 800, "no Halflight compositor is running");
    }
}

#[test]
fn the_shell_extensions_link_finds_the_service_and_gives_up_on_one_that_hangs() {
    let desk = Desk::laptop_on_battery();
    let link = repository().join("session/adapters/gnome/extension/link.js");
    let script = format!(
        "import Gio from 'gi://Gio';
         import GLib from 'gi://GLib';
         import {{Link}} from 'file://{}';
         const link = new Link('a test', () => {{
             print('engaged');
             link.send({{type: 'panel', name: 'eDP-1', width: 320, height: 180, refresh_hz: 60, is_on: true}});
             link.send({{type: 'set-brightness', share: 0.5}});
             let hasSampled = false;
             const obey = order => {{
                 print(order.type);
                 if (order.type === 'sample' && !hasSampled) {{
                     hasSampled = true;
                     const memory = Gio.File.new_for_path(order.file).open_readwrite(null);
                     memory.get_output_stream().write_all(new Uint8Array(4 * order.width * order.height).fill(128), null);
                     link.send({{type: 'sample', damage: []}});
                 }}
             }};
             return {{obey, destroy: () => print('undone')}};
         }});
         GLib.timeout_add(GLib.PRIORITY_DEFAULT, 100, () => link.expectAnswer() ?? true);
         print('waiting');
         new GLib.MainLoop(null, false).run();",
        link.display()
    );
    let mut shell = desk.start("gjs", &["-m", desk.write("shell.js", script).to_str().unwrap()]);
    shell.expect("waiting");
    let mut service = desk.service(&["--level", "off"]);
    shell.expect("engaged");
    wait_for("the brightness", || desk.backlight_step(), |&step| step == 500);
    shell.skip();
    service.signal(Signal::STOP);
    shell.expect("undone");
    service.signal(Signal::CONT);
    shell.expect("engaged");
    service.end(Signal::KILL);
    shell.expect("undone");
    let _service = desk.service(&[]);
    shell.expect("sample");
    // Its grey has come through the service's memory.
    wait_for(
        "the sample",
        || desk.service_status().unwrap().outputs.remove(0).mean_light,
        |&light| light == Some(0.25),
    );
}

//! Screen sharing: by the capture protocol, and through the portal and PipeWire.

use std::{collections::HashMap, fs};

use futures_lite::StreamExt;
use halflight_engine::Picture;
use halflight_tests::{
    desk::Desk,
    pictures::{self, SIZE, difference, photo},
    repository,
    screen::{BLUE, count},
    sleep, wait_for,
};
use zbus::{Connection, ObjectPath, OwnedVariant, Proxy, Variant, block_on, connection::Builder, fdo::DBusProxy};

const PORTAL: &str = "org.freedesktop.portal.Desktop";
const PORTAL_PATH: &str = "/org/freedesktop/portal/desktop";

type Results = HashMap<String, OwnedVariant>;

#[test]
fn a_recording_has_the_source_picture_and_waits_for_damage() {
    let desk = Desk::default();
    let picture = photo(SIZE, 3);
    let _compositor = desk.compositor(&[]);
    let mut window = desk.window("viewer", &picture);
    desk.wait_output("dimming", |output| output.backlight < 0.8);
    let mut recorder = desk.start("halflight-test-client", &[]);
    recorder.say("record frame.png");
    recorder.expect("damage 0 0 320 180");
    recorder.expect("captured");
    let frame = || pictures::open(&desk.path("frame.png"));
    assert_eq!(difference(&frame(), &picture), 0);
    sleep(1.0);
    assert_eq!(recorder.count("captured"), 1);

    window.say("caret");
    recorder.expect("damage 20 20 2 14");
    let _locker = desk.launch("swaylock -u -c 0000ff");
    wait_for("the lock", || count(&frame(), BLUE), |&pixels| pixels == 320 * 180);
}

/// Calls a method of the portal whose `handle_token` is its own name, and waits for the answer.
fn ask(
    bus: &Connection,
    method: &str,
    arguments: &(impl zbus::export::serde::Serialize + zbus::wire::DynamicType),
) -> Results {
    let sender = bus.unique_name().unwrap().trim_start_matches(':').replace('.', "_");
    let path = format!("{PORTAL_PATH}/request/{sender}/{method}");
    let request = block_on(Proxy::new(bus, PORTAL, path, "org.freedesktop.portal.Request")).unwrap();
    let mut answers = block_on(request.receive_signal("Response")).unwrap();
    let interface = Some("org.freedesktop.portal.ScreenCast");
    block_on(bus.call_method(Some(PORTAL), PORTAL_PATH, interface, method, arguments)).unwrap();
    let (code, results): (u32, Results) = block_on(answers.next()).unwrap().body().deserialize().unwrap();
    assert_eq!(code, 0, "{method}");
    results
}

/// Gives the PipeWire node of a new screen cast.
fn start_cast(bus: &Connection) -> u32 {
    let options = |method: &'static str| {
        HashMap::from([("handle_token", Variant::from(method)), ("session_handle_token", Variant::from("cast"))])
    };
    let created = ask(bus, "CreateSession", &(options("CreateSession"),));
    let session = ObjectPath::try_from(<&str>::try_from(&created["session_handle"]).unwrap()).unwrap();
    ask(bus, "SelectSources", &(&session, options("SelectSources")));
    let mut started = ask(bus, "Start", &(&session, "", options("Start")));
    Vec::<(u32, Results)>::try_from(started.remove("streams").unwrap()).unwrap()[0].0
}

#[test]
fn the_portal_shares_the_source_picture_through_pipewire() {
    let mut desk = Desk::default();
    let picture = photo(SIZE, 3);
    let choices = fs::read(repository().join("dist/portals/halflight-portals.conf")).unwrap();
    desk.write("config/xdg-desktop-portal/halflight-portals.conf", choices);
    desk.write("config/xdg-desktop-portal-wlr/config", "[screencast]\nchooser_type=none\n");
    desk.environment.push(("XDG_CURRENT_DESKTOP", "Halflight".into()));
    let _bus = desk.bus("session");
    let _compositor = desk.compositor(&[]);
    let mut window = desk.window("viewer", &picture);
    desk.wait_output("dimming", |output| output.backlight < 0.8);

    let _pipewire = desk.launch("pipewire");
    wait_for("PipeWire", || desk.path("run/pipewire-0").exists(), |is| *is);
    let _policy = desk.launch("wireplumber -c policy.conf");
    let address = format!("unix:path={}", desk.path("session-bus").display());
    let bus = block_on(Builder::address(address.as_str()).build()).unwrap();
    let names = block_on(DBusProxy::new(&bus)).unwrap();
    let _portals = [("-wlr", "org.freedesktop.impl.portal.desktop.wlr"), ("", PORTAL)].map(|(suffix, name)| {
        let portal = desk.launch(&format!("/usr/libexec/xdg-desktop-portal{suffix}"));
        wait_for(name, || block_on(names.name_has_owner(name.try_into().unwrap())).unwrap(), |is| *is);
        portal
    });

    let node = start_cast(&bus);
    window.order(&format!("reel {}; play 10", desk.save("reel.png", &picture).display()));
    let sink = "videoconvert ! video/x-raw,format=RGB ! filesink location=frames.rgb";
    let mut receiver = desk.launch(&format!("gst-launch-1.0 pipewiresrc path={node} num-buffers=3 ! {sink}"));
    assert!(receiver.wait().success());
    let frames = fs::read(desk.path("frames.rgb")).unwrap();
    let last = frames.as_chunks().0.rchunks(picture.pixels().len()).next().unwrap();
    assert_eq!(difference(&Picture::new(SIZE.0, SIZE.1, last.to_vec()).unwrap(), &picture), 0);
}

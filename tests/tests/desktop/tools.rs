//! Debian's own desktop tools and apps, each doing its job.

use halflight_tests::{
    desk::Desk,
    process::Signal,
    screen::{BLUE, GREEN, RED},
    sleep, wait_for,
};

const SIZE: [&str; 2] = ["--size", "640x360"];

#[test]
fn wallpaper_bar_and_notifications_take_their_places() {
    let desk = Desk::default();
    let _bus = desk.bus("session");
    let _compositor = desk.compositor(&SIZE);
    let _wallpaper = desk.launch("swaybg -c '#00ff00'");
    desk.wait_pixels(&[((2, 2), GREEN)]);
    desk.write("bar.json", r#"{"layer": "top", "height": 30, "modules-left": ["wlr/taskbar"], "wlr/taskbar": {"format": "{app_id}", "on-click": "close"}}"#);
    desk.write("bar.css", "window#waybar { background: #0000ff; } #taskbar button { background: #ffff00; min-height: 0; padding: 0 9px; }");
    let _bar = desk.launch("waybar -c bar.json -s bar.css");
    desk.wait_pixels(&[((600, 29), BLUE), ((600, 30), GREEN)]);

    let mut window = desk.plain_window("listed", RED);
    desk.wait_pixels(&[((600, 29), BLUE), ((600, 30), RED), ((600, 359), RED)]);
    desk.wait_colour([255, 255, 0], |pixels| pixels > 200);
    window.order("point 30 40; button 272 1; button 272 0");
    window.expect("close");

    let _daemon = desk.launch("mako --background-color '#ff00ff'");
    wait_for("mako", || desk.command("notify-send").arg("Hello").output().unwrap().status.success(), |sent| *sent);
    desk.wait_colour([255, 0, 255], |pixels| pixels > 2000);
    window.say("fullscreen");
    desk.wait_pixels(&[((5, 5), RED)]);
}

#[test]
fn fuzzel_and_foot_take_what_wtype_types() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&SIZE);
    let _terminal = desk.launch("foot -c /dev/null sh -c 'read -r line; echo \"$line\" > typed; sleep 60'");
    desk.wait_output("foot", |output| output.surfaces.len() == 1);
    desk.write("choices", "apple\nbanana\n");
    let mut menu = desk.launch("fuzzel --dmenu -b 0000ffff < choices");
    desk.wait_colour(BLUE, |pixels| pixels > 2000);
    desk.run("wtype -s 200 ban -k Return");
    menu.expect("banana");
    menu.wait();
    desk.run("wtype -s 200 'naïve' -k Return");
    wait_for("the line", || desk.run("cat typed || true"), |line| line == "naïve\n");
}

#[test]
fn swayidle_waits_for_input_to_stop_and_for_inhibitors() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let mut window = desk.plain_window("film", RED);
    window.order("inhibit");
    let mut idle = desk.launch("swayidle timeout 1 'echo away' resume 'echo back'");
    sleep(2.5);
    assert_eq!(idle.count("away"), 0);
    // An inhibitor that is out of sight counts for nothing.
    desk.chord("2");
    idle.expect("away");
    desk.run("wtype x");
    idle.expect("back");
}

#[test]
fn x11_apps_start_xwayland_and_share_the_clipboard() {
    let desk = Desk::default();
    let mut compositor = desk.compositor(&[&SIZE[..], &["--", "sh", "-c", "echo display=$DISPLAY"]].concat());
    let display = compositor.expect("display=").replace("display=", "env DISPLAY=");
    let xwayland = || desk.run(&format!("pgrep -P {} -f -a Xwayland", compositor.id()));
    let server = || xwayland().split(' ').next().unwrap().to_owned();
    assert!(
        desk.run(&format!("readlink /proc/{}/exe", server())).contains("halflight"),
        "Xwayland waits for its first app"
    );
    let _copies = [desk.launch("wl-copy -f from-wayland"), desk.launch("wl-copy -f -p primary")];
    let paste = |line: &str, expected: &str| {
        drop(wait_for(line, || desk.run(&format!("{line} || true")), |text| text.trim() == expected))
    };
    paste("wl-paste", "from-wayland");
    paste("wl-paste -p", "primary");

    let mut logo = desk.launch(&format!("{display} xlogo -bg '#ff0000' -fg '#0000ff'"));
    desk.wait_pixels(&[((2, 2), RED), ((637, 357), RED)]);
    assert_eq!(desk.output().surfaces[0].app_id, "XLogo");
    paste(&format!("{display} xclip -o -selection clipboard"), "from-wayland");
    desk.write("text", "from-x11");
    let _copy = desk.launch(&format!("{display} xclip -quiet -selection clipboard text"));
    paste("wl-paste", "from-x11");
    desk.chord("q");
    logo.wait();

    // A new Xwayland takes the place of one that dies.
    let first = server();
    desk.run(&format!("kill -9 {first}"));
    wait_for(
        "another Xwayland",
        || desk.run(&format!("pgrep -P {} -f Xwayland || true", compositor.id())),
        |id| ![&*first, ""].contains(&id.trim()),
    );
    let _logo = desk.launch(&format!("{display} xlogo -bg '#00ff00'"));
    desk.wait_pixels(&[((2, 2), GREEN)]);
}

#[test]
fn chromium_shows_a_page_and_takes_keys() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--size", "800x600"]);
    let page = desk.write("page.html", "<body style='background:#f00' onkeydown='this.style.background=\"#0f0\"'>");
    let options = "--ozone-platform=wayland --no-sandbox --disable-gpu --no-first-run --disable-background-networking --no-proxy-server --host-resolver-rules='MAP * ~NOTFOUND' --password-store=basic";
    let mut browser = desk.launch(&format!("chromium {options} --user-data-dir=browser file://{}", page.display()));
    desk.wait_colour(RED, |pixels| pixels > 800 * 300);
    let typed = || {
        desk.run("wtype -s 300 aa");
        halflight_tests::screen::count(&desk.grim(""), GREEN)
    };
    wait_for("the page to hear a key", typed, |&pixels| pixels > 800 * 300);
    browser.end(Signal::TERM);
}

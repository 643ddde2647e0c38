//! The example clients, and what a hint may and may not do.

use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, photo},
    program, repository,
};

#[test]
fn the_example_clients_give_their_hints() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "saver"]);
    desk.run(&format!("{} built", repository().join("protocols/examples/build-c").display()));
    for example in [desk.path("built/hints"), program("examples/hints")] {
        let mut client = desk.start(example.to_str().unwrap(), &[]);
        desk.wait_output("a hinted window", |output| output.surfaces.iter().any(|surface| surface.hint.is_some()));
        desk.chord("q");
        assert!(client.wait().success());
        desk.wait_output("it to go", |output| output.surfaces.is_empty());
    }
}

#[test]
fn a_hint_never_lowers_the_quality_that_the_user_chose() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "off"]);
    let mut window = desk.window("viewer", &photo(SIZE, 2));
    window.order("content photo; hint 1 24");
    let output = desk.wait_output("the hint", |output| output.surfaces[0].hint.is_some());
    assert_eq!((output.level, output.backlight, output.refresh_hz), (halflight_engine::Level::Off, 1.0, 120.0));
}

#[test]
fn the_service_names_what_another_compositor_lacks() {
    let desk = Desk::default();
    let _weston = desk.launch("weston --backend=headless-backend.so --shell=kiosk-shell.so --socket=wayland-test");
    halflight_tests::wait_for("weston", || desk.path("run/wayland-test").exists(), |is| *is);
    let mut service = desk.start("halflightd", &[]);
    assert!(service.wait().success());
    assert!(service.expect("lacks zwlr_screencopy_manager_v1").contains("zwlr_gamma_control_manager_v1"));
}

#[test]
fn adopting_the_extension_takes_under_a_hundred_lines_and_not_the_server() {
    let read = |path| std::fs::read_to_string(repository().join("compositor").join(path)).unwrap();
    assert!(read("example/src/saving.rs").lines().count() < 100);
    assert!(["example/Cargo.toml", "extension/Cargo.toml"].iter().all(|path| !read(path).contains("halflight-server")));
}

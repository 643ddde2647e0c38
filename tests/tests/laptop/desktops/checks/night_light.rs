//! The desktop's own night light, with our curve under it.

use halflight_engine::{Level, Picture, Quality};
use halflight_tests::{
    laptop::{self, size, watch},
    sleep, wait_for,
};

use super::{Kind, Trial, still};

/// The commands that turn it on and off.
fn switches(kind: Kind) -> Option<[String; 2]> {
    let of_daemon = |desktop: &str, by_hand: &str| {
        let set = format!("gsettings set org.{desktop}.settings-daemon.plugins.color night-light");
        let all_day = format!("{set}-schedule-{by_hand}; {set}-schedule-from 0; {set}-schedule-to 24");
        [format!("{all_day}; {set}-enabled true"), format!("{set}-enabled false")]
    };
    let of_kwin = |is_on| {
        let set = "kwriteconfig6 --file kwinrc --group NightColor --key";
        let tell = "gdbus emit --session -o /kwinrc -s org.kde.kconfig.notify.ConfigChanged";
        format!("{set} Mode Constant; {set} Active {is_on}; {tell} \"{{'NightColor': [b'Active']}}\"")
    };
    match kind {
        Kind::Gnome => Some(of_daemon("gnome", "automatic false")),
        // Its colour daemon undoes what xrandr sets.
        Kind::Cinnamon => Some(of_daemon("cinnamon", "mode manual")),
        Kind::Plasma => Some([true, false].map(of_kwin)),
        _ if kind.is_x11() => Some(["0.4", "1"].map(|blue| format!("xrandr --output eDP-1 --gamma 1:1:{blue}"))),
        _ => None,
    }
}

pub fn has_one(kind: Kind) -> bool {
    switches(kind).is_some()
}

/// White is where a curve bends most, and so where a wrong order of the two would change the hue.
fn photo_with_white() -> Picture {
    let photo = still();
    let (width, height) = size();
    let is_white = |x, y| x < width / 16 && y < height / 16;
    Picture::from_fn(width, height, |x, y| if is_white(x, y) { [255; 3] } else { photo.pixel(x, y) })
}

/// Returns once the fade has ended, each of whose steps may take a whole repaint.
fn switch(trial: &Trial, command: &str) {
    trial.session.run(command);
    sleep(20.0);
    wait_for("the end of the fade", || watch("fade", 5.0).count("table"), |&tables| tables == 0);
}

pub fn the_picture_keeps_the_night_lights_colour(trial: &mut Trial) {
    let [on, off] = switches(trial.session.kind).unwrap();
    let picture = photo_with_white();
    trial.dim(&picture);
    switch(trial, &on);
    trial.dim(&picture);
    let (dimmed, share) = (laptop::frame(), trial.share());
    let tinted = trial.at_level_off(|_| laptop::frame());
    switch(trial, &off);

    let quality = Quality::measure(&tinted, &dimmed, share as f32, 2.2);
    println!("night light: at {share:.2} of the light, white is {:?} for {:?}", dimmed.pixel(2, 2), tinted.pixel(2, 2));
    let white = tinted.pixel(2, 2).map(f32::from);
    let adapted = |picture: &Picture| {
        let untinted = |pixel: [u8; 3]| [0, 1, 2].map(|at| (f32::from(pixel[at]) * 255.0 / white[at]).round() as u8);
        Picture::from_fn(size().0, size().1, |x, y| untinted(picture.pixel(x, y)))
    };
    println!(
        "to an eye that takes that for white: {:?}",
        Quality::measure(&adapted(&tinted), &adapted(&dimmed), share as f32, 2.2)
    );
    let blue = |picture: &Picture| picture.pixels().iter().map(|pixel| f64::from(pixel[2])).sum::<f64>();
    assert!(blue(&tinted) < 0.9 * blue(&picture), "the night light did not come on");
    assert!(quality.within(&Level::Balanced.budget().unwrap()), "{quality:?}");
    trial.dim(still());
    trial.assert_in_budget(still());
}

//! Sees and works a desktop from outside, through the tools that users have.

use halflight_engine::{Picture, Rgb};

use crate::{desk::Desk, pictures, process::Process, wait_for};

pub const RED: Rgb = [255, 0, 0];
pub const GREEN: Rgb = [0, 255, 0];
pub const BLUE: Rgb = [0, 0, 255];
pub const BLACK: Rgb = [0; 3];

/// How many of a picture's pixels have this colour.
pub fn count(picture: &Picture, colour: Rgb) -> usize {
    picture.pixels().iter().filter(|&&pixel| pixel == colour).count()
}

impl Desk {
    /// Runs a line of shell, which must succeed, and gives its output.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        let output = self.command("sh").args(["-c", line]).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into()
    }

    /// Starts a line of shell as one process.
    pub fn launch(&self, line: &str) -> Process {
        self.start("sh", &["-c", &format!("exec {line}")])
    }

    pub fn grim(&self, arguments: &str) -> Picture {
        self.run(&format!("grim -l 0 {arguments} shot.png"));
        pictures::open(&self.path("shot.png"))
    }

    /// Waits until the whole desktop has these colours at these points.
    #[track_caller]
    pub fn wait_pixels(&self, points: &[((u32, u32), Rgb)]) {
        let read = || {
            let shot = self.grim("");
            points.iter().map(|&((x, y), _)| ((x, y), shot.pixel(x, y))).collect::<Vec<_>>()
        };
        wait_for(&format!("the pixels {points:?}"), read, |seen| seen == points);
    }

    /// Waits until the number of pixels of a colour is as wanted.
    #[track_caller]
    pub fn wait_colour(&self, colour: Rgb, good: impl Fn(usize) -> bool) {
        wait_for(&format!("the pixels of {colour:?}"), || count(&self.grim(""), colour), |&pixels| good(pixels));
    }

    /// A test client of one colour.
    pub fn plain_window(&self, app_id: &str, colour: Rgb) -> Process {
        self.window(app_id, &Picture::from_fn(64, 64, |_, _| colour))
    }

    /// Presses Super with a key, such as `f` or `shift 2`.
    pub fn chord(&self, keys: &str) {
        self.run(&format!(
            "wtype -M logo {}",
            keys.rsplit_once(' ').map_or(format!("-k {keys}"), |(held, key)| format!("-M {held} -k {key}"))
        ));
    }
}

impl Process {
    /// Gives a test client commands, and waits until the compositor has dealt with them.
    pub fn order(&mut self, commands: &str) {
        let before = self.count("synced");
        commands.split("; ").chain(["sync"]).for_each(|command| self.say(command));
        wait_for(commands, || self.count("synced"), |&now| now > before);
    }
}

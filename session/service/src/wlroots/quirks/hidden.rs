//! Finds out whether a window is black in the copies because a rule of the user's hides it from screen sharing.
//! What such a window shows is unknown, so nothing may be dimmed meanwhile.

use anyhow::{Result, ensure};
use halflight_engine::{Glance, Rect};

use super::Compositor;

/// Fewer black tiles of a sample than this are no window, and a change by fewer calls for no new question.
const LEAST_TILES: usize = 3;
const TILE: u32 = 16;

/// The tiles of a sample, each with its place on the output and whether all of its pixels are exactly black.
pub(super) struct Tiles(Vec<((u32, u32), bool)>);

impl Tiles {
    fn of(sample: &Glance) -> Self {
        let layout = sample.layout();
        let side = TILE / layout.stride();
        let (width, height) = layout.size();
        let corners =
            (0..height / side).flat_map(|row| (0..width / side).map(move |column| (column * side, row * side)));
        let is_black = |(left, top): (u32, u32)| {
            (top..top + side).all(|y| (left..left + side).all(|x| sample.picture().pixel(x, y) == [0; 3]))
        };
        Self(corners.map(|corner| (layout.source(corner.0, corner.1), is_black(corner))).collect())
    }

    fn black_count(&self) -> usize {
        self.0.iter().filter(|(_, is_black)| *is_black).count()
    }

    /// Whether some tiles lie well inside `rect`, clear of round corners, and all of those are black.
    pub fn are_black_in(&self, rect: Rect) -> bool {
        let is_inside = |&&((x, y), _): &&((u32, u32), bool)| {
            let margin = TILE as i32 / 2;
            let around = Rect { x: x as i32 - margin, y: y as i32 - margin, width: 2 * TILE, height: 2 * TILE };
            rect.intersection(around) == Some(around)
        };
        let mut inside = self.0.iter().filter(is_inside).peekable();
        inside.peek().is_some() && inside.all(|(_, is_black)| *is_black)
    }

    /// Up to 0.53, Hyprland denies a copy with a caption in the middle of opaque black.
    fn are_black_around_a_caption(&self, height: u32) -> bool {
        let is_at_middle = |y: u32| y.abs_diff(height / 2) < height / 8;
        self.0.iter().all(|&((_, y), is_black)| is_black || is_at_middle(y))
    }
}

#[derive(Default)]
pub struct HiddenWindows {
    /// How many tiles were black, and which app was in front, when no window was found to be hidden. It lasts while both do.
    cleared: Option<(usize, String)>,
}

impl HiddenWindows {
    /// Fails if the copy that `sample` is of lacks something that the output of this name and height shows.
    pub fn check(
        &mut self,
        compositor: &Compositor,
        (output, height): (&str, u32),
        sample: &Glance,
        front_app: &str,
    ) -> Result<()> {
        if matches!(compositor, Compositor::Other) {
            return Ok(());
        }
        let tiles = Tiles::of(sample);
        let count = tiles.black_count();
        let is_as_before = |(before, app): &(usize, String)| before.abs_diff(count) < LEAST_TILES && app == front_app;
        if self.cleared.as_ref().is_some_and(is_as_before) {
            return Ok(());
        }
        self.cleared = None;
        if count < LEAST_TILES {
            return Ok(());
        }
        match compositor {
            Compositor::Hyprland(hyprland) => {
                ensure!(
                    !hyprland.denies_with_opaque_black() || !tiles.are_black_around_a_caption(height),
                    "its copies are black; if the screen is not, give halflightd permission to copy it"
                );
                ensure!(
                    !hyprland.hides_a_window(output, &tiles),
                    "the rule `no_screen_share` hides a window that shows"
                );
            }
            Compositor::Niri(niri) => ensure!(
                !niri.hides_windows(),
                "a black area may be a window that `block-out-from \"screen-capture\"` hides; \"screencast\" would not"
            ),
            Compositor::Other => {}
        }
        self.cleared = Some((count, front_app.into()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use halflight_engine::Picture;

    use super::{super::Niri, *};

    const WINDOW: Rect = Rect { x: 1500, y: 40, width: 400, height: 120 };

    fn tiles(pixel: impl Fn(u32, u32) -> [u8; 3]) -> Tiles {
        Tiles::of(&Glance::of(&Picture::from_fn(1920, 1200, pixel)))
    }

    #[test]
    fn a_black_notification_is_found_and_one_with_text_or_black_text_on_white_is_not() {
        let is_in_window = |x: u32, y: u32| (1500..1900).contains(&x) && (40..160).contains(&y);
        let hidden = tiles(|x, y| if is_in_window(x, y) { [0; 3] } else { [30; 3] });
        assert!(hidden.black_count() >= LEAST_TILES && hidden.are_black_in(WINDOW));
        assert!(!hidden.are_black_in(Rect { x: 100, ..WINDOW }) && !hidden.are_black_in(Rect { x: 5000, ..WINDOW }));
        let with_text = tiles(|x, y| if (90..110).contains(&y) && x % 7 < 2 { [255; 3] } else { [0; 3] });
        assert!(!with_text.are_black_in(WINDOW));
        assert_eq!(tiles(|x, y| if x % 7 < 2 && y % 20 < 12 { [0; 3] } else { [255; 3] }).black_count(), 0);
    }

    #[test]
    fn a_black_area_that_has_gone_and_come_back_is_looked_into_again() {
        let config = tempfile::NamedTempFile::new().unwrap();
        let niri = Compositor::Niri(Niri { config: config.path().into() });
        let mut hidden = HiddenWindows::default();
        let mut passes = |code: u8| {
            let sample = Glance::of(&Picture::filled(320, 180, [code; 3]));
            hidden.check(&niri, ("eDP-1", 180), &sample, "viewer").is_ok()
        };
        assert!(passes(0) && passes(100));
        std::fs::write(&config, "window-rule { block-out-from \"screen-capture\"; }").unwrap();
        assert!(passes(100) && !passes(0));
    }

    #[test]
    fn a_caption_on_black_is_told_from_a_black_terminal() {
        let with_line_at =
            |top: u32| tiles(|x, y| if (top..top + 40).contains(&y) && x % 7 < 2 { [255; 3] } else { [0; 3] });
        assert!(with_line_at(580).are_black_around_a_caption(1200));
        assert!(!with_line_at(0).are_black_around_a_caption(1200));
    }
}

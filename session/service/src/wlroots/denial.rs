//! Tells a copy that was denied from a dark screen.
//!
//! Hyprland reports success for a copy that its user has denied, and gives a caption on transparent
//! black. To dim for that picture would break the budget on the real one.

use anyhow::{Result, bail};
use wayland_client::protocol::wl_shm::Format;

/// A compositor may give one such copy because it has yet to draw. This many in a row are its answer,
/// and to ask on would make it draw for ever.
const LASTING_COPIES: u32 = 3;

#[derive(Default)]
pub struct Denial {
    blank_copies: u32,
}

impl Denial {
    /// Fails if a copy with this row at its edge is not of the screen, which is opaque.
    pub fn check(&mut self, format: Format, row: &[u8]) -> Result<()> {
        let has_alpha =
            matches!(format, Format::Argb8888 | Format::Abgr8888 | Format::Argb2101010 | Format::Abgr2101010);
        if has_alpha && row.iter().all(|&byte| byte == 0) {
            self.blank_copies += 1;
            bail!("its copies are blank; give halflightd permission to copy the screen, and run `halflightctl start`");
        }
        self.blank_copies = 0;
        Ok(())
    }

    pub fn is_lasting(&self) -> bool {
        self.blank_copies >= LASTING_COPIES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRANSPARENT: [u8; 8] = [0; 8];
    const BLACK: [u8; 8] = [0, 0, 0, 255, 0, 0, 0, 255];

    #[test]
    fn a_black_screen_is_a_picture_and_a_transparent_one_is_not() {
        let is_picture = |format, row: [u8; 8]| Denial::default().check(format, &row).is_ok();
        assert!(is_picture(Format::Argb8888, BLACK));
        assert!(is_picture(Format::Xrgb8888, TRANSPARENT));
        assert!(!is_picture(Format::Argb8888, TRANSPARENT));
    }

    #[test]
    fn only_blank_copies_in_a_row_end_the_asking() {
        let mut denial = Denial::default();
        let lasting = [TRANSPARENT, TRANSPARENT, BLACK, TRANSPARENT, TRANSPARENT, TRANSPARENT].map(|row| {
            let _ = denial.check(Format::Abgr8888, &row);
            denial.is_lasting()
        });
        assert_eq!(lasting, [false, false, false, false, false, true]);
    }
}

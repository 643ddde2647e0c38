//! Tells a copy that was denied from a dark screen.
//!
//! Hyprland reports success for a copy that its user has denied, and gives a caption on transparent
//! black. To dim for that picture would break the budget on the real one.

use anyhow::{Result, bail};

/// A compositor may give one such copy because it has yet to draw. This many in a row are its answer,
/// and to ask on would make it draw for ever.
const LASTING_COPIES: u32 = 3;

#[derive(Default)]
pub struct Denial {
    blank_copies: u32,
}

impl Denial {
    /// Fails for a copy that is transparent, since a screen is opaque.
    pub fn check(&mut self, is_transparent: bool) -> Result<()> {
        if is_transparent {
            self.blank_copies += 1;
            bail!("its copies are blank; give halflightd permission to copy the screen, and run `halflightctl start`");
        }
        self.blank_copies = 0;
        Ok(())
    }

    /// Whether it is no use to ask for another copy.
    pub fn is_lasting(&self) -> bool {
        self.blank_copies >= LASTING_COPIES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_blank_copies_in_a_row_end_the_asking() {
        let mut denial = Denial::default();
        let lasting = [true, true, false, true, true, true].map(|is_transparent| {
            assert_eq!(denial.check(is_transparent).is_err(), is_transparent);
            denial.is_lasting()
        });
        assert_eq!(lasting, [false, false, false, false, false, true]);
    }
}

//! Eight values side by side, laid out so that loops over them become vector code.

use crate::{curve::Table, picture::Rgb};

pub(super) const LANES: usize = 8;

pub(super) type Lanes = [f32; LANES];

/// How many batches are summed between checks of whether to stop.
pub(super) const RUN: usize = 4;

/// Eight colours, by channel.
#[derive(Debug, Clone, Copy)]
pub(super) struct Codes(pub [[u8; LANES]; 3]);

impl Codes {
    /// Nearly black in every lane, since `colour_shift` divides by the sum of the channels.
    pub const UNUSED: Self = Self([[1; LANES]; 3]);

    #[inline(always)]
    pub fn set(&mut self, lane: usize, colour: Rgb) {
        [self.0[0][lane], self.0[1][lane], self.0[2][lane]] = colour;
    }

    #[inline(always)]
    pub fn through(&self, table: &Table) -> [Lanes; 3] {
        let mut values = [Lanes::default(); 3];
        for (values, codes) in values.iter_mut().zip(&self.0) {
            for lane in 0..LANES {
                values[lane] = table[usize::from(codes[lane])];
            }
        }
        values
    }
}

#[inline(always)]
pub(super) fn colour_in(channels: &[Lanes; 3], lane: usize) -> [f32; 3] {
    [channels[0][lane], channels[1][lane], channels[2][lane]]
}

//! Kim et al., "Dynamic refresh-rate scaling via frame buffer monitoring for power-aware LCD
//! management".
//!
//! The screen is cut into m×m partitions. Every p, one row of them each gives one block of k×k
//! pixels, which is image area if its diagonals hold t colours. The share of such blocks sets the rate.

use std::time::Duration;

use crate::{Picture, Rates, Rect};

/// k, m, t and p: their most accurate choice.
const BLOCK: u32 = 20;
const PARTITIONS: u32 = 4;
const COLOURS: usize = 7;
const ROW_INTERVAL: Duration = Duration::from_millis(10);
/// The upper shares for 10 to 50 Hz; above the last comes 60 Hz. The paper's text gives the first
/// two "and so on".
const SHARE_LIMITS: [f32; 5] = [0.15, 0.25, 0.35, 0.45, 0.55];

fn is_image(block: &Picture) -> bool {
    let side = block.size().0.min(block.size().1);
    let mut colours: Vec<_> = (0..side).flat_map(|at| [block.pixel(at, at), block.pixel(side - 1 - at, at)]).collect();
    colours.sort_unstable();
    colours.dedup();
    colours.len() >= COLOURS
}

/// Their hardware profile, stretched over the panel's range and rounded to a rate that it has.
pub(crate) fn rate_for(share: f32, rates: &Rates, home_hz: f32) -> f32 {
    let along = SHARE_LIMITS.iter().filter(|&&limit| share > limit).count() as f32 / SHARE_LIMITS.len() as f32;
    match rates {
        Rates::Fixed => home_hz,
        Rates::AdaptiveFrom(least) => least + along * (home_hz - least),
        Rates::Modes(rates) => {
            let [least, top] = [f32::min, f32::max].map(|pick| rates.iter().copied().fold(home_hz, pick));
            let distance = |hz: &f32| (hz - (least + along * (top - least))).abs();
            rates.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(home_hz)
        }
    }
}

/// The paper's FBMon. It scans for ever; ours rests one whole scan after the last change.
#[derive(Debug, Default)]
pub(crate) struct Monitor {
    /// Rows of partitions asked for so far.
    rows: u32,
    rows_left: u32,
    next_row: Duration,
    /// The row that each awaited block is in.
    awaited: Vec<u32>,
    /// Each row's image blocks, once it has been read.
    images: [Option<u32>; PARTITIONS as usize],
}

impl Monitor {
    pub fn note_change(&mut self) {
        self.rows_left = PARTITIONS;
    }

    pub fn deadline(&self) -> Option<Duration> {
        (self.rows_left > 0).then_some(self.next_row)
    }

    /// The blocks of every row that has fallen due.
    pub fn take_blocks(&mut self, now: Duration, (width, height): (u32, u32)) -> Vec<Rect> {
        let Some(late) = self.deadline().and_then(|due| now.checked_sub(due)) else { return Vec::new() };
        let due = (1 + late.as_millis() / ROW_INTERVAL.as_millis()).min(self.rows_left.into()) as u32;
        let side = BLOCK.min(width).min(height);
        // Within a partition the block moves across with each row, and down with each scan.
        let place = |partition: u32, turn: u32, pixels: u32| {
            let blocks = (pixels / PARTITIONS / side.max(1)).max(1);
            (partition * (pixels / PARTITIONS) + turn % blocks * side).min(pixels - side) as i32
        };
        let first = self.rows;
        let rows = (0..due).map(|offset| first.wrapping_add(offset));
        self.awaited = rows.clone().map(|row| row % PARTITIONS).collect();
        self.rows = self.rows.wrapping_add(due);
        self.rows_left -= due;
        self.next_row = now + ROW_INTERVAL;
        let block = |row: u32, column| Rect {
            x: place(column, row, width),
            y: place(row % PARTITIONS, row / PARTITIONS, height),
            width: side,
            height: side,
        };
        rows.flat_map(|row| (0..PARTITIONS).map(move |column| block(row, column))).collect()
    }

    pub fn handle_blocks(&mut self, blocks: &[Picture]) {
        for (row, blocks) in self.awaited.drain(..).zip(blocks.chunks(PARTITIONS as usize)) {
            self.images[row as usize] = Some(blocks.iter().filter(|block| is_image(block)).count() as u32);
        }
    }

    /// A row that has not been read counts as image, which is the safe side.
    pub fn share(&self) -> f32 {
        self.images.iter().map(|images| images.unwrap_or(PARTITIONS)).sum::<u32>() as f32
            / (PARTITIONS * PARTITIONS) as f32
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn only_the_diagonals_are_counted() {
        let block = |colours: u32| {
            Picture::from_fn(20, 20, |x, y| {
                [if x == y || x + y == 19 { (y % colours) as u8 } else { (x + 11 * y) as u8 }; 3]
            })
        };
        assert_eq!([6, 7].map(|colours| is_image(&block(colours))), [false, true]);
    }

    #[test]
    fn their_profile_holds_on_their_rates_and_stretches_to_ours() {
        let theirs = Rates::Modes(vec![10.0, 20.0, 30.0, 40.0, 50.0, 60.0]);
        let ours = Rates::Modes(vec![120.0, 60.0, 48.0]);
        assert_eq!(
            [0.0, 0.15, 0.16, 0.25, 1.0].map(|share| rate_for(share, &theirs, 60.0)),
            [10.0, 10.0, 20.0, 20.0, 60.0]
        );
        assert_eq!([0.1, 0.2, 1.0].map(|share| rate_for(share, &ours, 120.0)), [48.0, 60.0, 120.0]);
    }

    #[test]
    fn a_scan_of_their_screen_takes_40_ms_and_640_pixels_and_scans_rotate() {
        let mut monitor = Monitor::default();
        let mut now = Duration::ZERO;
        let mut visited = BTreeSet::new();
        for _ in 0..3 {
            monitor.note_change();
            let mut blocks = Vec::new();
            for _ in 0..4 {
                blocks.extend(monitor.take_blocks(now, (320, 240)));
                now += ROW_INTERVAL;
            }
            assert_eq!((blocks.len() as u32 * 2 * BLOCK, monitor.deadline()), (640, None));
            assert_eq!(blocks.iter().map(|block| (block.x / 80, block.y / 60)).collect::<BTreeSet<_>>().len(), 16);
            visited.extend(blocks.iter().map(|block| (block.x % 80, block.y % 60)));
        }
        assert_eq!(visited.len(), 12, "every place in a partition");
    }
}

//! The dynamic programme in figure 1 of Liu et al.: the schedule of least total backlight.
//!
//! B(t, b) is the least sum of levels over the first t frames, where a run at level b ends at t.

use std::collections::VecDeque;

use crate::published::clip::{MIN_RUN, may_follow};

/// ℓmax. Any longer run is a chain of shorter ones at one level, so this costs nothing.
const MAX_RUN: usize = 2 * MIN_RUN - 1;
/// The table is kept only at this interval, and filled in again a stretch at a time on the way
/// back. So memory is a few numbers a frame, not one for every level.
const STRETCH: usize = 2048;
const NEVER: u64 = u64::MAX / 2;

/// B(t, ·), and for each level the least B(t, b′) that it may follow.
#[derive(Clone)]
struct Row {
    cost: [u64; 256],
    entry: [u64; 256],
}

struct Programme<'a> {
    needs: &'a [u8],
    least: u8,
    /// For each level, the first and last that it may follow.
    follows: Vec<(usize, usize)>,
}

impl Programme<'_> {
    /// The cheapest last run for B(t, level), as its cost and length. `rows` ends with row t − 1.
    fn best_run<'r>(&self, t: usize, level: u8, rows: impl Iterator<Item = &'r Row>) -> (u64, usize) {
        let runs = (1..=MAX_RUN.min(t)).zip(rows).take_while(|(length, _)| self.needs[t - length] <= level);
        let costs = runs
            .skip(MIN_RUN - 1)
            .map(|(length, row)| (row.entry[usize::from(level)] + u64::from(level) * length as u64, length));
        costs.min().unwrap_or((NEVER, 0))
    }

    fn push_row(&self, t: usize, rows: &mut VecDeque<Row>) {
        let mut row = Row { cost: [NEVER; 256], entry: [NEVER; 256] };
        for level in self.least..=255 {
            row.cost[usize::from(level)] = self.best_run(t, level, rows.iter().rev()).0.min(NEVER);
        }
        for (entry, &(first, last)) in row.entry.iter_mut().zip(&self.follows).skip(self.least.into()) {
            *entry = row.cost[first..=last].iter().copied().min().unwrap_or(NEVER);
        }
        rows.push_back(row);
    }
}

/// A level for each frame: at least its need and `least`, in runs and steps that the paper allows.
pub(super) fn solve(needs: &[u8], least: u8) -> Vec<u8> {
    if needs.len() < MIN_RUN {
        return vec![needs.iter().copied().fold(least, u8::max); needs.len()];
    }
    let follows = (0..=255).map(|level| {
        let mut before = (0..=255).filter(|&before| may_follow(before, level)).map(usize::from);
        let first = before.next().unwrap_or(0);
        (first, before.next_back().unwrap_or(first))
    });
    let programme = Programme { needs, least, follows: follows.collect() };

    let mut rows = VecDeque::from([Row { cost: [0; 256], entry: [0; 256] }]);
    let mut kept = Vec::new();
    for t in 1..=needs.len() {
        if (t - 1) % STRETCH == 0 {
            kept.push(rows.clone());
        }
        programme.push_row(t, &mut rows);
        rows.drain(..rows.len().saturating_sub(MAX_RUN));
    }

    let mut levels = vec![255; needs.len()];
    let mut t = needs.len();
    let mut after = None;
    while let Some(mut rows) = kept.pop() {
        let start = kept.len() * STRETCH;
        (start + 1..=t).for_each(|t| programme.push_row(t, &mut rows));
        while t > start
            && let Some(row) = rows.pop_back()
        {
            let allowed = (least..=255).filter(|&level| after.is_none_or(|after| may_follow(level, after)));
            let level = allowed.min_by_key(|&level| row.cost[usize::from(level)]).unwrap_or(255);
            let length = programme.best_run(t, level, rows.iter().rev()).1.max(1);
            levels[t - length..t].fill(level);
            rows.truncate(rows.len() + 1 - length);
            t -= length;
            after = Some(level);
        }
    }
    levels
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tries every way to cut the frames into runs, of any length, at every level.
    fn brute_force(needs: &[u8], least: u8, before: Option<u8>) -> Option<u64> {
        if needs.is_empty() {
            return Some(0);
        }
        let runs = (MIN_RUN..=needs.len()).flat_map(|length| (least..=255).map(move |level| (length, level)));
        let allowed = runs.filter(|&(length, level)| {
            needs[..length].iter().all(|&need| need <= level) && before.is_none_or(|before| may_follow(before, level))
        });
        allowed
            .filter_map(|(length, level)| {
                Some(u64::from(level) * length as u64 + brute_force(&needs[length..], least, Some(level))?)
            })
            .min()
    }

    fn checked_total(needs: &[u8], least: u8) -> u64 {
        let levels = solve(needs, least);
        assert!(levels.iter().zip(needs).all(|(level, need)| level >= need.max(&least)));
        assert!(levels.chunk_by(|a, b| a == b).all(|run| run.len() >= MIN_RUN));
        assert!(levels.windows(2).all(|pair| may_follow(pair[0], pair[1])));
        levels.into_iter().map(u64::from).sum()
    }

    #[test]
    fn it_equals_brute_force() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..60 {
            let mut needs: Vec<u8> = (0..12).flat_map(|_| vec![random.u8(200..); random.usize(1..7)]).collect();
            needs.truncate(random.usize(5..20));
            assert_eq!(Some(checked_total(&needs, 215)), brute_force(&needs, 215, None), "{needs:?}");
        }
    }

    #[test]
    fn stretches_join_without_loss() {
        // Five frames of white force one level, so each period is a problem of its own.
        let mut random = fastrand::Rng::with_seed(8);
        let period: Vec<u8> = [vec![255; 5], (0..91).map(|_| random.u8(100..200)).collect(), vec![255; 5]].concat();
        assert_eq!(checked_total(&period.repeat(50), 136), 50 * checked_total(&period, 136));
        assert_eq!(solve(&[150, 140], 136), [150, 150]);
    }
}

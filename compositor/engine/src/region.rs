//! The parts of an output that have changed.

use crate::Rect;

/// A region with more rectangles than this has its two nearest joined.
const MAX_RECTS: usize = 16;

/// A few rectangles that cover all that was added, and little else. They may overlap, but their
/// areas never add up to more than that of their bounds.
///
/// ```
/// use halflight_engine::{Rect, Region};
///
/// let caret = Rect { x: 40, y: 300, width: 2, height: 20 };
/// let status_line = Rect { x: 1800, y: 1180, width: 10, height: 20 };
/// assert_eq!(Region::from_iter([caret, status_line]).area(), 240);
/// ```
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Region {
    rects: Vec<Rect>,
}

/// The pixels that joining two rectangles would add. It is zero or less if that costs nothing.
fn waste(one: Rect, other: Rect) -> i128 {
    i128::from(one.joined(other).area()) - i128::from(one.area()) - i128::from(other.area())
}

impl Region {
    /// All of an output of this size.
    pub fn whole(size: (u32, u32)) -> Self {
        Self::from_iter([Rect::of_size(size)])
    }

    /// Its rectangles, none of which is empty.
    pub fn rects(&self) -> &[Rect] {
        &self.rects
    }

    /// Whether it has no pixels.
    pub fn is_empty(&self) -> bool {
        self.rects.is_empty()
    }

    /// The pixels in all of its rectangles.
    pub fn area(&self) -> u64 {
        self.rects.iter().map(|rect| rect.area()).fold(0, u64::saturating_add)
    }

    /// The smallest rectangle around it.
    pub fn bounds(&self) -> Option<Rect> {
        self.rects.iter().copied().reduce(Rect::joined)
    }

    /// The part of it that lies on an output of this size.
    pub fn within(&self, size: (u32, u32)) -> Self {
        self.rects.iter().filter_map(|rect| rect.intersection(Rect::of_size(size))).collect()
    }

    /// Makes it cover `rect` too.
    pub fn add(&mut self, mut rect: Rect) {
        if rect.area() == 0 {
            return;
        }
        while let Some(index) = self.rects.iter().position(|&other| waste(rect, other) <= 0) {
            rect = rect.joined(self.rects.swap_remove(index));
        }
        self.rects.push(rect);
        if self.rects.len() > MAX_RECTS {
            self.join_nearest();
        }
        if let Some(bounds) = self.bounds()
            && self.area() >= bounds.area()
        {
            self.rects = vec![bounds];
        }
    }

    fn join_nearest(&mut self) {
        let pairs = (1..self.rects.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        let nearest = pairs.min_by_key(|&(first, second)| waste(self.rects[first], self.rects[second]));
        if let Some((first, second)) = nearest {
            let second = self.rects.swap_remove(second);
            let first = self.rects.swap_remove(first);
            self.add(first.joined(second));
        }
    }
}

impl Extend<Rect> for Region {
    fn extend<I: IntoIterator<Item = Rect>>(&mut self, rects: I) {
        for rect in rects {
            self.add(rect);
        }
    }
}

impl FromIterator<Rect> for Region {
    fn from_iter<I: IntoIterator<Item = Rect>>(rects: I) -> Self {
        let mut region = Self::default();
        region.extend(rects);
        region
    }
}

impl IntoIterator for Region {
    type Item = Rect;
    type IntoIter = std::vec::IntoIter<Rect>;

    fn into_iter(self) -> Self::IntoIter {
        self.rects.into_iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_in_a_row_become_one_box() {
        let line = Region::from_iter((0..40).map(|column| Rect { x: 10 * column, y: 60, width: 10, height: 20 }));
        assert_eq!(line.rects(), [Rect { x: 0, y: 60, width: 400, height: 20 }]);
    }

    #[test]
    fn any_damage_stays_covered_by_few_boxes_that_fit_the_screen() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let side = random.u32(2..200);
            let count = random.usize(1..80);
            let mut any = || Rect {
                x: random.i32(-20..300),
                y: random.i32(-20..200),
                width: random.u32(..side),
                height: random.u32(..side),
            };
            let added: Vec<_> = (0..count).map(|_| any()).collect();
            let region = Region::from_iter(added.iter().copied()).within((300, 200));
            assert!(region.rects().len() <= MAX_RECTS && region.area() <= 300 * 200);
            for rect in added.iter().filter_map(|rect| rect.intersection(Rect::of_size((300, 200)))) {
                assert!(region.rects().iter().any(|own| own.intersection(rect) == Some(rect)), "{rect:?} {region:?}");
            }
        }
    }

    #[test]
    fn boxes_at_the_ends_of_the_range_cause_no_overflow() {
        let far = |at| Rect { x: at, y: at, width: u32::MAX, height: u32::MAX };
        let region = Region::from_iter([far(i32::MIN), far(i32::MAX), far(0)]);
        assert_eq!(region.within((30, 20)), Region::whole((30, 20)));
    }
}

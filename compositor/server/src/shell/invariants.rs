//! Random sequences of operations keep the layout's invariants.

use std::collections::BTreeSet;

use halflight_host::settings::Arrangement;
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

use super::{
    Id, Rect,
    layout::{Layout, Mode, Screen, Traits},
    tiles::MAX_STACKED,
};

/// The screens whose bits are set.
fn screens(bits: u32) -> Vec<Screen> {
    let screen = |(index, (width, height, bar)): (u32, (i32, i32, i32))| {
        let x = 2000 * index as i32;
        let area = Rect::new((x, 0).into(), (width, height).into());
        let usable = Rect::new((x, bar).into(), (width, height - bar).into());
        Screen { name: format!("screen-{index}"), area, usable }
    };
    (0..)
        .zip([(1280, 720, 0), (1921, 1081, 31), (360, 641, 200)])
        .filter(|(index, _)| bits & 1 << index != 0)
        .map(screen)
        .collect()
}

fn apply(layout: &mut Layout, open: &mut BTreeSet<Id>, (operation, id, n): (u8, Id, u32)) {
    let other = Id::from(n % 12);
    let far = n as i32 * 37 % 6000 - 3000;
    let size = (1 + n as i32 % 3000, 1 + n as i32 * 7 % 900).into();
    match operation {
        0..4 if open.insert(id) => {
            let traits = Traits { parent: (n % 4 == 0).then_some(other), floating: n % 4 == 0, ..Traits::default() };
            let promised = layout.preview(id, traits, size);
            layout.add(id, traits, size);
            assert_eq!(layout.preview(id, traits, size), promised, "a window gets the place that it was first told");
        }
        4 if open.remove(&id) => layout.remove(id),
        5 => {
            layout.focus(id);
            assert!(!open.contains(&id) || layout.focused() == Some(id));
        }
        6 => layout.cycle(n % 2 == 0),
        7 => layout.change(id, |traits| traits.floating ^= true),
        8 => layout.change(id, |traits| traits.maximised ^= true),
        9 => layout.change(id, |traits| traits.fullscreen ^= true),
        10 => layout.change(id, |traits| traits.parent = Some(other)),
        11 => layout.promote(id),
        12 => layout.swap(id, other),
        13 => layout.widen(f64::from(far) / 3000.0),
        14 => layout.show(1 + n % 5),
        15 => layout.send(id, 1 + n % 5),
        16 => layout.set_screens(screens(n % 8)),
        17 => layout.next_screen().into_iter().for_each(|screen| layout.go_to_screen(&screen)),
        18 => layout.next_screen().into_iter().for_each(|screen| layout.send_to_screen(id, &screen)),
        19 => layout.move_to(id, (far, -far / 3).into()),
        20 => drop(layout.set_size(id, size)),
        21 => layout.change(id, |traits| traits.minimised = true),
        _ => {}
    }
}

fn check(layout: &Layout, open: &BTreeSet<Id>) {
    let mut ids: Vec<_> = layout.entries.iter().map(|entry| entry.id).collect();
    ids.sort_unstable();
    assert!(ids.iter().eq(open), "every window is there once");
    assert_eq!(layout.focused().is_some(), layout.on_space(layout.current).next().is_some());
    let mut shown = BTreeSet::new();
    for screen in &layout.screens {
        assert_eq!(layout.spaces.values().filter(|space| space.shown && space.screen == screen.name).count(), 1);
        let slots = layout.slots(&screen.name);
        let tiles: Vec<_> = slots.iter().filter(|slot| slot.mode == Mode::Tiled).map(|slot| slot.rect).collect();
        let area = |rect: &Rect| rect.size.w * rect.size.h;
        assert!(tiles.len() <= 1 + MAX_STACKED);
        assert!(tiles.is_empty() || tiles.iter().map(area).sum::<i32>() == area(&screen.usable), "tiles leave no gap");
        for (index, tile) in tiles.iter().enumerate() {
            assert!(screen.usable.contains_rect(*tile) && !tiles[..index].iter().any(|other| other.overlaps(*tile)));
        }
        for slot in &slots {
            assert!(shown.insert(slot.id) && slot.rect.overlaps(screen.area), "{slot:?} is on one screen");
        }
    }
    if !layout.screens.is_empty() {
        assert!(open.iter().all(|&id| layout.screen_of(id).is_some()), "no window is stranded");
        assert!(layout.focused().is_none_or(|id| shown.contains(&id)), "the focused window shows");
    }
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_sequence_keeps_the_invariants(
        style in 0..5,
        operations in prop::collection::vec((0..22u8, 0..12u64, 0..10_000u32), 1..150),
    ) {
let mut layout = Layout::new(style == 0);
let mut open = BTreeSet::new();
        layout.arrangement = if style == 1 { Arrangement::Floating } else { Arrangement::Tiling };
        layout.set_screens(screens(1));
        for operation in operations {
            apply(&mut layout, &mut open, operation);
            check(&layout, &open);
        }
    }
}

#[test]
fn windows_leave_a_screen_that_goes_and_return_with_it() {
    let mut layout = Layout::new(false);
    layout.set_screens(screens(0b11));
    layout.add(1, Traits::default(), (1, 1).into());
    for (bits, expected) in [(0b10, "screen-1"), (0b11, "screen-0")] {
        layout.set_screens(screens(bits));
        assert_eq!((layout.slots(expected).len(), layout.focused()), (1, Some(1)));
    }
}

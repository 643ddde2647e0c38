use super::*;
use crate::Picture;

const SIZE: (u32, u32) = (320, 200);
const WINDOW: SurfaceId = SurfaceId(1);

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn sample(code: u8) -> Arc<Glance> {
    Arc::new(Glance::of(&Picture::filled(SIZE.0, SIZE.1, [code; 3])))
}

fn check(watcher: &mut Watcher, now: Duration) {
    let (mut loan, generation) = watcher.begin_check(now);
    loan.take_unread_in(Rect::of_size(SIZE));
    assert!(watcher.end_check(loan, generation));
}

/// One whose grey picture has been checked.
fn settled(sampling: Sampling) -> Watcher {
    let mut watcher = Watcher::new(SIZE);
    watcher.set_surfaces(&[Surface::new(WINDOW, Rect::of_size(SIZE))]);
    watcher.set_sampling(sampling);
    watcher.take_sample(ms(0), sample(100));
    check(&mut watcher, ms(1000));
    assert!(watcher.is_up_to_date() && watcher.check_due(true).is_none());
    watcher
}

#[test]
fn the_picture_moves_by_its_change_rate_or_because_the_host_misses_frames() {
    let mut watcher = settled(Sampling::EveryFrame);
    for frame in 0..4 {
        assert!(!watcher.activity(ms(5000)).is_moving());
        watcher.note_surface_damage(ms(4800 + 40 * frame), WINDOW, 10_000);
    }
    assert!(watcher.activity(ms(5000)).is_moving() && !watcher.activity(ms(6000)).is_moving());
    let sparse = settled(Sampling::SomeFrames).activity(ms(5000));
    assert!(sparse.is_moving() && sparse.change_rate == 0.0);
}

#[test]
fn a_lone_cut_is_checked_as_soon_as_the_host_knows_that_it_has_stayed_and_a_run_of_cuts_at_its_rest() {
    let on_request = Sampling::OnRequest { next_within: ms(150) };
    for (sampling, wait) in [(Sampling::EveryFrame, 0), (on_request, 150), (Sampling::SomeFrames, 700)] {
        let mut watcher = settled(sampling);
        let change = watcher.take_sample(ms(2000), sample(200));
        assert!(change.is_lone_cut && change.hides_move != sampling.misses_frames());
        assert_eq!(watcher.check_due(true), Some(ms(2000 + wait)));
    }
    let mut watcher = settled(Sampling::EveryFrame);
    watcher.take_sample(ms(2000), sample(200));
    assert!(!watcher.take_sample(ms(2020), sample(50)).is_lone_cut && watcher.activity(ms(2020)).is_run_of_cuts);
    assert_eq!(watcher.check_due(true), Some(ms(2020) + REST));
}

#[test]
fn small_damage_is_checked_at_once_and_a_blink_after_quiet() {
    let mut watcher = settled(Sampling::EveryFrame);
    let caret = Region::from_iter([Rect::of_size((2, 16))]);
    assert!(watcher.note_damage(ms(5000), &caret, true));
    assert_eq!([true, false].map(|follows| watcher.check_due(follows)), [Some(ms(5000)), None]);
    for _ in 0..3 {
        watcher.note_damage(ms(5000), &caret, true);
    }
    check(&mut watcher, ms(5000));
    assert!(!watcher.note_damage(ms(6000), &caret, true));
    assert_eq!(watcher.check_due(true), Some(ms(8000)));
}

#[test]
fn the_result_of_a_check_is_dropped_if_the_picture_has_been_replaced_or_forgotten() {
    let changes: [fn(&mut Watcher); 2] =
        [|watcher| drop(watcher.take_sample(ms(5010), sample(200))), Watcher::forget_picture];
    for change in changes {
        let mut watcher = settled(Sampling::EveryFrame);
        let (loan, generation) = watcher.begin_check(ms(5000));
        change(&mut watcher);
        assert!(!watcher.end_check(loan, generation));
    }
}

#[test]
fn a_small_change_whose_check_has_been_dropped_is_soon_checked_again() {
    let mut watcher = settled(Sampling::EveryFrame);
    watcher.note_damage(ms(5000), &Region::from_iter([Rect::of_size((16, 16))]), true);
    let (loan, generation) = watcher.begin_check(ms(5000));
    watcher.outdate_check(ms(5000));
    assert!(!watcher.end_check(loan, generation));
    assert_eq!(watcher.check_due(true), Some(ms(5100)));
}

#[test]
fn a_summary_stands_for_a_picture_that_is_no_brighter_but_not_for_long_in_motion() {
    let mut watcher = settled(Sampling::SomeFrames);
    watcher.summarise(ms(2000), None);
    watcher.take_sample(ms(2100), sample(99));
    assert!(watcher.summary_will_do(ms(2100)) && !watcher.summary_will_do(ms(2300)));
    watcher.take_sample(ms(2100), sample(110));
    assert!(!watcher.summary_will_do(ms(2100)));
}

//! Which entry of a kiosk's daily schedule is in force.

use std::collections::BTreeMap;

use halflight_host::{daytime::TimeOfDay, settings::desktop::Period};
use jiff::{Timestamp, Zoned};

/// The entry, and when the next begins. The day's last entry holds until the next day's first.
pub fn at(schedule: &BTreeMap<TimeOfDay, Period>, now: &Zoned) -> (Option<Period>, Option<Timestamp>) {
    let latest = schedule.iter().min_by_key(|(start, _)| TimeOfDay::of(now).since(**start));
    let next_change = schedule.keys().filter_map(|start| start.next_after(now)).min();
    (latest.map(|(_, period)| *period), next_change)
}

#[cfg(test)]
mod tests {
    use jiff::{civil::date, tz::TimeZone};

    use super::*;

    #[test]
    fn the_last_entry_holds_past_midnight() {
        let entries =
            [("07:00", Period::Brightness(80.0)), ("19:00", Period::Brightness(30.0)), ("23:00", Period::Off)];
        let schedule = entries.map(|(start, period)| (start.to_owned().try_into().unwrap(), period)).into();
        for (hour, entry, hours_left) in [(3, 2, 4), (7, 0, 12), (22, 1, 1), (23, 2, 8)] {
            let now = date(2026, 1, 1).at(hour, 0, 0, 0).to_zoned(TimeZone::UTC).unwrap();
            let (period, next_change) = at(&schedule, &now);
            assert_eq!(period, Some(entries[entry].1));
            assert_eq!(next_change.unwrap().duration_since(now.timestamp()).as_hours(), hours_left);
        }
    }
}

//! The local time of day, and an alarm that follows the wall clock through sleep and when it is set.

use std::{os::fd::OwnedFd, rc::Rc, time::Duration};

use anyhow::{Context, Result};
use calloop::{Interest, LoopHandle, Mode, PostAction, RegistrationToken, generic::Generic};
use jiff::{Timestamp, Zoned, civil::Time};
use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create, timerfd_settime,
};
use serde::Deserialize;

use crate::sources::insert;

const DAY_SECONDS: u32 = 24 * 3600;

/// Written `07:30`, or `07:30:15`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct TimeOfDay {
    seconds: u32,
}

impl TryFrom<String> for TimeOfDay {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parts: Option<Vec<u32>> = text.split(':').map(|part| part.trim().parse().ok()).collect();
        match parts.as_deref() {
            Some([24, 0]) => Ok(Self { seconds: 0 }),
            Some(&[hour @ ..24, minute @ ..60]) => Ok(Self { seconds: 3600 * hour + 60 * minute }),
            Some(&[hour @ ..24, minute @ ..60, second @ ..60]) => {
                Ok(Self { seconds: 3600 * hour + 60 * minute + second })
            }
            _ => Err("give a time by the 24-hour clock, such as 07:30".into()),
        }
    }
}

impl TimeOfDay {
    pub fn of(moment: &Zoned) -> Self {
        Self { seconds: moment.time().duration_since(Time::midnight()).as_secs() as u32 }
    }

    /// How long ago it was last `earlier`.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_secs(((self.seconds + DAY_SECONDS - earlier.seconds) % DAY_SECONDS).into())
    }

    pub fn less(self, time: Duration) -> Self {
        Self { seconds: (self.seconds + DAY_SECONDS - time.as_secs() as u32 % DAY_SECONDS) % DAY_SECONDS }
    }

    /// When it next comes after `now`.
    pub fn next_after(self, now: &Zoned) -> Option<Timestamp> {
        let time = Time::midnight().checked_add(Duration::from_secs(self.seconds.into())).ok()?;
        let days = [now.date(), now.date().tomorrow().ok()?];
        let moments = days.into_iter().filter_map(|day| now.time_zone().to_timestamp(day.to_datetime(time)).ok());
        moments.into_iter().find(|&moment| moment > now.timestamp())
    }
}

/// A part of each day, written `21:00-07:00`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Hours {
    pub start: TimeOfDay,
    pub end: TimeOfDay,
}

impl TryFrom<String> for Hours {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let times = text.split_once(['-', '–']).map(|(start, end)| [start, end].map(|time| time.to_owned().try_into()));
        match times {
            Some([Ok(start), Ok(end)]) if start != end => Ok(Self { start, end }),
            _ => Err("give two different times by the 24-hour clock, such as 21:00-07:00".into()),
        }
    }
}

/// It rings at the time that it is set to, and whenever the clock is set meanwhile.
pub struct Alarm(Rc<OwnedFd>);

impl Alarm {
    pub fn start<D>(
        event_loop: &LoopHandle<'static, D>,
        ring: impl Fn(&mut D) + 'static,
    ) -> Result<(Self, RegistrationToken)> {
        let timer = timerfd_create(TimerfdClockId::Realtime, TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK);
        let timer = Rc::new(timer.context("cannot make a timer")?);
        let source = Generic::new(timer.clone(), Interest::READ, Mode::Level);
        let token = insert(event_loop, source, move |_, timer, data| {
            // It fails where the clock has been set, which is news too.
            let _ = rustix::io::read(&**timer, &mut [0; 8]);
            ring(data);
            Ok(PostAction::Continue)
        })?;
        Ok((Self(timer), token))
    }

    pub fn set(&self, at: Option<Timestamp>) {
        let never = Timespec::default();
        let it_value =
            at.map_or(never, |at| Timespec { tv_sec: at.as_second(), tv_nsec: at.subsec_nanosecond().into() });
        let mut flags = TimerfdTimerFlags::ABSTIME;
        flags.set(TimerfdTimerFlags::CANCEL_ON_SET, at.is_some());
        if let Err(error) = timerfd_settime(&*self.0, flags, &Itimerspec { it_interval: never, it_value }) {
            tracing::debug!("cannot set a timer by the clock: {error}");
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::{civil::date, tz::TimeZone};

    use super::*;

    #[test]
    fn the_next_time_follows_a_change_to_summer_time() {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let evening = date(2026, 3, 28).at(22, 0, 0, 0).to_zoned(zone).unwrap();
        let hours_until = |text: &str| {
            let next = TimeOfDay::try_from(text.to_owned()).unwrap().next_after(&evening).unwrap();
            next.duration_since(evening.timestamp()).as_secs_f64() / 3600.0
        };
        assert_eq!(["23:30", "24:00", "7:00", "22:00"].map(hours_until), [1.5, 2.0, 8.0, 23.0]);
        for bad in ["7", "25:00", "7:60", "7pm", "-1:00"] {
            assert!(TimeOfDay::try_from(bad.to_owned()).unwrap_err().contains("such as 07:30"));
        }
    }
}

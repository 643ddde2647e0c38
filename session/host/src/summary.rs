//! What is being saved, in one plain sentence.

use halflight_engine::Level;
use halflight_protocols::Status;

use crate::battery::{Battery, extra_minutes};

/// A screen that gives more than this share of a white one's light is mostly white.
pub const WHITE_LIGHT: f64 = 0.6;
/// A smaller saving is not worth naming.
const MIN_WATTS: f64 = 0.005;

pub fn minutes(count: f64) -> String {
    match count.round() {
        ..=0.0 => "under a minute".into(),
        1.0 => "about a minute".into(),
        count => format!("about {count} minutes"),
    }
}

/// The local date, as in [`halflight_protocols::Day`].
pub fn today() -> String {
    jiff::Zoned::now().date().to_string()
}

fn real_watts(status: &Status) -> f64 {
    status.outputs.iter().filter(|output| !output.simulated).map(|output| output.saving_watts).sum()
}

/// Fills in the summary and its minutes.
pub fn complete(status: &mut Status, battery: Option<Battery>) {
    let watts = real_watts(status);
    let charge = battery.and_then(|battery| Some((battery.full_watt_hours?, battery.watts?)));
    let gained =
        charge.filter(|(_, draw)| draw + watts > 0.0).map(|(size, draw)| extra_minutes(size, draw + watts, watts));
    status.extra_minutes = gained.map(|minutes| (10.0 * minutes).round() / 10.0);
    status.summary = sentence(status);
}

fn sentence(status: &Status) -> String {
    let watts = real_watts(status);
    let now = match status.extra_minutes {
        _ if !status.outputs.is_empty() && status.outputs.iter().all(|output| output.simulated) => {
            return "This panel is only simulated, so no battery is spared.".into();
        }
        _ if watts < MIN_WATTS && status.level == Level::Off => {
            format!("Halflight is saving nothing now ({})", status.level_reason)
        }
        _ if watts <= -MIN_WATTS => format!("Halflight now costs about {:.2} W more than it saves", -watts),
        _ if watts < MIN_WATTS => "Halflight is saving nothing now".into(),
        Some(gained) => format!("At this rate Halflight adds {} to a full charge", minutes(gained)),
        None => format!("Halflight is saving about {watts:.2} W"),
    };
    match status.days.last() {
        Some(day) if day.date == today() && day.extra_minutes >= 0.5 => {
            format!("{now}, and today it has added {} of battery.", minutes(day.extra_minutes))
        }
        Some(day) if day.date == today() && day.extra_minutes <= -0.5 => {
            format!("{now}, and today it has cost {} of battery.", minutes(-day.extra_minutes))
        }
        _ => format!("{now}."),
    }
}

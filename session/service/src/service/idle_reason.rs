//! Why nothing is saved on GNOME or Plasma, while their adapter has not connected.

use std::{collections::HashMap, fs};

use halflight_host::desktop::{Desktop, gnome, plasma};
use zbus::Variant;

const NOTIFICATIONS: &str = "org.freedesktop.Notifications";

pub fn usual(desktop: Desktop) -> &'static str {
    match desktop {
        Desktop::Gnome => "the GNOME Shell extension is not running; `halflightctl enable` turns it on",
        _ => "the KWin effect is not running; `halflightctl enable` turns it on",
    }
}

/// A reason that the desktop's version gives. It asks other programs, so call it on a thread.
pub fn find(desktop: Desktop) -> Option<String> {
    if desktop == Desktop::Gnome {
        return gnome::obstacle();
    }
    let version = plasma::kwin_version()?;
    if let Some(obstacle) = plasma::obstacle(&version) {
        return Some(obstacle);
    }
    let outdated = plasma::outdated(&version)?;
    let told_of = plasma::effect_folder().join("told-of");
    let is_news = fs::read_to_string(&told_of).ok().as_ref() != Some(&version);
    if is_news && zbus::block_on(notify(&outdated)).is_ok() {
        let _ = fs::write(told_of, version);
    }
    Some(outdated)
}

async fn notify(text: &str) -> zbus::Result<()> {
    let no_actions: &[&str] = &[];
    let no_hints = HashMap::<&str, Variant>::new();
    let body =
        ("Halflight", 0u32, "display-brightness", "Halflight saves nothing for now", text, no_actions, no_hints, -1i32);
    // At login the desktop may take long to answer.
    let bus = zbus::Connection::session().await?;
    bus.call_method(Some(NOTIFICATIONS), "/org/freedesktop/Notifications", Some(NOTIFICATIONS), "Notify", &body)
        .await?;
    Ok(())
}

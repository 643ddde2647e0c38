//! The shell commands behind the volume and media keys.

use halflight_host::settings::keys::{Media, Volume};

/// Through WirePlumber, or else PulseAudio.
pub(super) fn volume_command(change: Volume) -> String {
    let (wpctl, pactl) = match change {
        Volume::Up => ("set-volume -l 1 @DEFAULT_AUDIO_SINK@ 5%+", "set-sink-volume @DEFAULT_SINK@ +5%"),
        Volume::Down => ("set-volume @DEFAULT_AUDIO_SINK@ 5%-", "set-sink-volume @DEFAULT_SINK@ -5%"),
        Volume::Mute => ("set-mute @DEFAULT_AUDIO_SINK@ toggle", "set-sink-mute @DEFAULT_SINK@ toggle"),
        Volume::MuteMicrophone => ("set-mute @DEFAULT_AUDIO_SOURCE@ toggle", "set-source-mute @DEFAULT_SOURCE@ toggle"),
    };
    format!("wpctl {wpctl} || pactl {pactl}")
}

pub(super) fn media_command(order: Media) -> &'static str {
    match order {
        Media::PlayPause => "playerctl play-pause",
        Media::Stop => "playerctl stop",
        Media::Next => "playerctl next",
        Media::Previous => "playerctl previous",
    }
}

//! Key bindings: how they are written, and the defaults.

use std::{collections::BTreeMap, fmt};

use serde::Deserialize;
use xkeysym::Keysym;

pub use super::actions::{Action, Direction, Media, Volume};

const MODIFIERS: [&str; 4] = ["Super", "Ctrl", "Alt", "Shift"];

/// A key with the modifiers that are held, written as `Super+Shift+E`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Chord {
    /// Super, Ctrl, Alt and Shift.
    pub held: [bool; 4],
    /// The X keysym, in lower case for a letter.
    pub key: u32,
}

impl TryFrom<String> for Chord {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut held = [false; 4];
        let mut words = text.split('+').map(str::trim);
        let name = words.next_back().unwrap_or_default().to_lowercase();
        for word in words {
            let index = MODIFIERS.iter().position(|modifier| modifier.eq_ignore_ascii_case(word));
            held[index.ok_or_else(|| format!("`{word}` is none of {}", MODIFIERS.join(", ")))?] = true;
        }
        if let [single] = name.chars().collect::<Vec<_>>()[..] {
            return Ok(Self { held, key: Keysym::from_char(single).raw() });
        }
        // Latin-1 comes backward, so that a letter's lower case is found before its capital.
        let keys = (0xff00..=0xffff).chain((0x20..=0xff).rev()).chain(0x1008_ff00..=0x1008_ffff);
        let named = keys.filter_map(|key| Some((key, key_name(key)?)));
        if let Some((key, _)) = named.clone().find(|(_, known)| known.eq_ignore_ascii_case(&name)) {
            return Ok(Self { held, key });
        }
        let short: String = name.chars().take(64).collect();
        let nearest = named.min_by_key(|(_, known)| strsim::damerau_levenshtein(&short, &known.to_lowercase()));
        Err(format!("no key is named `{short}`; did you mean `{}`?", nearest.unwrap_or_default().1))
    }
}

fn key_name(key: u32) -> Option<String> {
    Some(Keysym::new(key).name()?.replace("XK_", ""))
}

impl fmt::Display for Chord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        MODIFIERS.iter().zip(self.held).filter(|(_, held)| *held).try_for_each(|(name, _)| write!(f, "{name}+"))?;
        let name = key_name(self.key).unwrap_or_default();
        name.chars()
            .enumerate()
            .try_for_each(|(at, letter)| write!(f, "{}", if at == 0 { letter.to_ascii_uppercase() } else { letter }))
    }
}

const DEFAULTS: &[(&str, &str)] = &[
    ("Super+Return", "terminal"),
    ("Super+D", "run fuzzel"),
    ("Super+L", "run swaylock"),
    ("Super+Q", "close"),
    ("Super+Tab", "focus-next"),
    ("Super+Shift+Tab", "focus-previous"),
    ("Super+Shift+Return", "promote"),
    ("Super+F", "fullscreen"),
    ("Super+M", "maximise"),
    ("Super+Space", "float"),
    ("Super+Right", "grow"),
    ("Super+Left", "shrink"),
    ("Super+Alt+Left", "focus-left"),
    ("Super+Alt+Right", "focus-right"),
    ("Super+Alt+Up", "focus-up"),
    ("Super+Alt+Down", "focus-down"),
    ("Super+Shift+Left", "move-left"),
    ("Super+Shift+Right", "move-right"),
    ("Super+Shift+Up", "move-up"),
    ("Super+Shift+Down", "move-down"),
    ("Super+O", "next-output"),
    ("Super+Shift+O", "send-to-next-output"),
    ("Super+P", "peek"),
    ("Super+Escape", "toggle-shortcuts"),
    ("Super+Shift+E", "quit"),
    ("XF86MonBrightnessUp", "brightness-up"),
    ("XF86MonBrightnessDown", "brightness-down"),
    ("XF86AudioRaiseVolume", "volume-up"),
    ("XF86AudioLowerVolume", "volume-down"),
    ("XF86AudioMute", "mute"),
    ("XF86AudioMicMute", "mute-microphone"),
    ("XF86AudioPlay", "play-pause"),
    ("XF86AudioPause", "play-pause"),
    ("XF86AudioStop", "stop"),
    ("XF86AudioNext", "next-track"),
    ("XF86AudioPrev", "previous-track"),
];

/// The default bindings, with the user's over them.
pub fn with_defaults(own: &BTreeMap<Chord, Action>) -> BTreeMap<Chord, Action> {
    let fixed = DEFAULTS.iter().map(|&(chord, action)| (chord.to_owned(), action.to_owned()));
    let numbered = (1..=9).flat_map(|number| {
        [("", "workspace"), ("Shift+", "send-to")]
            .map(|(shift, verb)| (format!("Super+{shift}{number}"), format!("{verb} {number}")))
    });
    let parse = |(chord, action): (String, String)| Some((chord.try_into().ok()?, action.try_into().ok()?));
    let mut all: BTreeMap<_, _> = fixed.chain(numbered).filter_map(parse).chain(own.clone()).collect();
    all.retain(|_, action| *action != Action::None);
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_default_parses_and_faults_are_named() {
        assert_eq!(with_defaults(&BTreeMap::new()).len(), DEFAULTS.len() + 18);
        let chord = |text: &str| Chord::try_from(text.to_owned()).map(|chord| chord.to_string());
        assert_eq!(chord("shift + super+e").unwrap(), "Super+Shift+E");
        assert_eq!(chord("xf86audiomute").unwrap(), "XF86AudioMute");
        assert!(chord("Super+Retrun").unwrap_err().contains("did you mean `Return`"));
        assert!(chord("Win+E").unwrap_err().contains("`Win` is none of Super"));
        assert!(Action::try_from("workspace 0".to_owned()).unwrap_err().contains("from 1 to 99"));
        assert!(Action::try_from("repeat run true".to_owned()).unwrap().repeats());
        assert!(Action::try_from("repeat ".repeat(100_000)).unwrap_err().contains("needs another action"));
    }
}

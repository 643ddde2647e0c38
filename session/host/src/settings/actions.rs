//! What a key can be bound to, and how that is written.

use serde::Deserialize;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum Action {
    /// Gives the chord back to apps.
    None,
    /// A shell command.
    Run(String),
    /// The action, again and again while its key is held.
    Repeat(Box<Action>),
    Terminal,
    Close,
    Quit,
    FocusNext,
    FocusPrevious,
    Focus(Direction),
    Move(Direction),
    Promote,
    Fullscreen,
    Maximise,
    Float,
    Grow,
    Shrink,
    Workspace(u32),
    SendTo(u32),
    NextOutput,
    SendToNextOutput,
    BrightnessUp,
    BrightnessDown,
    Peek,
    Volume(Volume),
    Media(Media),
    /// Takes the shortcuts back from an app that has asked for them, or gives them to it again.
    ToggleShortcuts,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    Left,
    Right,
    Up,
    Down,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Volume {
    Up,
    Down,
    Mute,
    MuteMicrophone,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Media {
    PlayPause,
    Stop,
    Next,
    Previous,
}

impl Action {
    /// Whether it is done again and again while its key is held.
    pub fn repeats(&self) -> bool {
        let is_level =
            matches!(self, Self::BrightnessUp | Self::BrightnessDown | Self::Volume(Volume::Up | Volume::Down));
        is_level || matches!(self, Self::Repeat(_) | Self::Grow | Self::Shrink)
    }

    /// What is done each time.
    pub fn once(&self) -> &Self {
        if let Self::Repeat(action) = self { action } else { self }
    }
}

const SIMPLE: &[(&str, Action)] = &[
    ("none", Action::None),
    ("terminal", Action::Terminal),
    ("close", Action::Close),
    ("quit", Action::Quit),
    ("focus-next", Action::FocusNext),
    ("focus-previous", Action::FocusPrevious),
    ("focus-left", Action::Focus(Direction::Left)),
    ("focus-right", Action::Focus(Direction::Right)),
    ("focus-up", Action::Focus(Direction::Up)),
    ("focus-down", Action::Focus(Direction::Down)),
    ("move-left", Action::Move(Direction::Left)),
    ("move-right", Action::Move(Direction::Right)),
    ("move-up", Action::Move(Direction::Up)),
    ("move-down", Action::Move(Direction::Down)),
    ("promote", Action::Promote),
    ("fullscreen", Action::Fullscreen),
    ("maximise", Action::Maximise),
    ("float", Action::Float),
    ("grow", Action::Grow),
    ("shrink", Action::Shrink),
    ("next-output", Action::NextOutput),
    ("send-to-next-output", Action::SendToNextOutput),
    ("brightness-up", Action::BrightnessUp),
    ("brightness-down", Action::BrightnessDown),
    ("peek", Action::Peek),
    ("volume-up", Action::Volume(Volume::Up)),
    ("volume-down", Action::Volume(Volume::Down)),
    ("mute", Action::Volume(Volume::Mute)),
    ("mute-microphone", Action::Volume(Volume::MuteMicrophone)),
    ("play-pause", Action::Media(Media::PlayPause)),
    ("stop", Action::Media(Media::Stop)),
    ("next-track", Action::Media(Media::Next)),
    ("previous-track", Action::Media(Media::Previous)),
    ("toggle-shortcuts", Action::ToggleShortcuts),
];

impl TryFrom<String> for Action {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (word, rest) = text.trim().split_once(' ').map_or((text.trim(), ""), |(word, rest)| (word, rest.trim()));
        let number = || {
            rest.parse()
                .ok()
                .filter(|number| (1..=99).contains(number))
                .ok_or(format!("`{word}` needs a number from 1 to 99"))
        };
        match (word, SIMPLE.iter().find(|(name, _)| *name == word)) {
            ("run", _) if !rest.is_empty() => Ok(Self::Run(rest.into())),
            ("repeat", _) if rest.is_empty() || rest.starts_with("repeat") || rest == "none" => {
                Err("`repeat` needs another action, as in `repeat run COMMAND`".into())
            }
            ("repeat", _) => Ok(Self::Repeat(Box::new(rest.to_owned().try_into()?))),
            ("workspace", _) => number().map(Self::Workspace),
            ("send-to", _) => number().map(Self::SendTo),
            (_, Some((_, action))) if rest.is_empty() => Ok(action.clone()),
            // In serde's words, so that it gets the same suggestion as any other value.
            _ => {
                let names = SIMPLE.iter().map(|(name, _)| *name).collect::<Vec<_>>().join("`, `");
                Err(format!(
                    "unknown variant `{word}`, expected one of `run COMMAND`, `repeat ACTION`, `workspace N`, `send-to N`, `{names}`"
                ))
            }
        }
    }
}

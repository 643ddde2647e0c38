//! What the key bindings do.

use halflight_engine::Backlight;
use halflight_host::settings::keys::{Action, Direction};
use halflight_protocols::BrightnessChange;

use super::sound;
use crate::{
    shell::{Id, area_of},
    state::State,
};

/// How much of the width one press gives to the main window.
const WIDTH_STEP: f64 = 0.05;

impl State {
    /// The one whose brightness the user means.
    pub fn backlight(&self) -> Option<Backlight> {
        let mut controllers = self.heads.iter().filter_map(|head| self.halflight.controller(&head.output));
        controllers.find_map(|controller| controller.engine().backlight())
    }

    fn step_brightness(&mut self, is_up: bool) {
        let Some(backlight) = self.backlight() else { return };
        let change = match self.settings.brightness.key_step_percent {
            Some(percent) => BrightnessChange::By(if is_up { percent.0 } else { -percent.0 } / 100.0),
            None => {
                let step = self.input.key_steps.next(&backlight, is_up);
                BrightnessChange::To(f64::from(step) / f64::from(backlight.max_step))
            }
        };
        self.halflight.change_brightness(change);
    }

    /// The pointer follows, since new windows open where it is.
    fn go_to_screen(&mut self, screen: &str) {
        self.shell.arrange().go_to_screen(screen);
        if self.cursor.position.is_some()
            && let Some(area) = self.current_output().map(area_of)
        {
            self.point_to(area.loc.to_f64() + area.size.to_f64().downscale(2.0), super::milliseconds());
        }
    }

    fn focus_toward(&mut self, direction: Direction) {
        if let Some(id) = self.shell.layout().window_toward(direction) {
            self.shell.arrange().focus(id);
        } else if let Some(screen) = self.shell.layout().screen_toward(direction) {
            self.go_to_screen(&screen);
        }
    }

    fn move_toward(&mut self, id: Id, direction: Direction) {
        if !self.shell.arrange().move_toward(direction)
            && let Some(screen) = self.shell.layout().screen_toward(direction)
        {
            self.take_to_screen(id, &screen);
        }
    }

    fn take_to_screen(&mut self, id: Id, screen: &str) {
        self.shell.arrange().send_to_screen(id, screen);
        self.go_to_screen(screen);
    }

    pub fn act(&mut self, action: &Action) {
        let focused = self.shell.layout().focused();
        let next_screen = self.shell.layout().next_screen();
        match (action.once(), focused, next_screen) {
            (Action::BrightnessUp, ..) => return self.step_brightness(true),
            (Action::BrightnessDown, ..) => return self.step_brightness(false),
            (Action::Peek, ..) => return self.halflight.peek(),
            (&Action::Volume(change), ..) => return self.children.run(&sound::volume_command(change)),
            (&Action::Media(order), ..) => return self.children.run(sound::media_command(order)),
            (Action::ToggleShortcuts, ..) => return self.toggle_shortcuts(),
            (Action::Run(command), ..) => self.children.run(command),
            (Action::Terminal, ..) => self.children.start_terminal(),
            (Action::Quit, ..) => self.ending = Some(Ok(0)),
            (Action::FocusNext, ..) => self.shell.arrange().cycle(true),
            (Action::FocusPrevious, ..) => self.shell.arrange().cycle(false),
            (&Action::Focus(direction), ..) => self.focus_toward(direction),
            (&Action::Move(direction), Some(id), _) => self.move_toward(id, direction),
            (Action::Grow, ..) => self.shell.arrange().widen(WIDTH_STEP),
            (Action::Shrink, ..) => self.shell.arrange().widen(-WIDTH_STEP),
            (&Action::Workspace(number), ..) => self.shell.arrange().show(number),
            (Action::Close, Some(id), _) => self.shell.windows[&id].close(),
            (Action::Promote, Some(id), _) => self.shell.arrange().promote(id),
            (Action::Fullscreen, Some(id), _) => self.shell.change(id, |traits| traits.fullscreen ^= true),
            (Action::Maximise, Some(id), _) => self.shell.change(id, |traits| traits.maximised ^= true),
            (Action::Float, Some(id), _) => self.shell.change(id, |traits| traits.floating ^= true),
            (&Action::SendTo(number), Some(id), _) => self.shell.arrange().send(id, number),
            (Action::NextOutput, _, Some(screen)) => self.go_to_screen(&screen),
            (Action::SendToNextOutput, Some(id), Some(screen)) => self.take_to_screen(id, &screen),
            _ => {}
        }
        self.shell.choose_layer(None);
    }
}

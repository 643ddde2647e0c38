//! Tells everyone what has changed on the desktop, before the event loop sleeps.

use smithay::desktop::PopupGrab;

use crate::{shell::Change, state::State};

impl State {
    /// Brings places, focus and all who watch them up to date.
    pub fn settle(&mut self) {
        let has_new_surface = self.shell.take_change(Change::Surface);
        if has_new_surface {
            self.shell.popups.cleanup();
        }
        let has_menu_closed = has_new_surface && self.input.popup_grab.as_ref().is_some_and(PopupGrab::has_ended);
        let has_new_layout = self.shell.take_change(Change::Layout) || has_menu_closed;
        if has_new_layout {
            let outputs: Vec<_> = self.outputs().cloned().collect();
            self.shell.lay_out(&outputs);
            self.refocus();
            self.shell.tell_windows();
            self.announce_workspaces();
            self.check_idle_inhibitors();
            self.hold_empty_kiosk();
            self.halflight.redraw(None);
            // Giving the keyboard away may have closed menus, and all that follows from that is done.
            self.shell.take_change(Change::Layout);
        }
        if self.shell.take_change(Change::Title) || has_new_layout {
            self.announce_windows();
        }
        if has_new_layout || has_new_surface {
            self.repoint();
        }
    }
}

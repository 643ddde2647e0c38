"""A button that shows the untouched picture for as long as it is held."""

from collections.abc import Callable

from gi.repository import Gdk, Gio, Gtk

from . import ctl, rows

KEYS = (Gdk.KEY_space, Gdk.KEY_Return, Gdk.KEY_KP_Enter)


class PeekButton(Gtk.Button):
    def __init__(self, on_error: Callable[[str], None]) -> None:
        super().__init__(label="Hold to Peek", valign=Gtk.Align.CENTER)
        rows.name(self, "Hold to Peek", "Shows the untouched picture while it is held")
        self._on_error = on_error
        self._inhibitor: Gio.Subprocess | None = None
        self._was_held = False

        self.connect("state-flags-changed", lambda *_: self._follow_pointer())
        self.connect("clicked", lambda _: self._handle_click())
        keys = Gtk.EventControllerKey(propagation_phase=Gtk.PropagationPhase.CAPTURE)
        keys.connect("key-pressed", lambda _, key, *_rest: self._handle_key(key, is_down=True))
        keys.connect("key-released", lambda _, key, *_rest: self._handle_key(key, is_down=False))
        self.add_controller(keys)

    def _follow_pointer(self) -> None:
        """A key's peek ends here too if the focus leaves, since its release then goes elsewhere."""
        is_pressed = bool(self.get_state_flags() & Gtk.StateFlags.ACTIVE)
        self._was_held |= is_pressed
        if is_pressed or self._was_held or not self.has_focus():
            self._hold(is_pressed)

    def _handle_key(self, key: int, is_down: bool) -> bool:
        if key not in KEYS:
            return False
        self._was_held = False
        self._hold(is_down)
        return True

    def _handle_click(self) -> None:
        """A screen reader's click has no press before it, and gets a peek of the usual length."""
        if not self._was_held:
            ctl.run(["peek"], lambda _: None, self._on_error)

    def _hold(self, is_held: bool) -> None:
        if is_held and self._inhibitor is None:
            # It ends when its input closes, so also if this program crashes.
            self._inhibitor = ctl.start(["inhibit", "--", "cat"], Gio.SubprocessFlags.STDIN_PIPE)
        elif not is_held and self._inhibitor is not None:
            if pipe := self._inhibitor.get_stdin_pipe():
                pipe.close(None)
            self._inhibitor = None

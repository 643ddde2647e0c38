"""The rows that the pages share. Their text is never read as markup."""

from collections.abc import Callable

from gi.repository import Adw, Gtk


def name(widget: Gtk.Widget, label: str, description: str = "") -> None:
    """Tells a screen reader what the widget is."""
    widget.update_property([Gtk.AccessibleProperty.LABEL, Gtk.AccessibleProperty.DESCRIPTION], [label, description])


def row(title: str, subtitle: str = "") -> Adw.ActionRow:
    made = Adw.ActionRow(use_markup=False)
    set_text(made, title, subtitle)
    return made


def set_text(target: Adw.ActionRow, title: str, subtitle: str = "") -> None:
    """halflightctl puts backticks around a command, which a window has no use for."""
    target.set_title(title.replace("`", ""))
    target.set_subtitle(subtitle.replace("`", ""))


def with_control(title: str, subtitle: str, control: Gtk.Widget) -> Adw.ActionRow:
    """The control takes the focus, so that each setting is one press of Tab."""
    made = row(title, subtitle)
    control.set_valign(Gtk.Align.CENTER)
    made.add_suffix(control)
    made.set_focusable(False)
    return made


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


class SwitchRow:
    """Calls `on_change` for the user's changes only."""

    def __init__(self, title: str, subtitle: str, on_change: Callable[[bool], None]) -> None:
        self._switch = Gtk.Switch()
        self.row = with_control(title, subtitle, self._switch)
        self.row.set_activatable_widget(self._switch)
        self._handler = self._switch.connect("notify::active", lambda *_: on_change(self._switch.get_active()))

    def show(self, is_on: bool) -> None:
        with self._switch.handler_block(self._handler):
            self._switch.set_active(is_on)

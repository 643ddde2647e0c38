"""The first page: what Halflight gains, and its level."""

from collections.abc import Callable

from gi.repository import Adw, Gtk

from . import ctl, rows
from .chart import Chart
from .peek import PeekButton

LEVELS = {
    "auto": ("Automatic", "Off on mains, Balanced on battery, and Saver when the battery is low"),
    "faithful": ("Faithful", "The least change, and the least saving"),
    "balanced": ("Balanced", "Highlights lose a little; white text on dark gets about 30% dimmer"),
    "saver": ("Saver", "Highlights flatten, and it saves the most"),
    "off": ("Off", "The picture is never touched"),
}


def headline(status: ctl.Json) -> str:
    minutes = round(status["extra_minutes"] or 0)
    if minutes >= 1:
        return f"About {minutes} more {'minute' if minutes == 1 else 'minutes'} a charge"
    return str(status["summary"])


def detail(status: ctl.Json) -> str:
    if not status["outputs"]:
        return ""
    output = status["outputs"][0]
    if output["saving_watts"] <= 0:
        return rows.sentence(output["reason"])
    return f"An estimate: {output['saving_watts']:.2f} W saved now, after its own cost of {output['cost_watts']:.2f} W"


class SavingPage(Adw.PreferencesPage):
    def __init__(self, on_error: Callable[[str], None], on_message: Callable[[str], None]) -> None:
        super().__init__()
        self._on_error = on_error
        self._on_message = on_message

        self._turn_on = Gtk.Button(label="Turn On", visible=False, css_classes=["suggested-action"])
        self._turn_on.connect("clicked", lambda _: self._enable())
        self._now = rows.with_control("", "", self._turn_on)
        self._chart = Chart()
        gain = Adw.PreferencesGroup(title="Battery Gained")
        gain.add(self._now)
        gain.add(Adw.PreferencesRow(child=self._chart, activatable=False, focusable=False))
        self.add(gain)

        self._levels = Adw.PreferencesGroup(
            title="Level",
            description="Any but Automatic lasts until you change it, and holds on mains too.",
            header_suffix=PeekButton(on_error),
        )
        self._radios: dict[str, tuple[Gtk.CheckButton, int]] = {}
        for level in LEVELS:
            self._levels.add(self._level_row(level))
        self.add(self._levels)

    def _level_row(self, level: str) -> Adw.ActionRow:
        title, meaning = LEVELS[level]
        radio = Gtk.CheckButton(valign=Gtk.Align.CENTER, can_focus=False)
        if self._radios:
            radio.set_group(self._radios["auto"][0])
        self._radios[level] = (radio, radio.connect("toggled", lambda _: self._pick(radio, level)))
        row = rows.row(title, meaning)
        row.add_prefix(radio)
        row.set_activatable_widget(radio)
        return row

    def _pick(self, radio: Gtk.CheckButton, level: str) -> None:
        if radio.get_active():
            ctl.run(["level", level], lambda _: self.refresh(), self._on_error)

    def _enable(self) -> None:
        self._turn_on.set_sensitive(False)

        def finish(tell: Callable[[str], None], text: str) -> None:
            self._turn_on.set_sensitive(True)
            tell(text.strip())
            self.refresh()

        ctl.run(["enable"], lambda said: finish(self._on_message, said), lambda cause: finish(self._on_error, cause))

    def refresh(self) -> None:
        ctl.ask("status", self._show, self._show_off)

    def _show(self, status: ctl.Json) -> None:
        rows.set_text(self._now, headline(status), detail(status))
        self._turn_on.set_visible(False)
        self._chart.show_days(status["days"])
        self._levels.set_sensitive(True)
        radio, handler = self._radios[status["pin"]["level"] or "auto"]
        with radio.handler_block(handler):
            radio.set_active(True)

    def _show_off(self, cause: str) -> None:
        rows.set_text(self._now, "Halflight is not running", cause)
        self._turn_on.set_visible(True)
        self._levels.set_sensitive(False)

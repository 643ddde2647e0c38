"""The settings for the rate, the brightness and the theme."""

from functools import partial

from gi.repository import Adw, GLib, Gtk

from . import rows
from .store import Key, Store

USUAL_BATTERY_HZ = 60
HARDWARE_MINIMUM = ("brightness", "hardware_minimum_percent")
USUAL_MINIMUM_PERCENT = 50
MAX_MINIMUM_PERCENT = 90
# A number is saved once the user has stopped changing it for this long.
REST_MS = 400


class NumberSetting:
    """A switch, and a number that counts while it is on. With the switch off, the key is not set."""

    def __init__(self, store: Store, texts: tuple[str, str, str], spin: Gtk.SpinButton, usual: int) -> None:
        title, subtitle, number_title = texts
        self.key: Key = ()
        self._store = store
        self._spin = spin
        self._timer = 0
        self.switch = rows.SwitchRow(title, subtitle, self._switch)
        self.number = rows.with_control(number_title, "", spin)
        rows.name(spin, number_title)
        spin.set_value(usual)
        self._handler = spin.connect("value-changed", lambda _: self._save_soon())

    def _switch(self, is_on: bool) -> None:
        self._store.set(self.key, self._spin.get_value_as_int() if is_on else None)

    def _save_soon(self) -> None:
        if self._timer:
            GLib.source_remove(self._timer)
        self._timer = GLib.timeout_add(REST_MS, self._save)

    def _save(self) -> bool:
        self._timer = 0
        self._switch(True)
        return GLib.SOURCE_REMOVE

    def show(self, key: Key) -> None:
        self.key = key
        value = self._store.get(key, 0)
        self.switch.show(value > 0)
        self.number.set_visible(value > 0)
        if value > 0 and not self._timer:
            with self._spin.handler_block(self._handler):
                self._spin.set_value(value)


class DisplayPage(Adw.PreferencesPage):
    def __init__(self, store: Store) -> None:
        super().__init__(sensitive=False)
        self._store = store
        self._switches: dict[Key, rows.SwitchRow] = {}
        self._rate = NumberSetting(
            store,
            (
                "Lower Refresh Rate",
                "The screen may go black for a moment when the plug comes or goes",
                "Rate on battery, in Hz",
            ),
            Gtk.SpinButton.new_with_range(24, 500, 1),
            USUAL_BATTERY_HZ,
        )
        self._minimum = NumberSetting(
            store,
            (
                "Avoid Flicker",
                "Many OLED panels pulse at a low brightness. This holds the panel higher, and darkens the picture",
                "Hold the panel at or above, in percent",
            ),
            Gtk.SpinButton.new_with_range(5, MAX_MINIMUM_PERCENT, 5),
            USUAL_MINIMUM_PERCENT,
        )
        self._add_group(
            "On Battery",
            self._rate.switch.row,
            self._rate.number,
            self._switch(("power", "dark_theme_on_battery"), "Dark Theme", "A dark screen has far more light to give"),
        )
        self._add_group(
            "Brightness",
            self._switch(("brightness", "automatic"), "Automatic Brightness", "Follows the light in the room"),
            self._switch(("brightness", "follow_content"), "Dim White Pages", "Lowers your brightness for a white screen"),
            self._minimum.switch.row,
            self._minimum.number,
            self._switch(("brightness", "extra_dim"), "Extra Dim", "The lowest steps go darker than the panel can"),
        )
        store.watch(self._show)

    def _add_group(self, title: str, *members: Adw.ActionRow) -> None:
        group = Adw.PreferencesGroup(title=title)
        for member in members:
            group.add(member)
        self.add(group)

    def _switch(self, key: Key, title: str, subtitle: str) -> Adw.ActionRow:
        self._switches[key] = rows.SwitchRow(title, subtitle, partial(self._store.set, key))
        return self._switches[key].row

    def _show(self) -> None:
        self.set_sensitive(True)
        for key, switch in self._switches.items():
            switch.show(self._store.get(key, False))
        self._rate.show(("output", self._store.answer["panel"], "battery_rate"))
        self._minimum.show(HARDWARE_MINIMUM)

"""The minutes of battery gained on each of the last days, as bars."""

from datetime import date, timedelta

from gi.repository import Gtk

from . import ctl, rows

DAYS = 7
BAR_HEIGHT = 56
# So that a day of next to nothing does not fill its bar.
MIN_SCALE_MINUTES = 10.0


class Column(Gtk.Box):
    def __init__(self) -> None:
        super().__init__(orientation=Gtk.Orientation.VERTICAL, spacing=4)
        self._minutes = Gtk.Label(css_classes=["caption", "numeric"])
        self._bar = Gtk.LevelBar(orientation=Gtk.Orientation.VERTICAL, inverted=True, halign=Gtk.Align.CENTER)
        self._bar.set_size_request(22, BAR_HEIGHT)
        for offset in (Gtk.LEVEL_BAR_OFFSET_LOW, Gtk.LEVEL_BAR_OFFSET_HIGH, Gtk.LEVEL_BAR_OFFSET_FULL):
            self._bar.remove_offset_value(offset)
        self._day = Gtk.Label(css_classes=["caption", "dim-label"])
        for part in (self._minutes, self._bar, self._day):
            self.append(part)

    def show_day(self, day: date, minutes: float, scale: float) -> None:
        self._minutes.set_label(f"{round(minutes)} min")
        self._bar.set_value(max(minutes, 0) / scale)
        self._day.set_label(f"{day:%a}")
        rows.name(self._bar, f"{day:%A}: {round(minutes)} minutes")


class Chart(Gtk.Box):
    def __init__(self) -> None:
        super().__init__(homogeneous=True, margin_top=12, margin_bottom=12, margin_start=6, margin_end=6)
        self._columns = [Column() for _ in range(DAYS)]
        for column in self._columns:
            self.append(column)
        self.show_days([])

    def show_days(self, records: list[ctl.Json]) -> None:
        gained = {record["date"]: record["extra_minutes"] for record in records}
        today = date.today()
        days = [today - timedelta(days=ago) for ago in reversed(range(DAYS))]
        minutes = [gained.get(day.isoformat(), 0.0) for day in days]
        scale = max(MIN_SCALE_MINUTES, *minutes)
        for column, day, count in zip(self._columns, days, minutes, strict=True):
            column.show_day(day, count, scale)

"""The apps for which Halflight leaves the picture untouched."""

from functools import partial

from gi.repository import Adw, Gio

from . import APP_ID, rows
from .store import Store


def installed_names() -> dict[str, str]:
    """The name of each installed app, by its id in lower case."""
    apps = Gio.AppInfo.get_all()
    return {(app.get_id() or "").removesuffix(".desktop").lower(): app.get_display_name() for app in apps}


class AppsPage(Adw.PreferencesPage):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._names = installed_names()
        self._rows: dict[str, rows.SwitchRow] = {}
        self._group = Adw.PreferencesGroup(
            title="Not for These Apps",
            description="While an app that is switched on here shows, the Automatic level leaves the picture untouched. "
            "Editors of photos and video are on from the start. To add another app, open it and come back.",
        )
        self.add(self._group)
        store.watch(self._show)

    def _show(self) -> None:
        """Rows stay once they are there, so that none moves under the pointer or loses the focus."""
        for app_id, app in self._store.answer["apps"].items():
            is_of_interest = app["is_in_use"] or app_id.lower() in self._names
            if app_id not in self._rows and is_of_interest and app_id != APP_ID:
                self._add(app_id)
        for app_id, row in self._rows.items():
            row.show(self._store.answer["apps"].get(app_id, {}).get("is_excepted", False))

    def _add(self, app_id: str) -> None:
        title = self._names.get(app_id.lower(), app_id)
        row = rows.SwitchRow(title, "" if title == app_id else app_id, partial(self._set_excepted, app_id))
        self._rows[app_id] = row
        self._group.add(row.row)

    def _set_excepted(self, app_id: str, is_excepted: bool) -> None:
        is_off_by_default = self._store.answer["apps"].get(app_id, {}).get("is_colour_critical", False)
        key = ("app", app_id, "level")
        if is_excepted:
            self._store.set(key, "off")
        elif is_off_by_default:
            self._store.set(key, self._store.get(("power", "battery"), self._store.get(("level",), "balanced")))
        else:
            self._store.set(key, None)

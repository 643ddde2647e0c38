"""The window and its four pages."""

import sys

from gi.repository import Adw, GLib, Gtk

from . import APP_ID, rows
from .apps_page import AppsPage
from .check_page import CheckPage
from .display_page import DisplayPage
from .saving_page import SavingPage
from .store import Store

REFRESH_SECONDS = 3


class Window(Adw.ApplicationWindow):
    def __init__(self, application: Adw.Application) -> None:
        super().__init__(application=application, title="Halflight", default_width=640, default_height=720)
        self._dialog: Adw.MessageDialog | None = None
        self._last_error = ""
        self._store = Store(self._show_error)
        self._saving = SavingPage(self._show_error, lambda text: self._tell("Halflight", text))
        self._check = CheckPage()
        self._pages = Adw.ViewStack(vexpand=True)
        pages = [
            (self._saving, "Saving", "battery-good-symbolic"),
            (AppsPage(self._store), "Apps", "view-app-grid-symbolic"),
            (DisplayPage(self._store), "Display", "display-brightness-symbolic"),
            (self._check, "Check", "dialog-information-symbolic"),
        ]
        for page, title, icon in pages:
            self._pages.add_titled_with_icon(page, title, f"_{title}", icon).set_use_underline(True)
            rows.name(page, title)

        content = Gtk.Box(orientation=Gtk.Orientation.VERTICAL)
        switcher = Adw.ViewSwitcher(stack=self._pages, policy=Adw.ViewSwitcherPolicy.WIDE)
        content.append(Adw.HeaderBar(title_widget=switcher))
        content.append(self._pages)
        self.set_content(content)

        self._pages.connect("notify::visible-child", lambda *_: self._refresh_page())
        self.connect("notify::is-active", lambda *_: self._handle_focus())
        self.connect("close-request", lambda _: self._check.measurement.stop())
        GLib.timeout_add_seconds(REFRESH_SECONDS, self._tick)
        self._refresh_page()

    def _handle_focus(self) -> None:
        """The user may have edited the file, or opened an app. A dialog's closing must not bring its error again."""
        if self.is_active() and not self._last_error:
            self._refresh_page()

    def _refresh_page(self) -> None:
        self._last_error = ""
        page = self._pages.get_visible_child()
        if page is self._saving:
            self._saving.refresh()
        elif page is self._check:
            self._check.refresh()
        else:
            self._store.load()

    def _tick(self) -> bool:
        """Nothing is asked or drawn for a window in the background, or while the battery is being measured."""
        is_seen = self.is_active() and self._pages.get_visible_child() is self._saving
        if is_seen and not self._check.measurement.is_running():
            self._saving.refresh()
        return GLib.SOURCE_CONTINUE

    def _show_error(self, cause: str) -> None:
        self._last_error = cause
        self._tell("That Did Not Work", cause)

    def _tell(self, heading: str, text: str) -> None:
        if self._dialog:
            self._dialog.close()
        self._dialog = Adw.MessageDialog(transient_for=self, heading=heading, body=text.replace("`", ""))
        self._dialog.add_response("close", "Close")
        self._dialog.present()


def main() -> int:
    application = Adw.Application(application_id=APP_ID)
    application.connect("activate", lambda _: (application.get_active_window() or Window(application)).present())
    application.set_accels_for_action("window.close", ["<Control>q", "<Control>w"])
    return application.run(sys.argv)

"""Whether Halflight can help on this machine, by `doctor` and by `measure`."""

from gi.repository import Adw, Gtk

from . import ctl, rows
from .measure import MeasureGroup


def finding_row(finding: ctl.Json) -> Adw.ActionRow:
    text = rows.sentence(finding["detail"])
    if finding["cure"]:
        text += f"\nCure: {finding['cure']}"
    row = rows.row(rows.sentence(finding["what"]), text)
    icon = Gtk.Image(icon_name="object-select-symbolic" if finding["works"] else "dialog-warning-symbolic")
    icon.add_css_class("success" if finding["works"] else "warning")
    rows.name(icon, "Works" if finding["works"] else "Does not work")
    row.add_prefix(icon)
    return row


class CheckPage(Adw.PreferencesPage):
    def __init__(self) -> None:
        super().__init__()
        self._verdict = rows.row("Checking…")
        verdict = Adw.PreferencesGroup(title="This Machine")
        verdict.add(self._verdict)
        self.measurement = MeasureGroup(on_result=self.refresh)
        self._findings = Adw.PreferencesGroup(title="What It Depends On")
        self._finding_rows: list[Adw.ActionRow] = []
        for group in (verdict, self.measurement, self._findings):
            self.add(group)

    def refresh(self) -> None:
        ctl.ask("doctor", self._show, lambda cause: rows.set_text(self._verdict, "The check has failed", cause))

    def _show(self, diagnosis: ctl.Json) -> None:
        rows.set_text(self._verdict, diagnosis["summary"], "\n".join(diagnosis["suggestions"]))
        for row in self._finding_rows:
            self._findings.remove(row)
        self._finding_rows = [finding_row(finding) for finding in diagnosis["findings"]]
        for row in self._finding_rows:
            self._findings.add(row)

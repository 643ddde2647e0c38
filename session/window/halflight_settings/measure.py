"""Runs `halflightctl measure`, and shows its progress and its result."""

import re
from collections.abc import Callable

from gi.repository import Adw, Gio, GLib, Gtk

from . import ctl, rows

TITLE = "Measure the Saving"
ADVICE = "By the battery's own gauge. Unplug the charger, and leave the machine alone for five minutes."
PROGRESS = re.compile(r"(\d+) of (\d+) seconds")


class MeasureGroup(Adw.PreferencesGroup):
    def __init__(self, on_result: Callable[[], None]) -> None:
        super().__init__()
        self._on_result = on_result
        self._process: Gio.Subprocess | None = None
        self._button = Gtk.Button(label="Measure")
        self._button.connect("clicked", lambda _: self.stop() if self._process else self._start())
        self._bar = Gtk.ProgressBar(visible=False, margin_top=12, show_text=True)
        rows.name(self._bar, "Progress of the measurement")
        self._row = rows.with_control(TITLE, ADVICE, self._button)
        self.add(self._row)
        self.add(self._bar)

    def is_running(self) -> bool:
        return self._process is not None

    def stop(self) -> None:
        if self._process:
            self._process.force_exit()
        self._finish(TITLE, ADVICE)

    def _start(self) -> None:
        process = ctl.start(["measure"], Gio.SubprocessFlags.STDOUT_PIPE | Gio.SubprocessFlags.STDERR_MERGE)
        pipe = process.get_stdout_pipe()
        assert pipe is not None
        self._process = process
        self._button.set_label("Stop")
        self._bar.set_fraction(0)
        self._bar.set_visible(True)
        rows.set_text(self._row, "Measuring…", "The screen will brighten and dim by turns.")
        self._read(process, Gio.DataInputStream.new(pipe), [])

    def _read(self, process: Gio.Subprocess, stream: Gio.DataInputStream, lines: list[str]) -> None:
        def take(_: Gio.DataInputStream, result: Gio.AsyncResult) -> None:
            line, _length = stream.read_line_finish_utf8(result)
            if process is not self._process:
                return
            if line is None:
                process.wait(None)
                self._show_end(process.get_successful(), lines)
                return
            if progress := PROGRESS.fullmatch(line):
                self._bar.set_fraction(int(progress[1]) / int(progress[2]))
            elif not line.startswith("Measuring for"):
                lines.append(line)
            self._read(process, stream, lines)

        stream.read_line_async(GLib.PRIORITY_DEFAULT, None, take)

    def _show_end(self, has_succeeded: bool, lines: list[str]) -> None:
        if has_succeeded:
            self._finish(lines[0], " ".join(lines[1:]))
            self._on_result()
        else:
            self._finish("Nothing was measured", rows.sentence(ctl.complaint("\n".join(lines))))

    def _finish(self, title: str, subtitle: str) -> None:
        self._process = None
        self._button.set_label("Measure")
        self._bar.set_visible(False)
        rows.set_text(self._row, title, subtitle)

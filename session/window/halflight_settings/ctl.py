"""Runs halflightctl without blocking the window."""

import json
from collections.abc import Callable
from typing import Any

from gi.repository import Gio, GLib

Json = dict[str, Any]
OUTPUTS = Gio.SubprocessFlags.STDOUT_PIPE | Gio.SubprocessFlags.STDERR_PIPE


def start(arguments: list[str], flags: Gio.SubprocessFlags) -> Gio.Subprocess:
    return Gio.Subprocess.new(["halflightctl", *arguments], flags)


def complaint(errors: str) -> str:
    """The cause of a failure, which is the last line that halflightctl wrote."""
    lines = errors.strip().splitlines() or ["halflightctl has failed"]
    return lines[-1].removeprefix("halflightctl: ")


def run(arguments: list[str], on_output: Callable[[str], object], on_error: Callable[[str], object]) -> None:
    def finish(process: Gio.Subprocess, result: Gio.AsyncResult) -> None:
        _, output, errors = process.communicate_utf8_finish(result)
        if process.get_successful():
            on_output(output or "")
        else:
            on_error(complaint(errors or ""))

    try:
        start(arguments, OUTPUTS).communicate_utf8_async(None, None, finish)
    except GLib.Error as error:
        on_error(error.message)


def ask(command: str, on_answer: Callable[[Json], object], on_error: Callable[[str], object]) -> None:
    run([command, "--json"], lambda output: on_answer(json.loads(output)), on_error)

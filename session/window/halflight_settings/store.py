"""The settings as they were last read, and the changes that wait to be written."""

import json
from collections import deque
from collections.abc import Callable
from typing import Any

from . import ctl

Key = tuple[str, ...]
Value = bool | int | str | None


def toml_text(value: bool | int | str) -> str:
    """JSON writes these as TOML does."""
    return json.dumps(value, ensure_ascii=False)


class Store:
    def __init__(self, on_error: Callable[[str], None]) -> None:
        self.answer: ctl.Json = {}
        self._on_error = on_error
        self._watchers: list[Callable[[], None]] = []
        # The first is being written. Two writers at once could lose a change.
        self._changes: deque[list[str]] = deque()

    def watch(self, watcher: Callable[[], None]) -> None:
        self._watchers.append(watcher)

    def get(self, key: Key, default: Any) -> Any:
        table = self.answer.get("settings", {})
        for name in key[:-1]:
            table = table.get(name, {})
        return table.get(key[-1], default)

    def set(self, key: Key, value: Value) -> None:
        """None removes the key."""
        words = [] if value is None else [toml_text(value)]
        self._changes.append(["set", "--", ".".join(toml_text(name) for name in key), *words])
        if len(self._changes) == 1:
            self._write_first()

    def load(self) -> None:
        ctl.ask("settings", self._take, self._on_error)

    def _take(self, answer: ctl.Json) -> None:
        if self._changes:
            return
        self.answer = answer
        for watcher in self._watchers:
            watcher()

    def _write_first(self) -> None:
        ctl.run(self._changes[0], lambda _: self._go_on(), self._fail)

    def _fail(self, cause: str) -> None:
        self._on_error(cause)
        self._go_on()

    def _go_on(self) -> None:
        self._changes.popleft()
        if self._changes:
            self._write_first()
        else:
            self.load()

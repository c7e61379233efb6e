"""What a long run says on stderr: one line that is redrawn on a terminal, or else rare lines."""

import os
import sys
import time

from pafline.analysis.pages.units import say_duration

_QUIET_S, _REDRAW_S, _LOG_EVERY_S = 2.0, 0.2, 15.0


class Progress:
    def __init__(self, total: int, shown: bool) -> None:
        self._total, self._shown = total, shown
        self._terminal = shown and sys.stderr.isatty()
        self._began = time.monotonic()
        self._due = self._began + (_QUIET_S if self._terminal else 2 * _QUIET_S)
        self._width = 0

    def update(self, finished: int, under_way: float = 0.0) -> None:
        """`under_way` adds up the finished fractions of the recordings that are being worked on."""
        now = time.monotonic()
        if not self._shown or now < self._due:
            return
        self._due = now + (_REDRAW_S if self._terminal else _LOG_EVERY_S)
        share = min((finished + under_way) / self._total, 1.0)
        line = f"Analyzing: {share:.0%}"
        if self._total > 1:
            line += f", {finished:,} of {self._total:,} recordings done"
        if finished >= 10:
            line += f", about {say_duration(round((now - self._began) * (1 / share - 1)))} left"
        if self._terminal:
            line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)
        else:
            self.say(line)

    def say(self, line: str) -> None:
        if self._shown:
            self.clear()
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0

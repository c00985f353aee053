"""The progress of a run through the nodes, on standard error."""

import sys
import time
from typing import Self

from tqdm import tqdm

_STARTING = "starting the nodes (a first start compiles for some minutes)"
_RUNNING_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n:.0f}/{total:g} s [{elapsed}<{remaining}]"
_LINE_PERIOD = 10.0  # [s] between lines, where there is no terminal to draw on


class Progress:
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._simulated: float | None = None
        self._next_line = 0.0
        self._bar = tqdm(
            desc=_STARTING, total=duration, bar_format="{desc} [{elapsed}]", disable=None
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def reach(self, simulated: float) -> None:
        if self._simulated is None and not self._bar.disable:
            self._bar.desc, self._bar.bar_format = "simulating", _RUNNING_FORMAT
            self._bar.reset()
        self._bar.update(simulated - (self._simulated or 0.0))
        self._simulated = simulated

    def show(self) -> None:
        if not self._bar.disable:
            self._bar.refresh()
        elif time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_PERIOD
            done = self._simulated
            self.say(_STARTING if done is None else f"simulated {done:g} of {self._duration:g} s")

    def say(self, line: str) -> None:
        tqdm.write(line, file=sys.stderr)

"""Progress of long work, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm

_LOG_INTERVAL = 5.0  # [s] between updates that go to a file rather than a terminal


def progress_bar(description: str, total: float | None, layout: str, delay: float = 0.0) -> tqdm:
    """`layout` is tqdm's `bar_format`. Nothing shows for the first `delay` seconds."""
    interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL
    return tqdm(desc=description, total=total, bar_format=layout, mininterval=interval, delay=delay)


def run_bar(description: str, duration: float) -> tqdm:
    """It counts simulated seconds."""
    layout = "{desc}: {percentage:3.0f}%|{bar:24}| {n:.1f} of {total:.1f} s [{elapsed}<{remaining}]"
    return progress_bar(description, duration, layout)


@contextmanager
def compile_progress() -> Iterator[None]:
    """Counts the kernels that are compiled within it. It shows nothing if all are cached."""
    layout = "{desc}: {n} [{elapsed}]"
    with progress_bar("compiling kernels (first start only)", None, layout, delay=2.0) as bar:

        class Counter(event.Listener):
            def on_start(self, _: Any) -> None:
                pass

            def on_end(self, _: Any) -> None:
                bar.update()

        with event.install_listener("numba:compile", Counter()):
            yield

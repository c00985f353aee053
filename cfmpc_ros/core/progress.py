"""Long work: its progress, on standard error, and the first start's compiling."""

import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event
from tqdm import tqdm

from cfmpc_ros.core.process import end_with_parent, rare_collections

_LOG_INTERVAL = 5.0  # [s] between updates that go to a file rather than a terminal


def progress_bar(description: str, total: float | None, layout: str, delay: float = 0.0) -> tqdm:
    """Returns a bar with tqdm's format `layout`, which is hidden for the first `delay` seconds."""
    interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL
    return tqdm(desc=description, total=total, bar_format=layout, mininterval=interval, delay=delay)


def run_bar(description: str, duration: float) -> tqdm:
    """Returns a progress bar that counts simulated seconds."""
    layout = "{desc}: {percentage:3.0f}%|{bar:24}| {n:.1f} of {total:.1f} s [{elapsed}<{remaining}]"
    return progress_bar(description, duration, layout)


@contextmanager
def compile_progress() -> Iterator[tqdm]:
    """Counts the kernels that the block compiles. It shows nothing if all are cached."""
    layout = "{desc}: {n} [{elapsed}]"
    with progress_bar("compiling kernels (first start only)", None, layout, delay=2.0) as bar:

        class Counter(event.Listener):
            def on_start(self, _: Any) -> None:
                pass

            def on_end(self, _: Any) -> None:
                bar.update()

        with event.install_listener("numba:compile", Counter()), rare_collections():
            yield bar


@contextmanager
def compiling_aside(warm_up: Callable[[], None], compiled: tqdm) -> Iterator[None]:
    """Has a copy of the process fill the cache with `warm_up`'s kernels, during the block.

    It does so only on a first start, which the bar of `compile_progress` shows, and with a core to
    spare. Numba compiles on one thread.
    """
    if not compiled.n or len(os.sched_getaffinity(0)) < 2:
        yield
        return

    def quietly(parent: int) -> None:
        with suppress(BaseException):  # the parent meets the same error, and reports it
            end_with_parent(parent)
            compiled.disable = True
            logging.disable()
            warm_up()

    fork = multiprocessing.get_context("fork")
    copy = fork.Process(target=quietly, args=(os.getpid(),), daemon=True)
    copy.start()
    try:
        yield
        copy.join()
    finally:
        copy.kill()

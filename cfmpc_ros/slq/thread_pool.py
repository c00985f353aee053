"""Threads that linearise the dynamics while the solver's own thread expands the costs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from threading import Semaphore

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.slq.dynamics import Dynamics, Nodes, linearize


class ThreadPool:
    def __init__(self, size: int) -> None:
        self._size, self._begun = size, Semaphore(0)
        self._pool = ThreadPoolExecutor(size, "linearize")

    @contextmanager
    def linearizing(self, dynamics: Dynamics, nodes: Nodes, *out: Floats) -> Iterator[None]:
        """Runs `linearize` during the `with` block. Each thread takes a share of the steps."""
        ends = [len(out[0]) * n // self._size for n in range(self._size + 1)]
        jobs = [self._pool.submit(self._work, dynamics, nodes, out, run) for run in pairwise(ends)]
        # They need the interpreter's lock to begin, and get it only while this waits.
        for _ in jobs:
            self._begun.acquire()
        try:
            yield
        finally:
            for job in jobs:
                job.result()

    def _work(
        self, dynamics: Dynamics, nodes: Nodes, out: tuple[Floats, ...], run: tuple[int, int]
    ) -> None:
        self._begun.release()
        first, end = run
        own = dynamics._replace(parameters=dynamics.parameters[first:])
        linearize(own, Nodes(*(rows[first:] for rows in nodes)), *(rows[first:end] for rows in out))

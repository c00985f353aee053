"""Runs cases on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.sweeps.cases import Case, Result, run_case

_CONNECT_TIMEOUT = 10.0  # [s]


def run_here(
    cases: Mapping[str, Case], jobs: int | None
) -> Generator[tuple[str, Result], None, None]:
    """Each key with its result, as it ends. Closing the iterator ends the workers."""
    count = min(jobs or len(os.sched_getaffinity(0)), len(cases))
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _leave_signals)
    try:
        keys = {pool.submit(run_case, case): key for key, case in cases.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    except BrokenExecutor:
        raise InputError(
            "a worker was killed, perhaps for its memory. Give fewer --jobs; the sweep goes on "
            "where it stopped."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()


def _leave_signals() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def run_on_dask(
    cases: Mapping[str, Case], address: str
) -> Generator[tuple[str, Result], None, None]:
    """The same, on the workers of the scheduler at `address`."""
    try:
        import distributed
    except ImportError:
        raise InputError('--dask needs its extra: pip install "cfmpc_ros[dask]".') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--dask {address}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    with client:
        keys = {client.submit(run_case, case, key=key): key for key, case in cases.items()}
        for future in distributed.as_completed(keys, loop=client.loop):
            yield keys[future], future.result()

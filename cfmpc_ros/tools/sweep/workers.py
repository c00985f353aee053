"""Runs cases on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.process import end_with_parent
from cfmpc_ros.tools.run.users_code import source_hash
from cfmpc_ros.tools.sweep.cases import Case, Result, run_case

_CONNECT_TIMEOUT = 10.0  # [s]


def run_here(
    cases: Mapping[str, Case], jobs: int | None
) -> Generator[tuple[str, Result], None, None]:
    """Yields each key with its result as the run ends. Closing the iterator ends the workers."""
    count = min(jobs or len(os.sched_getaffinity(0)), len(cases))
    others = set(multiprocessing.active_children())
    fork = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(count, fork, _prepare_worker, (os.getpid(),))
    keys: dict[Future[Result], str] = {}
    try:
        keys = {pool.submit(run_case, case): key for key, case in cases.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    except BrokenExecutor:
        oldest = next(
            (cases[key] for run, key in keys.items() if run.exception()), cases[min(cases)]
        )
        raise InputError(
            "a worker has died, perhaps for lack of memory. Give fewer --jobs, and the sweep goes "
            f"on where it stopped. The oldest run under way was seed {oldest.seed} of "
            f"{oldest.subject}."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()


def _prepare_worker(parent: int) -> None:
    end_with_parent(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def run_on_dask(
    cases: Mapping[str, Case], address: str
) -> Generator[tuple[str, Result], None, None]:
    """Works as `run_here` does, on the workers of the scheduler at `address`."""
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
        if not client.nthreads():
            logging.getLogger(__name__).warning("%s has no workers yet; waiting for some", address)
        keys = {
            client.submit(_run_with, source_hash(case.config.extensions), case, key=key): key
            for key, case in cases.items()
        }
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                yield keys[future], future.result()
            except distributed.KilledWorker:
                yield keys[future], Result(crashed=True, reason="its workers died")


def _run_with(source: str, case: Case) -> Result:
    if source != source_hash(case.config.extensions):
        raise InputError(
            "--dask: a worker has another cfmpc than this, or other code for `extensions`. "
            "Install the same on all, and start the workers again."
        )
    return run_case(case)

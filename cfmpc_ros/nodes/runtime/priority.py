"""Real-time priorities for a node's threads.

Threads inherit what `chrt` gives the process. But Fast DDS's resending thread spins while another
holds a writer's lock, so on one core and at one SCHED_FIFO priority the node can hang for good.
Here threads start with no priority and are then given one, and that thread gets the next lower.
"""

import os
from contextlib import suppress
from pathlib import Path

_RESENDER = b"dds.asyn"
_NEVER_SLEPT = b"\nvoluntary_ctxt_switches:\t0\n"


def withhold_priority() -> None:
    """Keeps the threads and processes that this thread starts from inheriting its priority."""
    if (priority := os.sched_getparam(0)).sched_priority:
        os.sched_setscheduler(0, os.sched_getscheduler(0) | os.SCHED_RESET_ON_FORK, priority)


def share_priority() -> None:
    """Gives this thread's real-time priority, if it has one, to the threads that exist by now.

    Raises a `PermissionError` if another user gave that priority, and this user may not.
    """
    if priority := os.sched_getparam(0).sched_priority:
        raise_threads(os.sched_getscheduler(0), priority)


def raise_threads(policy: int, priority: int, prefix: bytes = b"") -> None:
    """Raises the threads named `prefix`…, but for those too new to have their names yet."""
    threads = []
    for folder in Path("/proc/self/task").iterdir():
        with suppress(OSError):  # it has ended
            thread = int(folder.name)
            if os.sched_getparam(thread).sched_priority:
                continue
            has_slept = _NEVER_SLEPT not in (folder / "status").read_bytes()
            if has_slept and (name := (folder / "comm").read_bytes()).startswith(prefix):
                threads.append((name.startswith(_RESENDER), thread))
    for is_resender, thread in sorted(threads):
        if own := priority - is_resender:
            with suppress(ProcessLookupError):
                os.sched_setscheduler(thread, policy | os.SCHED_RESET_ON_FORK, os.sched_param(own))

"""A DDS domain that nothing else on this machine is using, and the shared memory left in it."""

import fcntl
import os
import random
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cfmpc_ros.core.errors import InputError

# Low numbers are the ones that people choose; the ports of higher ones are Linux's ephemeral ports.
_DOMAINS = range(50, 101)
# RTPS gives each domain a block of ports. Its first participant takes the one at this offset.
_FIRST_PORT, _PORTS_PER_DOMAIN, _FIRST_PARTICIPANT = 7400, 250, 10
_LOOPBACK = "127.0.0.1"
SHARED_MEMORY = Path("/dev/shm")
_LOCK_SUFFIXES = ("_el", "_sl")  # Fast DDS locks such a file while it uses a segment or a port


@contextmanager
def private_domain() -> Iterator[int]:
    """It is claimed by binding its last port, which only a 120th participant would want."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        first = _FIRST_PORT + _PORTS_PER_DOMAIN * domain
        with _udp() as claim:
            try:
                claim.bind((_LOOPBACK, first + _PORTS_PER_DOMAIN - 1))
                with _udp() as probe:
                    probe.bind((_LOOPBACK, first + _FIRST_PARTICIPANT))
            except OSError:
                continue
            yield domain
            return
    raise InputError(
        f"no DDS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is free on {_LOOPBACK}. "
        "End some other runs, and check that the loopback interface is up."
    )


def _udp() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


def shared_memory_locks(pid: int) -> set[Path]:
    """Returns the lock files of the segments and ports that a process has now."""
    files = set()
    with suppress(OSError):  # it has ended
        for descriptor in list(os.scandir(f"/proc/{pid}/fd")):
            with suppress(OSError):  # it has been closed
                files.add(os.readlink(descriptor))  # noqa: PTH115, as paths are slow at this rate
    locks = (Path(file) for file in files if file.endswith(_LOCK_SUFFIXES))
    return {lock for lock in locks if lock.parent == SHARED_MEMORY}


def remove_abandoned(locks: Iterable[Path]) -> None:
    """Removes what a killed process has left behind, unless another has locked it since.

    That includes the ports that it wrote to, whose owners have removed only their locks.
    """
    for lock in locks:
        name = lock.name.rpartition("_")[0]
        with suppress(OSError), lock.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for leftover in (name, f"sem.{name}_mutex", lock.name):
                (SHARED_MEMORY / leftover).unlink(missing_ok=True)

"""Starts the link as the node's child, and starts it again if it dies or hangs."""

import math
import os
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from cfmpc_ros.hardware.unitree import link
from cfmpc_ros.hardware.unitree.channel import Channel
from cfmpc_ros.hardware.unitree.network import Cable
from cfmpc_ros.nodes.runtime.confinement import CONFINABLE, FAST_DDS
from cfmpc_ros.settings.unitree import UnitreeSettings

_LEAST_LIFE = 1.0  # [s] between two starts
_HUNG = 20  # looks with no report between them, which take the node at least 1 s
_EXIT = 4.0  # [s] that it waits for the robot to sink; a launch waits 5 s for its nodes


class LinkProcess:
    def __init__(self, cable: Cable, settings: UnitreeSettings, kd: Sequence[float]) -> None:
        self._own_end, self._other_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.channel = Channel(self._own_end)
        self._setup = link.Setup(self._other_end.fileno(), cable, settings, list(kd), False)
        self._start(self._setup)

    def note_report(self) -> None:
        self._looks = 0.0

    def revive(self, *, has_motors: bool) -> bool:
        """Starts a new link if the last has ended, and returns whether it had to.

        One that hangs with the motors is killed, as they would keep its last command. It counts
        calls and not seconds, because the node may have been paused itself.
        """
        self._looks += 1
        if has_motors and self._looks > _HUNG:
            self._process.kill()
        if self._process.poll() is None or time.monotonic() < self._started_at + _LEAST_LIFE:
            return False
        self._start(self._setup._replace(has_motors=has_motors))
        return True

    def close(self) -> None:
        """The link damps until the robot is at rest, even if that takes longer than this waits."""
        self._own_end.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT)

    def _start(self, setup: link.Setup) -> None:
        environment = dict(os.environ)
        if environment.get("RMW_IMPLEMENTATION", FAST_DDS) not in ("", *CONFINABLE):
            environment["RMW_IMPLEMENTATION"] = FAST_DDS  # the robot speaks only DDS
        self._started_at, self._looks = time.monotonic(), -math.inf  # until its first report
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", link.__name__, link.SETUP.dump_json(setup).decode()],
            env=environment,
            stdin=subprocess.DEVNULL,
            pass_fds=[setup.channel],
            start_new_session=True,  # what ends the node's group must not end the damping
        )
        if (priority := os.sched_getparam(0)).sched_priority:
            with suppress(OSError):  # the node warns if this user may give no priority
                os.sched_setscheduler(self._process.pid, os.sched_getscheduler(0), priority)

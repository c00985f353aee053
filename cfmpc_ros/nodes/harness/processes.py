"""Nodes as child processes that never outlive their parent."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from cfmpc_ros.core.process import end_with_parent
from cfmpc_ros.nodes.harness.domain import private_domain, remove_abandoned, shared_memory_locks
from cfmpc_ros.nodes.runtime.confinement import FAST_DDS, local_environment

_GRACE = 5.0  # [s] from SIGTERM to SIGKILL
_MACHINE_WIDE_TOPICS = ("clock", "diagnostics", "parameter_events", "rosout")


class NodeProcess:
    """Its standard output and error go to a file, so it never blocks on a full pipe."""

    def __init__(self, name: str, command: list[str], environment: dict[str, str], log: Path):
        self.name = name
        self.locks: set[Path] = set()
        self._log, self._read = log, 0
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C is for the parent, which ends them in order
                preexec_fn=partial(end_with_parent, os.getpid(), signal.SIGTERM),
            )

    def new_lines(self) -> list[str]:
        """The whole lines that it has written since the last call."""
        with self._log.open("rb") as file:
            file.seek(self._read)
            text = file.read()
        whole = text[: text.rfind(b"\n") + 1]
        self._read += len(whole)
        return whole.decode(errors="replace").splitlines()

    def note_shared_memory(self) -> None:
        """To be called now and then, as a process that is killed can no longer be asked."""
        if self.process.poll() is None:
            self.locks |= shared_memory_locks(self.process.pid)

    def send(self, number: signal.Signals) -> None:
        """To its process group, which a compiler may be in too."""
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, number)


class NodeProcesses:
    """They share a DDS domain and a namespace with each other, and with nothing else."""

    def __init__(self, domain: int, folder: Path) -> None:
        self.started: list[NodeProcess] = []
        self.namespace = f"/run_{uuid4().hex[:8]}"
        self.environment = local_environment(os.environ) | {
            "RMW_IMPLEMENTATION": FAST_DDS,
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": str(folder),
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {message}",
            "RCUTILS_COLORIZED_OUTPUT": "0",
        }
        self.prefixes: dict[str, list[str]] = {}  # of a node's command, such as `taskset`
        self._folder = folder

    def start(self, name: str, parameters: Mapping[str, object]) -> NodeProcess:
        arguments = [*self.prefixes.get(name, []), sys.executable, "-m", f"cfmpc_ros.nodes.{name}"]
        arguments += ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in _MACHINE_WIDE_TOPICS:
            arguments += ["-r", f"/{topic}:={topic}"]
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        log = self._folder / f"{len(self.started)}_{name}.txt"
        self.started.append(NodeProcess(name, arguments, {**os.environ, **self.environment}, log))
        return self.started[-1]

    def end(self) -> None:
        try:
            for child in self.started:
                child.note_shared_memory()
                child.send(signal.SIGTERM)
            deadline = time.monotonic() + _GRACE
            for child in self.started:
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            for child in self.started:
                child.send(signal.SIGKILL)
                child.process.wait()
            remove_abandoned(lock for child in self.started for lock in child.locks)


@contextmanager
def open_processes() -> Iterator[NodeProcesses]:
    """However the block is left, the children have ended and their shared memory is gone."""
    with private_domain() as domain, TemporaryDirectory(prefix="cfmpc-") as folder:
        children = NodeProcesses(domain, Path(folder))
        try:
            yield children
        finally:
            children.end()

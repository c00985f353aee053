"""Runs nodes as subprocesses that never outlive their parent."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from tqdm import tqdm

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.process import end_with_parent
from cfmpc_ros.nodes.harness.domain import private_domain, remove_abandoned, shared_memory_locks
from cfmpc_ros.nodes.runtime.confinement import CONFINABLE, FAST_DDS, local_environment
from cfmpc_ros.nodes.runtime.deployment import FINISHED, KILL_MPC, PLAYED, PROGRESS, START_MPC
from cfmpc_ros.nodes.runtime.entry import BAD_INPUT, LOST_NODE, NodeError
from cfmpc_ros.robot.description.packages import listed_paths

_POLL_PERIOD = 0.2  # [s] between two reads of the processes' output
_GRACE = 5.0  # [s] from SIGTERM to SIGKILL
_LAST_LINES = 20  # of a node's output, which explain its failure
_ROUTINE_LINES = ("[INFO]", PROGRESS, PLAYED, FINISHED, KILL_MPC, START_MPC)
_MACHINE_WIDE_TOPICS = ("clock", "diagnostics", "parameter_events", "rosout")

# It gets each figure of progress that a node prints, and None in between to keep a bar alive.
Progress = Callable[[float | None], object]


class NodeProcess:
    """Its standard output and error go to a file, so it never blocks on a full pipe."""

    def __init__(self, name: str, command: list[str], environment: dict[str, str], log: Path):
        self.name = name
        self.locks: set[Path] = set()
        self._log, self._read = log, 0
        self._last_lines: deque[str] = deque(maxlen=_LAST_LINES)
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
        """Returns the whole lines written since the last call, and shows the warnings in them."""
        with self._log.open("rb") as file:
            file.seek(self._read)
            text = file.read()
        whole = text[: text.rfind(b"\n") + 1]
        self._read += len(whole)
        lines = whole.decode(errors="replace").splitlines()
        for line in lines:
            if line.startswith("[WARN]"):
                tqdm.write(f"{self.name}:{line.removeprefix('[WARN]')}", file=sys.stderr)
            elif not line.startswith(_ROUTINE_LINES):
                self._last_lines.append(line)
        return lines

    def failure(self) -> Exception:
        """Returns the error that explains why the process has ended. Read its lines first."""
        status, lines = self.process.returncode, self._last_lines
        if status in (BAD_INPUT, LOST_NODE) and lines:
            return (InputError if status == BAD_INPUT else NodeError)("\n".join(lines))
        how = f"with status {status}" if status >= 0 else f"by signal: {signal.strsignal(-status)}"
        return NodeError("\n".join([f"the {self.name} node ended during the run, {how}.", *lines]))

    def note_shared_memory(self) -> None:
        """Call it now and then, as a process that is killed can no longer be asked."""
        if self.process.poll() is None:
            self.locks |= shared_memory_locks(self.process.pid)

    def kill(self) -> None:
        self.note_shared_memory()
        self.send(signal.SIGKILL)
        self.process.wait()

    def send(self, number: signal.Signals) -> None:
        """Signals its whole process group, as a compiler may be in that too."""
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, number)


class NodeProcesses:
    """They share a DDS domain and a namespace with each other, and with nothing else."""

    def __init__(self, domain: int, folder: Path) -> None:
        self.started: list[NodeProcess] = []
        self.namespace = f"/run_{uuid4().hex[:8]}"
        self.environment = local_environment(os.environ) | {
            "RMW_IMPLEMENTATION": _middleware(),
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": str(folder),
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {message}",
            "RCUTILS_COLORIZED_OUTPUT": "0",
        }
        self.prefixes: dict[str, list[str]] = {}  # of a node's command, such as `taskset`
        self._folder = folder

    def start(self, name: str, parameters: Mapping[str, object]) -> NodeProcess:
        """Once one has `lockstep` among its parameters, the later ones get that transport too."""
        if parameters.get("lockstep"):
            self.environment |= local_environment(os.environ, lockstep=True)
        # -P keeps the current folder, which may be someone else's run, off Python's path.
        arguments = [*self.prefixes.get(name, []), sys.executable, "-P", "-m"]
        arguments += [f"cfmpc_ros.nodes.{name}", "--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in _MACHINE_WIDE_TOPICS:
            arguments += ["-r", f"/{topic}:={topic}"]
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        log = self._folder / f"{len(self.started)}_{name}.txt"
        self.started.append(NodeProcess(name, arguments, {**os.environ, **self.environment}, log))
        return self.started[-1]

    def run(
        self, nodes: Mapping[str, Mapping[str, object]], restarts: int, progress: Progress
    ) -> None:
        """Runs `nodes`, with their parameters, until the last one says that it has finished.

        It carries out the simulator's faults, and starts any other node again `restarts` times.
        """
        running = {name: self.start(name, parameters) for name, parameters in nodes.items()}
        failures, last = Counter[str](), list(nodes)[-1]
        while True:
            time.sleep(_POLL_PERIOD)
            progress(None)
            for name, child in list(running.items()):
                child.note_shared_memory()
                has_ended = child.process.poll() is not None  # first, so that no line is missed
                for line in child.new_lines():
                    if line.startswith(FINISHED):
                        return
                    if line.startswith((PROGRESS, PLAYED)):
                        progress(float(line.split()[1]))
                    elif line == KILL_MPC:
                        running.pop("mpc").kill()
                    elif line == START_MPC:
                        running["mpc"] = self.start("mpc", nodes["mpc"])
                if has_ended:
                    failure, failures[name] = child.failure(), failures[name] + 1
                    if isinstance(failure, InputError) or name == last or failures[name] > restarts:
                        raise failure
                    tqdm.write(f"{failure}\nStarting it again.", file=sys.stderr)
                    running[name] = self.start(name, nodes[name])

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
                child.kill()
            remove_abandoned(lock for child in self.started for lock in child.locks)


def _middleware() -> str:
    """Returns the shell's, if it can be confined and a sourced ROS has it, and else Fast DDS."""
    name, prefixes = os.environ.get("RMW_IMPLEMENTATION", ""), listed_paths("AMENT_PREFIX_PATH")
    is_usable = name in CONFINABLE and any((each / "share" / name).is_dir() for each in prefixes)
    return name if is_usable else FAST_DDS


@contextmanager
def open_processes() -> Iterator[NodeProcesses]:
    """However the block is left, the nodes have ended and their shared memory is gone."""
    with private_domain() as domain, TemporaryDirectory(prefix="cfmpc-") as folder:
        processes = NodeProcesses(domain, Path(folder))
        try:
            yield processes
        finally:
            processes.end()

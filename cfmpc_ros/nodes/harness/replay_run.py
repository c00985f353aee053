"""Plays a bag into the nodes, each in its own process. It imports no rclpy."""

import sys
import time
from collections import defaultdict, deque
from pathlib import Path

from tqdm import tqdm

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.progress import progress_bar
from cfmpc_ros.nodes.harness.processes import open_processes
from cfmpc_ros.nodes.runtime.deployment import FINISHED, PLAYER, REPLAY_NODES, config_parameters
from cfmpc_ros.nodes.runtime.entry import BAD_INPUT, NodeError, require_rclpy
from cfmpc_ros.settings.config import Config
from cfmpc_ros.tools.replay.inputs.index import BAR_LAYOUT
from cfmpc_ros.tools.replay.inputs.options import BagOptions

PLAYED = "played"  # begins a line of the player's, and is followed by the share of the bag
_POLL_PERIOD = 0.2  # [s]
_LAST_WORDS = 20  # lines


def play_into_nodes(request: BagOptions, config: Config, out: Path) -> None:
    """The player writes the replay's files. The nodes share a DDS domain with nothing else."""
    require_rclpy()
    shared = config_parameters(config)
    choices = request.model_dump_json(exclude={"bag"})
    own = {"bag": str(request.bag), "choices": choices, "out": str(out), "rate": 0.0}
    words: dict[str, deque[str]] = defaultdict(lambda: deque(maxlen=_LAST_WORDS))
    with open_processes() as children, progress_bar("playing into the nodes", 1, BAR_LAYOUT) as bar:
        for name in REPLAY_NODES:
            children.start(name, {**shared, "use_sim_time": True})
        children.start(PLAYER, {**shared, **own})
        while True:
            time.sleep(_POLL_PERIOD)
            bar.update(0)
            for child in children.started:
                child.note_shared_memory()
                status = child.process.poll()  # before reading, so that no line is missed
                for line in child.new_lines():
                    if line.startswith(FINISHED):
                        bar.update(1 - bar.n)
                        return
                    if line.startswith(PLAYED):
                        bar.update(float(line.split()[1]) - bar.n)
                    elif line.startswith("[WARN]"):
                        tqdm.write(f"{child.name}:{line.removeprefix('[WARN]')}", file=sys.stderr)
                    elif not line.startswith("[INFO]"):
                        words[child.name].append(line)
                if status is not None:
                    cause = "\n".join(words[child.name])
                    if status == BAD_INPUT:
                        raise InputError(cause)
                    raise NodeError(f"the {child.name} node ended with status {status}.\n{cause}")

"""The rates and delays of the nodes in real time over DDS, while the robot trots in a circle.

    python benchmarks/real_time.py [--seconds 120] [--fifo] [--set KEY=VALUE]...

It listens beside the nodes and goes by the times that DDS gives each message, so the delay runs
from the driver's sending a joint state to the arrival of its command. Run it on an idle machine.
"""

import argparse
import json
import os
import tempfile
import threading
import time
from pathlib import Path

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import numpy as np
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy

from cfmpc_ros.cli.flags import add_set_flag
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.children import Children
from cfmpc_ros.nodes.factory import message_class
from cfmpc_ros.nodes.session import run_with_nodes

TOPICS = (topics.JOINT_STATES, topics.JOINT_COMMANDS, topics.POLICY)
STAMP = slice(4, 12)  # of a serialised message that begins with a header
POLL_PERIOD = 0.1  # [s]
SETTLING = 2.0  # [s] at the start are left out
PRIORITIES = {"simulator": 50, "wbc": 40}  # as docs/driver.md has them
SCENARIO = {
    "obstacles": [{"cylinder": {"radius": 0.3, "height": 1.5}, "position": [0.0, 2.0, 0.75]}],
    "commands": [{"at": 0.2, "gait": "trot"}, {"at": 0.5, "velocity": [0.5, 0.0, 0.25]}],
}


class Observer(threading.Thread):
    def __init__(self, uses_priorities: bool) -> None:
        super().__init__(daemon=True)
        self._uses_priorities = uses_priorities
        self.is_done = False
        self.heard = {topic: [] for topic in TOPICS}  # stamp, sent [s], received [s]
        self.usage = []  # the time, and each node's processor time [s]

    def attach(self, children: Children) -> None:
        self._children = children
        if self._uses_priorities:
            children.prefixes = {name: ["chrt", "--fifo", str(p)] for name, p in PRIORITIES.items()}
        os.environ.update(children.environment)
        rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
        node = rclpy.create_node("observer", namespace=children.namespace)
        qos = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscriptions = [
            node.create_subscription(message_class(t.type_name), t.name, print, qos) for t in TOPICS
        ]
        self.start()

    def run(self) -> None:
        while not self.is_done:
            time.sleep(POLL_PERIOD)
            count = len(self.heard[topics.JOINT_STATES])
            for rows, subscription in zip(self.heard.values(), self._subscriptions, strict=True):
                while entry := subscription.handle.take_message(subscription.msg_type, True):
                    data, info = entry
                    times = info["source_timestamp"] / 1e9, info["received_timestamp"] / 1e9
                    rows.append((data[STAMP], *times))
            if len(self.heard[topics.JOINT_STATES]) > count:
                used = {c.name: processor_time(c.process.pid) for c in self._children.started}
                self.usage.append((time.monotonic(), used))

    def figures(self) -> dict:
        states = self.heard[topics.JOINT_STATES]
        begin, end = states[0][1] + SETTLING, states[-1][1]
        figures = {}
        for topic in TOPICS:
            times = np.array([row[2] for row in self.heard[topic] if begin <= row[2] <= end])
            figures[topic.name] = {
                "rate_hz": round(len(times) / (end - begin), 2),
                "period_ms": spread(np.diff(times)),
            }
        sent = {stamp: at for stamp, at, _ in states if at >= begin}
        commands = self.heard[topics.JOINT_COMMANDS]
        delays = [received - sent[stamp] for stamp, _, received in commands if stamp in sent]
        (first, before), (last, after) = self.usage[0], self.usage[-2]
        shares = {name: round((after[name] - before[name]) / (last - first), 3) for name in after}
        return figures | {"state_to_command_ms": spread(delays), "share_of_a_core": shares}


def processor_time(pid: int) -> float:
    """Of all its threads [s]."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def spread(seconds: np.ndarray) -> dict[str, float]:
    values = np.round(1e3 * np.percentile(seconds, (50, 99, 100)), 2).tolist()
    return dict(zip(("median", "p99", "max"), values, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120.0)
    add_set_flag(parser)
    parser.add_argument("--fifo", action="store_true", help="real-time priorities; needs the right")
    options = parser.parse_args()
    observer = Observer(options.fifo)
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "circle.yaml"
        scenario.write_text(json.dumps({"duration": SETTLING + options.seconds, **SCENARIO}))
        arguments = str(scenario), None, options.set, 0, Path(folder) / "out"
        result = run_with_nodes(*arguments, real_time=True, record=False, prepare=observer.attach)
    observer.is_done = True
    observer.join()
    rclpy.shutdown()
    keys = ("passed", "reason", "wbc_ms", "mpc_ms", "esdf_ms")
    for name, value in (observer.figures() | {key: result.summary[key] for key in keys}).items():
        print(f"{name}: {json.dumps(value)}")


if __name__ == "__main__":
    main()

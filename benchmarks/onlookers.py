"""The longest gaps in a robot's messages while ROS's tools come and go.

    python benchmarks/onlookers.py [network:=open]

It needs a sourced ROS 2 and the built package of docs/ros2_control.md. It launches the controller
manager on mock hardware and the `wbc` node, in a private domain. Onlookers with this shell's DDS
settings then subscribe, and are paused, continued, interrupted or killed. Under `chrt --rr 20`, the
robot's processes get that priority and the onlookers get none.

A virtual or crowded computer can pause even its most urgent thread. One such thread runs on each
core, and the time for which any is paused is not counted.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.nodes.harness.domain import private_domain, remove_abandoned, shared_memory_locks
from cfmpc_ros.nodes.runtime.confinement import local_environment
from cfmpc_ros.nodes.runtime.executor import take_raw

TOPICS = "/mock/joint_commands", "/mock/joint_states"
DRIVERS_TIMEOUT = 0.05  # [s]
COMPILE_TIME, STAY, PAUSE, POLL = 900.0, 1.5, 2.0, 0.1  # [s]
ECHO = "ros2 topic echo --no-daemon --qos-reliability {} {} sensor_msgs/msg/JointState"
ONLOOKERS = (
    ECHO.format("reliable", TOPICS[0]),
    "ros2 bag record --all",
    ECHO.format("best_effort", TOPICS[1]),
    f"{sys.executable} {Path(__file__).resolve()} --resubscribe",
)


def resubscribe() -> int:
    """An onlooker that makes and drops a subscription, over and over."""
    rclpy.init(args=[])
    node = rclpy.create_node("restless")
    while True:
        subscription = node.create_subscription(JointState, TOPICS[1], lambda _: None, 1)
        time.sleep(0.15)
        node.destroy_subscription(subscription)
        time.sleep(0.2)


def note_pauses(core: int, pauses: list[tuple[float, float]]) -> None:
    os.sched_setaffinity(0, {core})
    if os.sched_getparam(0).sched_priority:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(os.sched_getparam(0)[0] + 40))
    while True:
        begun = time.time()
        time.sleep(0.002)
        if (ended := time.time()) - begun > 0.015:
            pauses.append((begun, ended))


def longest_gap(times: list[float], pauses: list[tuple[float, float]]) -> float:
    starts, ends = np.sort(times)[:-1], np.sort(times)[1:]
    overlaps = [np.minimum(ends, ended) - np.maximum(starts, begun) for begun, ended in pauses]
    return (ends - starts - np.max([np.zeros_like(starts), *overlaps], axis=0)).max()


def main() -> int:
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory())
        os.environ["ROS_DOMAIN_ID"] = str(stack.enter_context(private_domain()))
        shell = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **os.environ}

        def start(command: str) -> subprocess.Popen:
            child = subprocess.Popen(
                command.split(),
                env=shell,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(child.wait)
            stack.callback(child.send_signal, signal.SIGINT)
            stack.callback(child.send_signal, signal.SIGCONT)
            return child

        nodes = " ".join(["namespace:=mock", "nodes:=collision_model,wbc", *sys.argv[1:]])
        launches = (
            start("ros2 launch cfmpc_ros2_control mock.launch.py"),
            start(f"ros2 launch cfmpc_ros robot.launch.py {nodes}"),
        )

        os.environ.update(local_environment(os.environ))
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("stopwatch")
        qos = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)
        inputs = [node.create_subscription(JointState, name, print, qos) for name in TOPICS]

        pauses: list[tuple[float, float]] = []

        def listeners() -> set[bytes]:
            found = (each for name in TOPICS for each in node.get_subscriptions_info_by_topic(name))
            return {bytes(each.endpoint_gid) for each in found}

        def watch(what: str, duration: float, joiner: subprocess.Popen | None = None) -> float:
            """Returns the longest gap [s] by the senders' stamps. It first awaits a `joiner`."""
            begun, known = time.time(), listeners()
            sent: list[list[float]] = [[begun] for _ in inputs]

            def collect(wait: float) -> None:
                time.sleep(wait)
                for times, subscription in zip(sent, inputs, strict=True):
                    times += [at / NANOSECONDS for _, at, _ in take_raw(subscription, 0)]

            while joiner and listeners() <= known:
                if joiner.poll() is not None:
                    raise SystemExit(f"`{what}` has failed. Try it by hand.")
                collect(POLL)
            for _ in range(round(duration / POLL)):
                collect(POLL)
            ended = time.time()
            collect(0.0)
            gaps = [longest_gap([*times, ended], pauses) for times in sent]
            print(f"{1e3 * gaps[0]:9.1f} {1e3 * gaps[1]:9.1f}  {what}", flush=True)
            return max(gaps)

        deadline = time.monotonic() + COMPILE_TIME
        while not min(len(list(take_raw(subscription, 0))) for subscription in inputs):
            if time.monotonic() > deadline or any(each.poll() is not None for each in launches):
                raise SystemExit("no commands came. Try the launches of docs/ros2_control.md.")
            time.sleep(1.0)
        for core in os.sched_getaffinity(0):
            threading.Thread(target=note_pauses, args=(core, pauses), daemon=True).start()
        time.sleep(PAUSE)
        print("The longest gap [ms] in\n commands    states")
        gaps = [watch("with no onlooker", PAUSE)]
        for command in ONLOOKERS:
            for ending in (signal.SIGKILL, signal.SIGINT)[: 1 + ("echo" in command)]:
                child = start(f"chrt --other 0 {command}")
                gaps.append(watch(command, STAY if "ros2 " in command else 10 * STAY, child))
                locks = shared_memory_locks(child.pid)
                for number in (signal.SIGSTOP, signal.SIGCONT, ending):
                    child.send_signal(number)
                    gaps.append(watch(f"  {number.name}", PAUSE if number.name == "SIGSTOP" else 1))
                stack.callback(remove_abandoned, locks)
    print(f"the longest of all: {1e3 * max(gaps):.1f} ms")
    return int(max(gaps) > DRIVERS_TIMEOUT)


if __name__ == "__main__":
    sys.exit(resubscribe() if "--resubscribe" in sys.argv else main())

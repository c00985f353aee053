"""Drives a Go2 or a B2 in Unitree's own simulator, on loopback, and scores it by the true state.

    python benchmarks/unitree.py ROBOT_FILE "COMMAND THAT STARTS THE SIMULATOR" [--runs 10]

Each run has a new simulator and new nodes. The robot stands up, trots 5 m, turns by 90° and lies
down. Then it stands up again, and its controller is killed in mid-trot. docs/unitree.md says how to
set the simulator up.
"""

import argparse
import math
import os
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import numpy as np
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from std_srvs.srv import Trigger

from cfmpc_ros.core.commands import SetGait, Walk
from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.hardware.unitree.definitions import DEFINITIONS
from cfmpc_ros.hardware.unitree.network import Cable, cable_environment
from cfmpc_ros.hardware.unitree.protocol import MOTORS, read_low_state
from cfmpc_ros.nodes.conversions.command_messages import command_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, from_bytes_by_rclpy, message_class
from cfmpc_ros.nodes.conversions.status_message import read_status
from cfmpc_ros.nodes.harness.processes import NodeProcesses, open_processes
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, UNITREE, config_parameters
from cfmpc_ros.nodes.runtime.executor import Executor, bare_node
from cfmpc_ros.nodes.runtime.interfaces.support import provide
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config, parse_assignments
from cfmpc_ros.tools.cli.flags import add_set_flag

SETTINGS = {
    "unitree.interface": "lo",
    "unitree.domain": 1,
    "estimator.enabled": True,
    "safety.needs_map": False,  # the simulator has no LiDAR
}
TRUTH = {
    "TimeSpec": "int32 sec\nuint32 nanosec",
    "SportModeState": "TimeSpec stamp\nuint32 error_code\nIMUState imu_state\nuint8 mode\n"
    "float32 progress\nuint8 gait_type\nfloat32 foot_raise_height\nfloat32[3] position\n"
    "float32 body_height\nfloat32[3] velocity\nfloat32 yaw_speed\nfloat32[4] range_obstacle\n"
    "int16[4] foot_force\nfloat32[12] foot_position_body\nfloat32[12] foot_speed_body",
}
DISTANCE, SPEED, TURN, TURN_RATE = 5.0, 0.5, math.pi / 2, 0.6  # [m, m/s, rad, rad/s]
UP, DOWN, UPRIGHT = 0.85, 0.5, 0.3  # shares of the IMU's standing height, and [rad]
PERIOD = 0.05  # [s] between two looks


class RunError(Exception):
    pass


class Run:
    def __init__(self, robot: RobotModel, processes: NodeProcesses, stack: ExitStack) -> None:
        def join(domain: int, namespace: str) -> rclpy.node.Node:
            context = rclpy.Context()
            context.init([], initialize_logging=False, domain_id=domain)
            stack.callback(context.try_shutdown)
            stack.callback((node := bare_node("_judge", namespace, context)).destroy_node)
            return node

        self._robots_side = join(robot.config.unitree.domain, "/")
        self._own = join(int(processes.environment["ROS_DOMAIN_ID"]), processes.namespace)
        self._executors = {node: Executor(node) for node in (self._robots_side, self._own)}
        self._processes, self._reports = processes, {}
        imu = robot.config.imu or robot.base_link
        self._standing = robot.standing_height + robot.rest_position(imu)[2]
        self.position, self.rpy, self.status = np.full(3, math.nan), np.zeros(3), None
        self.estimate = np.zeros(3)
        self._hear_robot("SportModeState", 1, self._receive_truth)
        self._hear_robot("LowState", 1, self._receive_state)
        self._hear(topics.STATUS, lambda message: setattr(self, "status", read_status(message)))
        self._hear(topics.DIAGNOSTICS._replace(name="diagnostics"), self._receive_diagnostics)
        self._hear(topics.STATE, lambda message: setattr(self, "estimate", message.data[6:9]))
        self._publishers = {
            topic.name: self._own.create_publisher(message_class(topic.type_name), topic.name, 10)
            for topic in topics.COMMANDS
            if topic.name in ("gait", "cmd_vel")
        }
        self._clients = {r: self._own.create_client(Trigger, topics.service(r)) for r in Request}

    def _hear_robot(self, name: str, depth: int, callback: Callable) -> None:
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        node, kind = self._robots_side, message_class(f"unitree_go/msg/{name}")
        topic = f"/{name.lower()}"
        self._executors[node].add(node.create_subscription(kind, topic, callback, qos, raw=True))

    def _hear(self, topic: topics.Topic, callback: Callable) -> None:
        def deliver(data: bytes, _: object) -> None:
            callback(from_bytes_by_rclpy(data, topic.type_name))

        kind, qos = message_class(topic.type_name), topic.qos(to_subscribe=True)
        subscription = self._own.create_subscription(kind, topic.name, deliver, qos, raw=True)
        self._executors[self._own].add(subscription)

    def _receive_truth(self, data: bytes, _: object) -> None:
        self.position = from_bytes_by_rclpy(data, "unitree_go/msg/SportModeState").position.copy()

    def _receive_state(self, data: bytes, _: object) -> None:
        """The simulator's IMU is exact, and its `SportModeState` has no orientation."""
        if any(orientation := read_low_state(data).orientation):
            self.rpy = Rotation.from_quat(orientation).as_euler("xyz")

    def _receive_diagnostics(self, message: object) -> None:
        for status in message.status:
            self._reports[status.name.rpartition("/")[2]] = {v.key: v.value for v in status.values}

    @property
    def height(self) -> float:
        return self.position[2] / self._standing

    @property
    def tilt(self) -> float:
        return math.hypot(*self.rpy[:2])

    def until(self, goal: str, is_done: Callable, limit: float, walk: Walk | None = None) -> None:
        """With `walk`, the robot must stay up and active all the while."""
        deadline = time.monotonic() + limit
        while not is_done():
            if walk:
                self.command(walk)
            time.sleep(PERIOD)
            for executor in self._executors.values():
                for _, callback, data, info in executor.take():
                    callback(data, info)
            for child in self._processes.started:
                child.new_lines()
            is_well = self.height > UP and self.tilt < UPRIGHT and self.status.mode is Mode.ACTIVE
            if time.monotonic() > deadline or (walk and not is_well):
                state = f"height {self.height:.2f}, tilt {self.tilt:.2f} rad, {self.status}"
                raise RunError(f"it did not {goal}: {state}")

    def pause(self, duration: float, walk: Walk | None = None) -> None:
        end = time.monotonic() + duration
        self.until("go on", lambda: time.monotonic() > end, math.inf, walk)

    def command(self, command: SetGait | Walk) -> None:
        topic, message = command_message(FACTORY, command, 0.0)
        self._publishers[topic].publish(message)

    def request(self, request: Request) -> None:
        self._clients[request].call_async(Trigger.Request())

    def await_nodes(self) -> None:
        def are_ready() -> bool:
            reports = [self._reports.get(name, {}) for name in ("mpc", "wbc", UNITREE)]
            if not self.status:
                return False
            return all(report.get("ready") == "true" for report in reports) and all(
                client.service_is_ready() for client in self._clients.values()
            )

        self.until("start its nodes", are_ready, 900.0)

    def stand_up(self) -> None:
        self.request(Request.ENABLE)
        self.until("stand up", lambda: self.status.mode is Mode.ACTIVE and self.height > UP, 12.0)
        self.command(SetGait("trot"))

    def walk(self) -> str:
        self.until("take over", lambda: self._reports[UNITREE].get("has_motors") == "true", 60.0)
        self.until("lie still", lambda: self.height < DOWN, 10.0)
        self.pause(1.0)
        self.stand_up()
        start, believed = self.position[:2], np.array(self.estimate[:2])

        def distance() -> float:
            return math.dist(self.position[:2], start)

        self.until("trot", lambda: distance() > DISTANCE, 20.0, Walk(SPEED, 0.0, 0.0))
        figures = (
            f"trotted {distance():.2f} m (estimate {math.dist(self.estimate[:2], believed):.2f})"
        )
        yaw = self.rpy[2]

        def turn() -> float:
            return math.remainder(self.rpy[2] - yaw, math.tau)

        self.until("turn", lambda: turn() > TURN, 8.0, Walk(0.0, 0.0, TURN_RATE))
        self.request(Request.LIE_DOWN)
        self.until("lie down", lambda: self.status.reason == "it has lain down", 15.0)
        self.until("rest", lambda: self.height < DOWN and self.tilt < UPRIGHT, 2.0)
        return f"{figures}, turned {math.degrees(turn()):.0f}°, lay down"

    def kill_controller(self) -> str:
        self.pause(1.0)
        self.stand_up()
        sent = []
        self._hear_robot("LowCmd", 1000, lambda data, info: sent.append((info, data)))
        self.pause(1.5, Walk(SPEED, 0.0, 0.0))
        next(child for child in self._processes.started if child.name == "wbc").process.kill()
        self.pause(2.0)
        ended_at, times, damps = time.time(), [], []
        for info, data in sent:
            motors = from_bytes_by_rclpy(data, "unitree_go/msg/LowCmd").motor_cmd[:MOTORS]
            times.append(info["source_timestamp"] / 1e9)
            damps.append(all(m.kd > 0 and not (m.kp or m.dq or m.tau) for m in motors))
        first = damps.index(True) if any(damps) else len(damps)
        stream = [*times[first:], ended_at]
        if not (0 < first < len(damps) and all(damps[first:]) and np.diff(stream).max() < 0.2):
            raise RunError("the motors got no steady damping once the controller was killed")
        self.until("sink", lambda: self.height < DOWN, 5.0)
        last = next(
            at for at, (_, data) in zip(times, sent, strict=True) if data == sent[first - 1][1]
        )
        return f"damped {1e3 * (stream[0] - last):.0f} ms after the controller's last command"


@contextmanager
def simulator(command: str) -> Iterator[None]:
    with subprocess.Popen(shlex.split(command), start_new_session=True) as process:
        try:
            yield
        finally:
            process.terminate()


def run_once(robot: RobotModel, command: str, priority: int | None) -> str:
    with ExitStack() as stack:
        processes = stack.enter_context(open_processes())
        if priority:
            for rank, name in enumerate((UNITREE, "wbc", "mpc")):
                processes.prefixes[name] = ["chrt", "--rr", str(priority - rank)]
        run = Run(robot, processes, stack)
        for name in (*CONTROL_NODES, UNITREE):
            processes.start(name, config_parameters(robot.config))
        run.await_nodes()
        with simulator(command):
            return f"{run.walk()}; {run.kill_controller()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("robot", help="the robot file")
    parser.add_argument("simulator", help="the command that starts Unitree's simulator")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--priority", type=int, help="the driver's; wbc and mpc get the next two")
    add_set_flag(parser)
    given = parser.parse_args()
    config = load_config(given.robot).changed(SETTINGS | parse_assignments(given.set), "--set")
    robot, passed = RobotModel(config), 0
    if failure := provide("unitree_go", DEFINITIONS["unitree_go"] | TRUTH):
        raise SystemExit(failure)
    with TemporaryDirectory() as folder:
        os.environ.update(cable_environment(Cable("lo", "127.0.0.1"), Path(folder)))
        for number in range(1, given.runs + 1):
            try:
                print(
                    f"run {number}: {run_once(robot, given.simulator, given.priority)}", flush=True
                )
                passed += 1
            except RunError as error:
                print(f"run {number} FAILED: {error}", flush=True)
    print(f"{passed} of {given.runs} runs passed")
    raise SystemExit(passed < given.runs)


if __name__ == "__main__":
    main()

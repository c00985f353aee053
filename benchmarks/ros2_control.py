"""The ros2_control controller's law and timeout, in a controller manager on mock hardware.

    python benchmarks/ros2_control.py

It needs a sourced ROS 2 and the built package of docs/ros2_control.md, and stays in a private
domain on this computer. One controller drives the legs in the effort mode, and another the arm in
the impedance mode. The mock's joints keep random angles and speeds, and it reports each command.
"""

import os
import signal
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import numpy as np
import rclpy
import yaml
from ament_index_python import get_package_prefix, get_package_share_directory
from control_msgs.msg import DynamicJointState
from controller_manager_msgs.srv import SwitchController
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from cfmpc_ros.nodes.conversions.messages import joint_gains_message, joint_state, time_of
from cfmpc_ros.nodes.conversions.object_messages import gripper_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.harness.processes import NodeProcess, NodeProcesses, open_processes
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config

COMMANDS, SILENCES = 200, 20
TOLERANCE = 1e-9  # [N·m]
# [s] from a command's stamp to the report of damping, so with the delays of both messages
EARLIEST_TIMEOUT, LATEST_TIMEOUT = 0.048, 0.060
PATIENCE, COMPILE_TIME = 30.0, 900.0  # [s]
LEG_JOINTS = 12
INTERFACES = {"position": "target", "velocity": "target_speed", "kp": "p_gain", "kd": "d_gain"}
GRIPPER = {"interface": "hand/width", "closed": 0.01, "open": 0.08}
INTEGRAL_GAIN = 0.5  # which the drives start with, and the controller must clear

ROBOT = RobotModel(load_config())
NAMES, COUNT = ROBOT.joint_names, ROBOT.joint_count
RANDOM = np.random.default_rng(0)
ANGLES, SPEEDS = ROBOT.rest_positions + RANDOM.normal(0, 0.1, COUNT), RANDOM.normal(0, 1, COUNT)
NO_TORQUE, DAMPING = np.zeros(COUNT), -ROBOT.kd * SPEEDS


def law(position, velocity, effort):
    """The formula of docs/driver.md."""
    stiffness = 0.0 if position is None else ROBOT.kp * (position - ANGLES)
    damping = 0.0 if velocity is None else ROBOT.kd * (velocity - SPEEDS)
    return np.clip(effort + stiffness + damping, -ROBOT.effort_limits, ROBOT.effort_limits)


def description() -> str:
    def part(kind, name, commands, states):
        value = (
            '<state_interface name="{}"><param name="initial_value">{}</param></state_interface>'
        )
        tags = [f'<command_interface name="{interface}"/>' for interface in commands]
        tags += [value.format(*entry) for entry in (commands | states).items()]
        return f'<{kind} name="{name}">{"".join(tags)}</{kind}>'

    parts = [part("gpio", "hand", {"width": 0.0}, {})]
    for j, name in enumerate(NAMES):
        commands = {"effort": 0.0}
        if j >= LEG_JOINTS:
            commands |= dict.fromkeys(INTERFACES.values(), 0.0) | {"i_gain": INTEGRAL_GAIN}
        parts.append(part("joint", name, commands, {"position": ANGLES[j], "velocity": SPEEDS[j]}))
    plugin = "<hardware><plugin>mock_components/GenericSystem</plugin></hardware>"
    hardware = f'<ros2_control name="mock" type="system">{plugin}{"".join(parts)}</ros2_control>'
    return ROBOT.urdf.text.replace("</robot>", f"{hardware}</robot>")


def settings() -> str:
    """The example's, with two controllers in place of its one."""
    example = Path(get_package_share_directory("cfmpc_ros2_control"), "config", "controllers.yaml")
    nodes = yaml.safe_load(example.read_text(encoding="utf-8"))
    manager = nodes["/**/controller_manager"]["ros__parameters"]
    arm = {"interfaces": INTERFACES, "zeroed_interfaces": ["i_gain"], "gripper": GRIPPER}
    for name, parameters in {
        "legs": {"mode": "effort", "joints": sorted(NAMES[:LEG_JOINTS])},
        "arm": {"mode": "impedance", "joints": sorted(NAMES[LEG_JOINTS:]), **arm},
    }.items():
        manager[name] = dict(manager["joint_command_controller"])
        nodes[f"/**/{name}"] = {"ros__parameters": parameters}
    return yaml.safe_dump(nodes)


class Report:
    """What the mock hardware was given in one cycle."""

    def __init__(self, data: bytes) -> None:
        message = deserialize_message(data, DynamicJointState)
        parts = zip(message.joint_names, message.interface_values, strict=True)
        values = {n: dict(zip(v.interface_names, v.values, strict=True)) for n, v in parts}
        self.time, self.width = time_of(message), values["hand"]["width"]
        self.torques = np.array([self._torque(values[name]) for name in NAMES])

    @staticmethod
    def _torque(joint: dict[str, float]) -> float:
        """What a drive with no limit would apply, when its error has lasted a second."""
        if "p_gain" not in joint:
            return joint["effort"]
        stiffness = (joint["p_gain"] + joint["i_gain"]) * (joint["target"] - joint["position"])
        damping = joint["d_gain"] * (joint["target_speed"] - joint["velocity"])
        return joint["effort"] + stiffness + damping

    def error(self, torques) -> float:
        return float(np.abs(self.torques - torques).max())

    def has(self, torques) -> bool:
        return self.error(torques) < TOLERANCE


class Bench:
    def __init__(self, processes: NodeProcesses, folder: Path) -> None:
        self.processes, self._folder = processes, folder
        self.node = node = rclpy.create_node("bench", namespace=processes.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self.reports: list[bytes] = []
        node.create_subscription(
            DynamicJointState, "dynamic_joint_states", self.reports.append, 100, raw=True
        )
        self._switch = node.create_client(SwitchController, "controller_manager/switch_controller")
        self._commands = self.publisher(topics.JOINT_COMMANDS)
        self.sent_at = 0.0

    def publisher(self, topic, kind=JointState):
        return self.node.create_publisher(kind, topic.name, topic.qos(to_subscribe=False))

    def start(self, program: str, *arguments: str) -> NodeProcess:
        path = Path(get_package_prefix("controller_manager"), "lib", "controller_manager", program)
        command = [str(path), *arguments, "-r", f"__ns:={self.processes.namespace}"]
        child = NodeProcess(program, command, dict(os.environ), self._folder / f"{program}.txt")
        self.processes.started.append(child)
        return child

    def switch(self, **controllers: list[str]) -> None:
        request = SwitchController.Request(
            strictness=SwitchController.Request.STRICT, **controllers
        )
        future = self._switch.call_async(request)
        self._executor.spin_until_future_complete(future, PATIENCE)
        if not (future.done() and future.result().ok):
            raise SystemExit(f"FAILED: the manager did not switch {controllers}")

    def send(self, position, velocity, effort, age=0.0, count=COUNT) -> None:
        """Sends `count` of the joints, in a random order."""
        order = RANDOM.permutation(COUNT)[:count]
        terms = [None if term is None else term[order] for term in (position, velocity, effort)]
        names, self.sent_at = [NAMES[j] for j in order], time.time()
        self._commands.publish(joint_state(FACTORY, self.sent_at - age, names, *terms))

    def watch(self, duration: float, repeat: Callable[[], object] = lambda: None) -> None:
        """Gathers the reports of that time [s], and calls `repeat` every 5 ms."""
        self.reports.clear()
        end, due = time.monotonic() + duration, 0.0
        while (now := time.monotonic()) < end:
            if now >= due:
                repeat()
                due = now + 0.005
            self._executor.spin_once(0.002)

    def wait_for(self, what, is_right, repeat=lambda: None, patience=PATIENCE) -> Report:
        end = time.monotonic() + patience
        while time.monotonic() < end:
            self.watch(0.01, repeat)
            if self.reports and is_right(report := Report(self.reports[-1])):
                return report
        raise SystemExit(f"FAILED: {what}")

    def expect(self, what: str, torques, repeat=lambda: None) -> None:
        """The torques must come, and then stay in every report for several timeouts."""
        self.wait_for(what, lambda report: report.has(torques), repeat)
        self.watch(0.3, repeat)
        if not (self.reports and all(Report(data).has(torques) for data in self.reports)):
            raise SystemExit(f"FAILED: {what}")
        print(f"ok: {what}")

    def obey(self, *command) -> Report:
        torques = law(*command)
        return self.wait_for("the law", lambda r: r.has(torques), lambda: self.send(*command))

    def damped_at(self) -> float:
        """The stamp from which every report shows damping."""
        self.watch(0.15)
        reports = [Report(data) for data in self.reports]
        if not (reports and reports[-1].has(DAMPING)):
            raise SystemExit("FAILED: the timeout")
        last = max((i for i, report in enumerate(reports) if not report.has(DAMPING)), default=-1)
        return reports[last + 1].time


def random_command():
    position, velocity = ANGLES + RANDOM.normal(0, 0.3, COUNT), RANDOM.normal(0, 3, COUNT)
    effort = ROBOT.effort_limits * RANDOM.uniform(-1, 1, COUNT)
    return [(position, velocity, effort), (None, velocity, effort), (None, None, effort)][
        RANDOM.choice(3, p=[0.6, 0.2, 0.2])
    ]


def check_law(bench: Bench) -> None:
    ones = np.ones(COUNT)
    bench.expect("no torque before the first command", NO_TORQUE)
    bench.expect("no torque before the gains", NO_TORQUE, lambda: bench.send(ones, ones, ones))
    bench.watch(0.1)
    bench.publisher(topics.JOINT_GAINS).publish(joint_gains_message(FACTORY, 0.0, ROBOT))
    commands = [random_command() for _ in range(COMMANDS)]
    error = max(bench.obey(*command).error(law(*command)) for command in commands)
    clipped = np.mean([np.abs(law(*command)) == ROBOT.effort_limits for command in commands])
    print(f"ok: {COMMANDS} commands, {clipped:.0%} clipped, are off by at most {error:.0e} N·m")
    for what, send in {
        "NaN": lambda: bench.send(ones, ones, np.where(np.arange(COUNT), 1.0, np.nan)),
        "too few joints": lambda: bench.send(ones, ones, ones, count=2),
        "a stamp 0.1 s old": lambda: bench.send(ones, ones, ones, age=0.1),
    }.items():
        bench.expect(f"damping on commands with {what}", DAMPING, send)


def check_timeout(bench: Bench) -> None:
    delays = []
    for _ in range(SILENCES):
        bench.obey(*random_command())
        delays.append(bench.damped_at() - bench.sent_at)
    median, least, most = 1e3 * np.percentile(delays, [50, 0, 100])
    result = f"damping {median:.1f} ms after the last command ({least:.1f} to {most:.1f})"
    if not EARLIEST_TIMEOUT < np.median(delays) < LATEST_TIMEOUT:
        raise SystemExit(f"FAILED: {result}")
    print(f"ok: {result}")


def check_gripper(bench: Bench) -> None:
    publisher, command = bench.publisher(topics.GRIPPER_COMMAND), random_command()
    for is_open, width in ((True, GRIPPER["open"]), (False, GRIPPER["closed"])):
        publisher.publish(gripper_message(FACTORY, 0.0, is_open))
        bench.wait_for("the gripper", lambda r, w=width: r.width == w, lambda: bench.send(*command))
    bench.wait_for("the grip", lambda r: r.has(DAMPING) and r.width == GRIPPER["closed"])
    bench.node.destroy_publisher(publisher)
    print("ok: the gripper opens, closes, and stays closed after a timeout")


def check_switching(bench: Bench) -> None:
    command, left = random_command(), np.where(np.arange(COUNT) < LEG_JOINTS, 0.0, DAMPING)
    bench.obey(*command)
    bench.switch(deactivate_controllers=["legs", "arm"])
    what = "deactivation leaves no effort, or damping in the drives"
    bench.expect(what, left, lambda: bench.send(*command))
    bench.watch(0.1)
    bench.switch(activate_controllers=["legs", "arm"])
    bench.expect("no torque from a command that came before the activation", NO_TORQUE)
    bench.obey(*command)
    bench.damped_at()


def check_wbc(bench: Bench) -> None:
    """The node starts passive, so its commands end the damping, and its death brings that back."""
    wbc = bench.processes.start("wbc", {})
    bench.wait_for("wbc's commands", lambda report: report.has(NO_TORQUE), patience=COMPILE_TIME)
    heard, topic = [], topics.JOINT_COMMANDS
    bench.node.create_subscription(JointState, topic.name, heard.append, 10, raw=True)
    bench.watch(2.0)
    stamps = [time_of(deserialize_message(data, JointState)) for data in heard]
    bench.expect(f"wbc's commands are obeyed, at {1 / np.diff(stamps).mean():.0f} Hz", NO_TORQUE)
    wbc.send(signal.SIGKILL)
    delay = bench.damped_at() - time_of(deserialize_message(heard[-1], JointState))
    print(f"ok: with wbc killed, damping {1e3 * delay:.1f} ms after its last command's stamp")


def main() -> None:
    with TemporaryDirectory() as folder, open_processes() as processes:
        os.environ.update(processes.environment)
        rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
        bench, file = Bench(processes, Path(folder)), Path(folder, "controllers.yaml")
        file.write_text(settings(), encoding="utf-8")
        bench.publisher(topics.DESCRIPTION, String).publish(String(data=description()))
        manager = bench.start("ros2_control_node", "--ros-args", "--params-file", str(file))
        controllers = "joint_state_broadcaster", "legs", "arm"
        options = "--param-file", str(file), "--controller-manager-timeout", str(PATIENCE)
        spawner = bench.start("spawner", *controllers, *options, "--ros-args")
        try:
            if spawner.process.wait():
                spawner.new_lines()
                raise SystemExit(f"FAILED: {spawner.failure()}")
            for check in (check_law, check_timeout, check_gripper, check_switching, check_wbc):
                check(bench)
        except SystemExit:
            print("The manager's log:", *manager.new_lines(), sep="\n")
            raise
        finally:
            rclpy.shutdown()


if __name__ == "__main__":
    main()

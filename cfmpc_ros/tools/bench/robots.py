"""The built-in robot, with fewer joints or with more, and short runs of it."""

import xml.etree.ElementTree as ET
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config, make_config
from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.scenario.schema import Scenario, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.bench.recorded_inputs import Recording, record
from cfmpc_ros.tools.run.lockstep import prepare_stack, run_with_progress

_WRIST_LINK = """<link name="{name}"><inertial><mass value="0.05"/>
<inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>"""
_WRIST_JOINT = """<joint name="{name}" type="revolute"><parent link="{parent}"/>
<child link="{name}"/><origin xyz="0 0 0.01"/><axis xyz="{axis}"/>
<limit lower="-2" upper="2" effort="10" velocity="10"/></joint>"""


def trot(duration: float) -> Scenario:
    """Returns a trot at 0.5 m/s, as in OCS2's figure, on an empty floor with no sensors."""
    commands = [{"at": 0.0, "gait": "trot"}, {"at": 0.1, "velocity": [0.5, 0.0, 0.0]}]
    return make_scenario({"duration": duration, "sensors": [], "commands": commands})


def changed(config: Config, *changes: Mapping[str, Any]) -> RobotModel:
    for change in changes:
        config = config.changed(change, "the benchmark")
    return RobotModel(config)


def without_arm(config: Config) -> RobotModel:
    """Returns a blind robot whose arm is locked at rest, so that it is a part of the base."""
    robot, settings = RobotModel(config), config.model_dump(mode="json")
    arm = [robot.joint_names[joint] for joint in robot.arm_joints]
    locked = {name: settings["joints"].pop(name)["rest"] for name in arm}
    settings |= {"hand": None, "locked": locked, "collision": {}}
    return changed(make_config(settings, config.file), BLIND)


def with_wrist(config: Config, joint_count: int, folder: Path) -> RobotModel:
    """Returns a blind robot with more joints before the hand. Its URDF goes into `folder`."""
    tree = ET.parse(config.urdf_file)
    (parent,) = tree.findall(f"joint/child[@link='{config.hand}']/../parent")
    names = [f"wrist_{n}" for n in range(joint_count)]
    for n, name in enumerate(names):
        axis = ("0 1 0", "1 0 0", "0 0 1")[n % 3]
        for text in (_WRIST_LINK, _WRIST_JOINT):
            element = text.format(name=name, parent=parent.get("link"), axis=axis)
            tree.getroot().append(ET.fromstring(element))
        parent.set("link", name)
    tree.write(urdf := folder / f"wrist_{joint_count}.urdf")
    joints = {name: {"rest": 0.0, "armature": 0.01, "kp": 10, "kd": 0.3} for name in names}
    return changed(config, {"urdf": str(urdf), "joints": joints}, BLIND)


def record_run(scenario: Scenario, robot: RobotModel) -> Recording:
    stack = prepare_stack(robot)
    recording = record(stack)
    deque(run_with_progress(Simulation(scenario, robot), stack, "recording"), maxlen=0)
    return recording

"""Chooses what of a simulated run goes into its bag, and how often."""

import math
from pathlib import Path

from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.recording import messages
from cfmpc_ros.recording.bag import BagWriter
from cfmpc_ros.recording.command_messages import command_message
from cfmpc_ros.recording.description import robot_description
from cfmpc_ros.recording.transforms import TransformTree
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.simulation import Observation

LEAST_STATE_RATE = 100.0  # [Hz]
_STATES_PER_JOINT_TRANSFORMS = 10  # the limbs' frames serve viewers only, and are dear to write


class Recorder:
    """Stamps are the scenario's times. The state at each scan's own time is recorded too."""

    def __init__(self, path: Path, robot: RobotModel) -> None:
        self._robot = robot
        self._bag = BagWriter(path)
        self._factory = factory = self._bag.factory
        self._transforms = TransformTree(factory, robot)
        self._ticks_per_state = int(robot.config.wbc.rate // LEAST_STATE_RATE)
        self._ticks = 0
        self._state_time = -math.inf
        latched = {
            "robot_description": factory.make("std_msgs/msg/String", data=robot_description(robot)),
            "tf_static": self._transforms.static_message(),
            "joint_gains": messages.joint_gains_message(factory, 0.0, robot),
        }
        self._bag.write(0.0, latched, latched=True)

    def record(self, observation: Observation, command: JointCommand) -> None:
        """To be called once a tick, with the command that answers the observation."""
        factory, time, scan = self._factory, observation.state.time, observation.scan
        if scan or self._ticks % self._ticks_per_state == 0:
            is_due = self._ticks % (self._ticks_per_state * _STATES_PER_JOINT_TRANSFORMS) == 0
            self._record_state(observation, with_joint_transforms=is_due or scan is not None)
        if scan:
            self._bag.write(time, {"points": messages.cloud_message(factory, scan)})
        for order in observation.commands:
            topic, message = command_message(factory, order, time)
            self._bag.write(time, {topic: message})
        answer = messages.joint_command_message(factory, command, self._robot.joint_names)
        self._bag.write(time, {"joint_commands": answer})
        self._ticks += 1

    def record_last(self, observation: Observation) -> None:
        """Adds the state that the run ends in, which no command answers."""
        if observation.state.time > self._state_time:
            self._record_state(observation, with_joint_transforms=True)

    def close(self) -> None:
        self._bag.close()

    def _record_state(self, observation: Observation, with_joint_transforms: bool) -> None:
        factory, robot, state = self._factory, self._robot, observation.state
        odometry = messages.odometry_message(factory, state, robot.base_link)
        by_topic = {
            "joint_states": messages.joint_states_message(
                factory, state, robot.joint_names, observation.joint_efforts
            ),
            "odom": odometry,
            "ground_truth/odom": odometry,
            "imu": messages.imu_message(factory, observation.imu),
            "tf": self._transforms.message(state, with_joint_transforms),
        }
        self._bag.write(state.time, by_topic)
        self._state_time = state.time

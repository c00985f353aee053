"""Chooses what of a simulated run goes into its bag, and how often."""

import math
from pathlib import Path

import numpy as np

from cfmpc_ros.core.commands import STAND_STILL, Walk
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.signals import WORLD_FRAME, JointCommand
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.command_messages import (
    LATCHED_COMMAND,
    command_message,
    outcome_message,
)
from cfmpc_ros.nodes.conversions.object_messages import door_message, gripper_message
from cfmpc_ros.nodes.conversions.transforms import TransformTree, robot_description
from cfmpc_ros.nodes.runtime.command_mux import WALK_REPEAT
from cfmpc_ros.sim.scenario.door import PANEL_NAME
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.tools.run.bag import BagWriter

LEAST_STATE_RATE = 100.0  # [Hz] of the truth and the base's frame
_STATES_PER_JOINT_TRANSFORMS = 10  # the limbs' frames serve viewers only, and are dear to write


class Recorder:
    """Records every reading as it arrives, at the scenario's time and with its own stamp.

    The truth and the frames are recorded less often, and at each scan.
    """

    def __init__(self, path: Path, simulation: Simulation) -> None:
        self._simulation = simulation
        self._robot = robot = simulation.robot
        self._bag = BagWriter(path)
        self._factory = factory = self._bag.factory
        self._transforms = TransformTree(factory, robot)
        self._ticks_per_state = int(robot.config.wbc.rate // LEAST_STATE_RATE)
        self._ticks = 0
        self._time = -math.inf  # of the last readings
        self._base: Odometry | None = None  # the newest that is not yet among the frames
        self._walk_time = -math.inf  # of the last velocity
        self._outcome_count = 0
        self._is_open: bool | None = None
        latched = {
            "robot_description": factory.make("std_msgs/msg/String", data=robot_description(robot)),
            "tf_static": self._transforms.static_message(simulation.scenario.mounts_in_tf(robot)),
            "joint_gains": messages.joint_gains_message(factory, 0.0, robot),
        }
        self._bag.write(0.0, latched, latched=True)

    def record(self, observation: Observation, command: JointCommand) -> None:
        """Records one tick. Call it before the plant acts on `command`."""
        factory, time, scans = self._factory, observation.state.time, observation.scans
        self._record_readings(observation)
        if scans or self._ticks % self._ticks_per_state == 0:
            is_due = self._ticks % (self._ticks_per_state * _STATES_PER_JOINT_TRANSFORMS) == 0
            self._record_state(observation, with_joint_transforms=is_due or bool(scans))
        for scan in scans:
            topic = self._robot.config.cloud_topic(scan.frame)
            self._bag.write(time, {topic: messages.cloud_message(factory, scan)})
        self._record_commands(observation)
        self._record_outcomes(time)
        if self._robot.hand and command.release != self._is_open:
            self._is_open = command.release
            gripper = gripper_message(factory, command.time, command.release)
            self._bag.write(time, {"gripper_command": gripper}, latched=True)
        terms = command.position, command.velocity, command.effort
        answer = messages.joint_state(factory, command.time, self._robot.joint_names, *terms)
        self._bag.write(time, {"joint_commands": answer})
        self._ticks += 1

    def record_last(self, observation: Observation) -> None:
        """Adds the state that the run ends in, which no command answers."""
        if observation.state.time > self._time:
            self._record_readings(observation)
            self._record_state(observation, with_joint_transforms=True)
        self._record_outcomes(observation.state.time)

    def close(self) -> None:
        self._bag.close()

    def _record_commands(self, observation: Observation) -> None:
        time = observation.state.time
        if observation.door:
            self._bag.write(time, {"door": door_message(self._factory, observation.door)})
        commands, motion = observation.commands, self._simulation.operator.motion
        # The nodes drop a velocity that is not repeated, as they would if this bag were played.
        is_due = not commands and time - self._walk_time >= WALK_REPEAT
        if is_due and isinstance(motion, Walk) and motion != STAND_STILL:
            commands = [motion]
        for command in commands:
            if isinstance(command, Walk):
                self._walk_time = time
            topic, message = command_message(self._factory, command, time)
            self._bag.write(time, {topic: message}, latched=topic == LATCHED_COMMAND)

    def _record_outcomes(self, time: float) -> None:
        for outcome in self._simulation.outcomes[self._outcome_count :]:
            message = outcome_message(self._factory, outcome)
            self._bag.write(time, {"outcome": message}, latched=True)
            self._outcome_count += 1

    def _record_readings(self, observation: Observation) -> None:
        factory, robot, readings, by_topic = self._factory, self._robot, observation.readings, {}
        if joints := readings.joints:
            motion = joints.positions, joints.velocities, joints.efforts
            names = robot.joint_names
            by_topic["joint_states"] = messages.joint_state(factory, joints.time, names, *motion)
        if readings.imu:
            by_topic["imu"] = messages.imu_message(factory, readings.imu)
        if readings.odometry:
            by_topic["odom"] = messages.odometry_message(
                factory, readings.odometry, robot.base_link
            )
        self._base, self._time = readings.odometry or self._base, observation.state.time
        self._bag.write(self._time, by_topic)

    def _record_state(self, observation: Observation, with_joint_transforms: bool) -> None:
        """Records the ground truth, and TF as the robot had it."""
        factory, link, state = self._factory, self._robot.base_link, observation.state
        by_topic = {"ground_truth/odom": messages.odometry_message(factory, state, link)}
        base, self._base, estimate = self._base, None, self._simulation.estimate
        if self._robot.config.estimator.enabled and estimate and estimate.time == state.time:
            base, by_topic["odom"] = estimate, messages.odometry_message(factory, estimate, link)
        if base:
            by_topic["tf"] = self._transforms.message(base=base)
        self._bag.write(state.time, by_topic | self._true_objects())
        if with_joint_transforms and (joints := observation.readings.joints):
            measured = Odometry.of(state).with_joints(joints)
            self._bag.write(state.time, {"tf": self._transforms.message(joints=measured)})

    def _true_objects(self) -> dict[str, messages.Message]:
        factory, plant, by_topic = self._factory, self._simulation.plant, {}
        if (pose := plant.payload_pose()) is not None:
            by_topic["ground_truth/payload"] = factory.make(
                "geometry_msgs/msg/PoseStamped",
                header=messages.header(factory, plant.time, WORLD_FRAME),
                pose=messages.pose(factory, pose[:3], pose[3:]),
            )
        if motion := plant.door_motion():
            angle, rate = np.array(motion)[:, None]
            by_topic["ground_truth/door"] = messages.joint_state(
                factory, plant.time, [PANEL_NAME], angle, rate
            )
        return by_topic

"""The robot in MuJoCo, with its joint drivers and its grip."""

import math

import mujoco
import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.readings import ImuReading
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim import drives, realism
from cfmpc_ros.sim.clearance import Poses
from cfmpc_ros.sim.geoms import Group
from cfmpc_ros.sim.scenario.door import CLOSER_TORQUE
from cfmpc_ros.sim.scenario.schema import Scenario
from cfmpc_ros.sim.scene import build_scene, steps_per_tick

_XYZW = np.array([1, 2, 3, 0])  # from MuJoCo's wxyz


class Plant:
    """Between calls, the poses, twists and contacts in `data` are those of `time`.

    `mj_step` would leave them one step old, so its two halves are run in the opposite order.
    """

    def __init__(self, scenario: Scenario, robot: RobotModel, seed: int = 0) -> None:
        self.scene = build_scene(scenario, robot)
        self.model = self.scene.model
        self.data = mujoco.MjData(self.model)
        self.steps_per_tick = steps_per_tick(robot.config.wbc.rate)
        self.foot_forces = np.zeros(len(robot.feet))  # [N] the ground's normal ones, last step
        self._robot = robot
        self._pushes = scenario.pushes
        self._moving = [(i, o) for i, o in enumerate(scenario.obstacles) if o.velocity]
        self._attachment_faults = [fault for fault in scenario.faults if fault.attach]
        self._step_rate = robot.config.wbc.rate * self.steps_per_tick
        self._steps = 0
        self._places = np.array([self.scene.joint_qpos, self.scene.joint_dofs])
        self._drives = np.zeros((drives.DRIVE_ROWS, robot.joint_count))
        self._drives[drives.TOP_EFFORT] = robot.effort_limits
        self._drives[drives.TOP_SPEED] = robot.speed_limits
        # The torque that changes a joint's speed by 1 rad/s in one step.
        inertias = 1.0 / self.model.dof_invweight0[self.scene.joint_dofs]
        self._drives[drives.TORQUE_PER_SPEED] = self._step_rate * inertias
        self._command: JointCommand | None = None  # the one in that table
        self._response = 1.0
        if robot.config.sim.realistic:
            realism.add_model_errors(self.scene, robot, seed)
            self._response -= math.exp(-1.0 / (realism.ACTUATOR_LAG * self._step_rate))
        self._foot_of = np.full(self.model.ngeom, -1)
        for foot, geoms in enumerate(self.scene.foot_geoms):
            self._foot_of[geoms] = foot
        self._is_ground = np.isin(np.arange(self.model.ngeom), self.scene.ground_geoms)
        self.scene.set_configuration(self.data, scenario.start_configuration(robot))
        if robot.hand:
            mujoco.mj_kinematics(self.model, self.data)
            self.scene.set_payload(self.data, self.data.body(robot.hand).xpos)
        if scenario.door and self.scene.panel:
            self.data.qfrc_applied[self.scene.panel.dof] = -CLOSER_TORQUE * scenario.door.mass
        self._attach()
        mujoco.mj_forward(self.model, self.data)

    @property
    def time(self) -> float:
        return self._steps / self._step_rate

    @property
    def joint_efforts(self) -> Floats:
        """The torques that the drives applied in the last step [N·m]."""
        return np.asarray(self.data.qfrc_applied[self.scene.joint_dofs])

    @property
    def is_holding(self) -> bool:
        """Whether there is a payload in the hand."""
        return bool(self.scene.payload and self.data.eq_active[0])

    def payload_pose(self) -> Floats | None:
        """The ball's centre in the world and its quaternion xyzw, (7,); None if there is none."""
        if self.scene.payload is None:
            return None
        pose = self.data.qpos[self.scene.payload.qpos :]
        return np.concatenate((pose[:3], pose[3:7][_XYZW]))

    def door_motion(self) -> tuple[float, float] | None:
        """The door's angle [rad] and its rate [rad/s]; None if there is no door."""
        if (panel := self.scene.panel) is None:
            return None
        # The closer presses a shut panel some microradians into its stop.
        return max(float(self.data.qpos[panel.qpos]), 0.0), float(self.data.qvel[panel.dof])

    def step(self, command: JointCommand) -> None:
        """Advances by one physics step."""
        if command.release and self.is_holding:
            self.data.eq_active[0] = False
            mujoco.mj_step1(self.model, self.data)  # this step's constraints were already made
        self._drive(command)
        if self._pushes:
            self.data.xfrc_applied[self.scene.base_body, :3] = self._push()
        mujoco.mj_step2(self.model, self.data)
        self._measure_foot_forces()
        self._steps += 1
        for index, obstacle in self._moving:
            self.data.mocap_pos[index] = obstacle.position_at(self.time)
        if self._attachment_faults:
            self._attach()
        mujoco.mj_step1(self.model, self.data)

    def place_obstacle(self, index: int, position: Floats) -> None:
        """Puts the centre of the scenario's obstacle there, where it then stays."""
        self._moving = [entry for entry in self._moving if entry[0] != index]
        self.data.mocap_pos[index] = position

    def state(self) -> RobotState:
        qpos, qvel = self.data.qpos, self.data.qvel
        # A free joint's linear velocity is in the world's frame, its angular one in the body's.
        base_to_world = self.data.xmat[self.scene.base_body].reshape(3, 3)
        return RobotState(
            time=self.time,
            position=qpos[:3].copy(),
            orientation=qpos[3:7][_XYZW],
            linear_velocity=qvel[:3] @ base_to_world,
            angular_velocity=qvel[3:6].copy(),
            joint_positions=qpos[self.scene.joint_qpos],
            joint_velocities=qvel[self.scene.joint_dofs],
        )

    def imu(self) -> ImuReading:
        values = self.data.sensordata.copy()  # in the order in which the scene adds its sensors
        frame = self._robot.config.imu or self._robot.base_link
        return ImuReading(self.time, frame, values[_XYZW], values[4:7], values[7:10])

    def geom_poses(self, geoms: Ints) -> Poses:
        return Poses(self.data.geom_xpos[geoms], self.data.geom_xmat[geoms].reshape(-1, 3, 3))

    def _attach(self) -> None:
        """Outside its fault, an attached part is neither seen nor touched."""
        for geom, fault in zip(self.scene.attached_geoms, self._attachment_faults, strict=True):
            is_there = fault.at <= self.time < fault.end
            self.model.geom_group[geom] = Group.ROBOT if is_there else Group.SENSOR_HOUSING
            self.model.geom_contype[geom] = self.model.geom_conaffinity[geom] = is_there

    def _drive(self, command: JointCommand) -> None:
        table, data = self._drives, self.data
        if command is not self._command:
            self._command, table[: drives.EFFORT] = command, 0.0
            table[drives.EFFORT] = command.effort
            if command.position is not None:
                table[drives.KP], table[drives.TARGET_POSITION] = self._robot.kp, command.position
            if command.velocity is not None:
                table[drives.KD], table[drives.TARGET_SPEED] = self._robot.kd, command.velocity
        drives.drive(table, self._places, data.qpos, data.qvel, data.qfrc_applied, self._response)

    def _measure_foot_forces(self) -> None:
        """Call it between the two halves of a step, when the contacts have their forces."""
        contact = self.data.contact
        contacts = contact.geom.copy(), contact.efc_address.copy(), self.data.efc_force
        drives.add_up_foot_forces(*contacts, self._foot_of, self._is_ground, self.foot_forces)

    def _push(self) -> Floats:
        middle = (self._steps + 0.5) / self._step_rate  # so that rounding adds or drops no step
        force = np.zeros(3)
        for push in self._pushes:
            if push.at <= middle < push.at + push.duration:
                force += push.force
        return force

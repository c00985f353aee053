"""Chooses the contact schedule, and turns navigation's demand into the MPC's references."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.locomotion.demand import Demand, LocomotionState
from cfmpc_ros.locomotion.gait_selector import GaitSelector
from cfmpc_ros.locomotion.hand_reference import HandReference, StraightHandReference
from cfmpc_ros.locomotion.posture import Posture
from cfmpc_ros.locomotion.schedule import with_hand_contact
from cfmpc_ros.locomotion.stowed_arm import StowedArm
from cfmpc_ros.locomotion.swing import SwingShape, swing_heights
from cfmpc_ros.locomotion.terrain_estimator import TerrainEstimator
from cfmpc_ros.locomotion.wrist_reference import WristReference
from cfmpc_ros.mpc.objects.grasp import NEVER, Grasp
from cfmpc_ros.mpc.reference import Reference
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, BASE_Z, FIRST_JOINT, YAW
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.trajectory import Grid, make_grid


class Locomotion:
    def __init__(
        self, robot: RobotModel, model: CentroidalModel, arm: Arm | None, arm_top: float
    ) -> None:
        """`arm_top` is how high the arm at rest stands above the ground [m]."""
        settings = self._settings = robot.config.mpc
        swing = settings.swing
        self._swing = SwingShape(swing.height, swing.lift_off_speed, swing.touch_down_speed)
        self.gaits = GaitSelector(settings)
        self.terrain = TerrainEstimator(robot.foot_radius, settings.rate)
        self._posture, self._stowed_arm = Posture(robot, model), StowedArm(robot, arm_top)
        hand = HandReference if settings.navigates else StraightHandReference
        self._hand = hand(arm, settings.travel.hand_speed)
        self.wrist = WristReference(robot, model) if arm else None
        self._endless = FIRST_JOINT + robot.endless_joints
        self._time = math.inf  # of the last reference

    def take_over(self, old: "Locomotion") -> None:
        """Goes on from where one with other settings has got to."""
        self.gaits, self.terrain, self._time = old.gaits, old.terrain, old._time
        self.gaits.settings = self._settings
        self._posture.state[:], self._hand.point = old._posture.state, old._hand.point
        self._stowed_arm.take_over(old._stowed_arm)

    @property
    def state(self) -> LocomotionState:
        hand, arm = self._hand, self._stowed_arm
        return LocomotionState(
            self.gaits.will_step, hand.point is not None, hand.is_short, arm.is_low, arm.is_roofed
        )

    def grid(self, time: float, grasp: Grasp | None) -> Grid:
        """The horizon from `time`, with a node at each switch of a contact."""
        settings = self._settings
        switches = with_hand_contact(self.gaits.schedule, grasp.contact if grasp else NEVER)
        span = time, time + settings.horizon
        return make_grid(span, settings.step, *switches, settings.weights.terminal)

    def reference(
        self, grid: Grid, demand: Demand, grasp: Grasp | None, now: Situation
    ) -> Reference:
        elapsed, self._time = max(now.time - self._time, 0.0), now.time
        ahead = grid.times - now.time + elapsed  # of the last reference
        states = self._body_states(demand, now, elapsed)

        hand, uses_arm = self._hand.towards(demand, now, ahead), demand.uses_arm
        if not self._stowed_arm.frees_arm(now, is_needed=hand is not None or uses_arm):
            hand, uses_arm = None, False
            self._hand.release()
        orientation = None if hand is None else demand.hand_orientation
        schedule = self.gaits.schedule
        return Reference(
            grid,
            states,
            swing_heights(grid.times, schedule.switch_times, schedule.modes, self._swing),
            hand,
            self.wrist.towards(orientation, now.state, ahead) if self.wrist else None,
            grasp,
            is_arm_free=hand is not None or uses_arm,
            relaxations=demand.relaxations,
        )

    def _body_states(self, demand: Demand, now: Situation, elapsed: float) -> Floats:
        self._posture.move_towards(demand.posture, elapsed)
        self._stowed_arm.fold(self._posture, demand.arm_joints, now, elapsed)
        states = _carry_posture(self._posture.state, demand.motion, now.terrain.height)
        if len(self._endless):  # such a joint rests at the nearest whole turn
            measured = now.state[self._endless]
            states[:, self._endless] = measured + wrap(states[0, self._endless] - measured)
        return states


@kernel
def _carry_posture(posture: Floats, motion: Floats, ground: float) -> Floats:
    """The (nodes, states) of a posture that moves along with the base's `motion`."""
    states = np.empty((len(motion), len(posture)))
    cos, sin = math.cos(motion[0, 2]), math.sin(motion[0, 2])
    for k, (x, y, yaw, vx, vy, _) in enumerate(motion):
        for i in range(len(posture)):
            states[k, i] = posture[i]
        states[k, 0], states[k, 1] = vx, vy
        states[k, BASE_X] = x + cos * posture[BASE_X] - sin * posture[BASE_Y]
        states[k, BASE_Y] = y + sin * posture[BASE_X] + cos * posture[BASE_Y]
        states[k, BASE_Z] += ground
        states[k, YAW] += yaw
    return states

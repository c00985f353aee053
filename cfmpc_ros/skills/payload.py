"""The ball in the hand, and what its weight takes from the robot."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.mpc.objects.point_mass import MassParameters, PointMass
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.statics import HOLDING_SHARE
from cfmpc_ros.settings.manipulation import ThrowSettings

_SLOWEST_PACE = 0.35


class Derating(NamedTuple):
    lever: float = math.inf  # [m] the hand's greatest horizontal distance from the shoulder
    pace: float = 1.0  # share of the gait's top speeds
    refusal: str = ""  # why the robot only stands, if it does


class Payload:
    """While there is one, the hand's contact is closed on a `PointMass`, until `release_time`."""

    def __init__(self, model: CentroidalModel) -> None:
        self._model = model
        self.load: Carry | None = None
        self.derating = Derating()
        self.release_time = math.inf  # it stays after the release, so that the hand stays open

    def carry(self, load: Carry, arm: Arm) -> None:
        self.load, self.release_time = load if load.mass > 0 else None, math.inf
        self.derating = _derating(arm, load.mass)

    def update(self, time: float) -> None:
        if self.load and time >= self.release_time:
            self.load, self.derating = None, Derating()

    def grasp(
        self, now: Situation, arm: Arm, settings: ThrowSettings, landing: Floats | None = None
    ) -> Grasp | None:
        """With a (3,) `landing`, the goal is that the ball's centre comes down there."""
        if not self.load:
            return None
        # The force on a light payload is small, but the arm must speed up its own mass as well.
        mass, ratio = self.load.mass, (self.load.mass + arm.own_mass) / self.load.mass
        greatest = max(arm.force / ratio, 1.5 * mass * GRAVITY)
        inputs = np.zeros((1, self._model.layout.input_count))
        inputs[0, self._model.layout.joint_speeds] = now.joint_speeds
        velocity = self._model.contact_velocities(now.state[None], inputs)[0, FOOT_COUNT]
        return Grasp(
            PointMass(),
            state=np.concatenate((now.contacts[FOOT_COUNT], velocity)),
            parameters=MassParameters(mass, greatest, *((0, 0, 0) if landing is None else landing)),
            contact=(-math.inf, self.release_time),
            weight=None if landing is None else settings.landing_weight,
            greatest_pull=settings.greatest_pull,
            is_goal_at_release=True,
            force_weight=settings.force_weight * ratio**2,
            mass=mass,
            radius=self.load.radius,
        )


def _derating(arm: Arm, mass: float) -> Derating:
    """A payload [kg] that the arm can hold in every posture takes nothing."""
    statics = arm.statics
    if mass <= statics.free_mass:
        return Derating()
    stretched = statics.worst_own + mass * statics.worst_per_kilogram
    lever = arm.length * HOLDING_SHARE / float(stretched[:2].max())
    if mass > statics.resting_mass:
        refusal = (
            f"the payload of {mass:g} kg is more than the {statics.resting_mass:.1f} kg that the "
            "robot can carry. Take it out of the hand"
        )
        return Derating(lever, _SLOWEST_PACE, refusal)
    share = (mass - statics.free_mass) / (statics.resting_mass - statics.free_mass)
    return Derating(lever, 1.0 - (1.0 - _SLOWEST_PACE) * share**2)

"""What a payload's weight takes from the robot: reach, speed, or the ability to move at all."""

import math
from typing import NamedTuple

from cfmpc_ros.mpc.objects.arm import ArmRating
from cfmpc_ros.robot.statics import HOLDING_SHARE

_SLOWEST_PACE = 0.35


class Burden(NamedTuple):
    lever: float = math.inf  # [m] the hand's greatest level distance from the shoulder
    pace: float = 1.0  # share of the gait's top speeds
    refusal: str = ""  # why the robot only stands, if it does


def burden_of(arm: ArmRating, mass: float) -> Burden:
    """A payload [kg] that the arm can hold in every posture takes nothing."""
    statics = arm.statics
    if mass <= statics.free_mass:
        return Burden()
    stretched = statics.worst_own + mass * statics.worst_per_kilogram
    lever = arm.reach * HOLDING_SHARE / float(stretched[:2].max())
    if mass > statics.resting_mass:
        refusal = (
            f"the payload of {mass:g} kg is more than the {statics.resting_mass:.1f} kg that the "
            "robot can carry. Take it out of the hand"
        )
        return Burden(lever, _SLOWEST_PACE, refusal)
    share = (mass - statics.free_mass) / (statics.resting_mass - statics.free_mass)
    return Burden(lever, 1.0 - (1.0 - _SLOWEST_PACE) * share**2)

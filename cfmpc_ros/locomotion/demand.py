"""What navigation asks of locomotion, and what it hears back."""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.reference import Relaxations

Point = tuple[float, float, float]  # in the world [m]
Quaternion = tuple[float, float, float, float]  # xyzw


class Demand(NamedTuple):
    motion: Floats  # (nodes, 6): the base's x, y and yaw in the world, and their rates
    posture: Floats  # (6,): its x, y, height, yaw, pitch and roll, relative to that motion
    arm_joints: Floats  # (joints,): where the arm is to be while it has no task
    hand: Point | None  # the hand's target
    hand_orientation: Quaternion | None
    remaining: tuple[float, float]  # the distance [m] and the turn [rad] that the base has to go
    uses_arm: bool  # whether an object needs the arm
    relaxations: Relaxations  # of the MPC's costs


class LocomotionState(NamedTuple):
    will_step: bool = False  # whether the commanded gait moves the feet
    is_hand_out: bool = False  # whether the hand is being tracked
    is_hand_short: bool = False  # whether it is out, and its target is beyond the arm
    is_arm_stowed: bool = False  # as a stand-up has left it
    is_arm_roofed: bool = False  # whether it has to stay so, as something is overhead

"""Settings for a robot of another size, by dynamic similarity with the one they were tuned on.

Lengths go with the leg's, L; times and speeds with √L, as a pendulum's do; forces with the mass.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pinocchio as pin

from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.collision import CollisionSettings
from cfmpc_ros.settings.gaits import STANCE
from cfmpc_ros.settings.mpc import MpcSettings
from cfmpc_ros.tools.init.parts import Part

# The robot that the defaults suit.
_MASS, _LEG_LENGTH, _REACH = 60.0, 0.61, 0.92  # [kg, m, m]
_LEG_ARMATURE, _LEG_KP, _LEG_KD = 0.1, 150.0, 5.0
_ARM_ARMATURE = 0.0005  # [kg·m²] for each N·m of the drive
_ARM_KP, _ARM_LAG = 1.0, 1 / 30  # [1/rad] times the drive's torque; kd over kp [s]
_FASTEST_ARM_SERVO = 600.0  # [1/s²] kp over the inertia that the joint feels
_STRONGEST_ARM = 6.0  # times the torque that holds it out; a higher limit is a placeholder
_LEG_STRENGTH, _ARM_STRENGTH = 0.3, 3.0  # a guessed limit, over weight times length
_GUESSED_LEG_SPEED, _GUESSED_ARM_SPEED = 12.0, 3.0  # [rad/s]
_HAND_SPEED_SHARE = 0.6  # of the slowest main joint's speed, times the reach
# (delta_max, margin) [m]. The torso's margin is wide, as the legs swing out beyond it.
_TORSO_COVER, _FIXTURE_COVER, _LEG_COVER, _ARM_COVER = (0.4, 0.25), 0.1, 0.08, 0.06


@dataclass(frozen=True)
class Size:
    """A robot's mass, leg length and arm's reach, as multiples of the reference robot's."""

    mass: float
    length: float
    reach: float

    @classmethod
    def of(cls, mass: float, leg_length: float, reach: float) -> "Size":
        return cls(mass / _MASS, leg_length / _LEG_LENGTH, reach / _REACH)

    @property
    def time(self) -> float:
        return math.sqrt(self.length)


def rounded(value: float) -> float:
    """Rounds to three significant figures."""
    return float(f"{value:.3g}")


def guess_limits(size: Size, arm_mass: float, *, is_on_arm: bool) -> dict[str, float]:
    """Guesses the effort and velocity limits of a drive that the URDF says nothing of."""
    if is_on_arm:
        effort = _ARM_STRENGTH * arm_mass * GRAVITY * size.reach * _REACH / 2
        return {"effort": rounded(effort), "velocity": _GUESSED_ARM_SPEED}
    effort = _LEG_STRENGTH * size.mass * _MASS * GRAVITY * size.length * _LEG_LENGTH
    return {"effort": rounded(effort), "velocity": rounded(_GUESSED_LEG_SPEED / size.time)}


def drive_settings(robot: RobotModel, size: Size) -> dict[str, dict[str, float]]:
    """Returns each joint's armature, kp and kd."""
    torque = size.mass * size.length
    armature = np.full(robot.joint_count, _LEG_ARMATURE * torque * size.length)
    kp = np.full(robot.joint_count, _LEG_KP * torque)
    kd = np.full(robot.joint_count, _LEG_KD * torque * size.time)
    if len(arm := robot.arm_joints):
        data, q = robot.tree.createData(), robot.standing_state().configuration
        pin.computeSubtreeMasses(robot.tree, data)
        holding = data.mass[int(arm[0]) + 2] * GRAVITY * size.reach * _REACH / 2
        efforts = np.minimum(robot.effort_limits[arm], _STRONGEST_ARM * holding)
        armature[arm] = _ARM_ARMATURE * efforts
        inertia = armature[arm] + 1 / np.diag(pin.computeMinverse(robot.tree, data, q))[6 + arm]
        kp[arm] = np.minimum(_ARM_KP * efforts, _FASTEST_ARM_SERVO * inertia)
        kd[arm] = _ARM_LAG * kp[arm]
    rows = zip(robot.joint_names, armature, kp, kd, strict=True)
    return {n: {"armature": rounded(a), "kp": rounded(p), "kd": rounded(d)} for n, a, p, d in rows}


def sphere_settings(part: Part, size: Size) -> dict[str, float]:
    if part.role == "torso":
        delta_max, margin = (rounded(min(value * size.length, 1.0)) for value in _TORSO_COVER)
        return {"delta_max": delta_max, "margin": margin}
    share = {"leg": _LEG_COVER, "arm": _ARM_COVER}.get(part.role, _FIXTURE_COVER)
    scale = max(size.reach, size.length) if part.role == "arm" else size.length
    # A thick part would take many spheres to cover as closely as a thin one.
    return {"delta_max": rounded(max(share * scale, float(np.median(part.shape.half_size))))}


def largest_sphere(size: Size) -> float:
    return rounded(CollisionSettings().max_sphere_radius * float(np.clip(size.length, 0.5, 6.0)))


def wanted_self_margin(size: Size) -> float:
    return MpcSettings().self_margin * min(size.reach, 1.0)


def mpc_settings(robot: RobotModel, size: Size) -> dict[str, Any]:
    """Returns the settings under `mpc` that depend on the robot's size."""
    default = MpcSettings()
    weights, swing, length, time = default.weights, default.swing, size.length, size.time
    gaits = {
        name: {
            "phases": [
                {"duration": rounded(phase.duration * time), "swing": list(phase.swing)}
                for phase in gait.phases
            ],
            "top_speeds": [rounded(gait.top_speeds[0] * time), *gait.top_speeds[1:]],
        }
        for name, gait in default.gaits.items()
        if name != STANCE
    }
    settings: dict[str, Any] = {
        "weights": {
            "force": rounded(weights.force / size.mass**2),
            "angular_momentum": [rounded(w / length**3) for w in weights.angular_momentum],
            "linear_momentum": [rounded(w / length) for w in weights.linear_momentum],
            "base_height": rounded(weights.base_height / length**2),
            "foot_speed": rounded(weights.foot_speed / length),
        },
        "swing": {
            "height": rounded(float(np.clip(swing.height * length, 0.01, 0.3))),
            "lift_off_speed": rounded(swing.lift_off_speed * time),
            "touch_down_speed": rounded(swing.touch_down_speed * time),
        },
        "gaits": gaits,
    }
    if robot.hand:
        slowest = robot.speed_limits[robot.arm_joints[:3]].min()
        speed = _HAND_SPEED_SHARE * slowest * size.reach * _REACH
        settings["travel"] = {"hand_speed": rounded(min(speed, default.travel.hand_speed))}
    return settings

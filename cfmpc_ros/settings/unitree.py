"""Settings of the driver for Unitree's Go2 and B2."""

from typing import Literal, get_args

from pydantic import Field, field_validator

from cfmpc_ros.settings.section import Section

Key = Literal[
    "R1", "L1", "start", "select", "R2", "L2", "F1", "F2",
    "A", "B", "X", "Y", "up", "right", "down", "left",
]  # fmt: skip
KEYS = get_args(Key)  # of the remote, from the lowest bit
_MOTORS = tuple(
    f"{leg}_{part}_joint" for leg in ("FR", "FL", "RR", "RL") for part in ("hip", "thigh", "calf")
)


class UnitreeSettings(Section):
    interface: str | None = None
    """The network interface of the robot's cable, or `lo` for Unitree's simulator. It defaults to
    the one with an address in 192.168.123.0/24."""
    domain: int = Field(default=0, ge=0, le=232)
    """The robot's DDS domain, whatever `ROS_DOMAIN_ID` is. Unitree's simulator uses 1."""
    motor_mode: int = Field(default=1, ge=1, le=255)
    """The byte that switches a motor on. Unitree's examples give 1 for a Go2, and mostly 10 for a
    B2."""
    damping_keys: tuple[Key, ...] = Field(default=("B",), min_length=1)
    """The keys of the remote that, when all are down, make the robot damp until it is enabled."""
    joints: tuple[str, ...] = _MOTORS
    """The URDF's joint for each of the twelve motors, in the protocol's order."""
    cloud_topic: str | None = Field(default=None, pattern=r"^(/[A-Za-z](_?[A-Za-z0-9])*)+$")
    """The robot's topic of point clouds to pass on to `points`, such as `/utlidar/cloud`. They are
    taken to be in the `lidar` link."""

    @field_validator("joints")
    @classmethod
    def _each_motor_has_a_joint(cls, joints: tuple[str, ...]) -> tuple[str, ...]:
        if not len(set(joints)) == len(joints) == len(_MOTORS):
            raise ValueError(f"give a different joint in place of each of {', '.join(_MOTORS)}.")
        return joints

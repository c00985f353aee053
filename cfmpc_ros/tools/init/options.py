"""What the user can settle with flags, where the URDF does not tell."""

from dataclasses import dataclass, field
from typing import Literal

Knees = Literal["inward", "outward", "backward", "forward"]


@dataclass(frozen=True)
class InitOptions:
    base: str | None = None
    feet: tuple[str, ...] = ()
    hand: str | None = None
    no_arm: bool = False
    lidar: str | None = None
    imu: str | None = None
    locked: dict[str, float | None] = field(default_factory=dict)  # None: as near zero as it goes
    rest: dict[str, float] = field(default_factory=dict)
    knees: Knees | None = None
    height: float | None = None  # [m] of the base above the floor
    packages: dict[str, str] = field(default_factory=dict)
    xacro_arguments: dict[str, str] = field(default_factory=dict)

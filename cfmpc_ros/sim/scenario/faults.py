"""A fault of a scenario: an input that is lost or spoiled, or a part that the URDF lacks."""

import math
from collections.abc import Collection
from typing import Annotated, Self

import numpy as np
import pinocchio as pin
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from cfmpc_ros.core.errors import suggest
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.section import Rotation, Section
from cfmpc_ros.sim.scenario.obstacle import Solid
from cfmpc_ros.sim.scenario.quantities import MAX_DURATION, Point, Time

JOINT_STATES, IMU, ODOM = READINGS = "joint_states", "imu", "odom"
LIDAR, EVERY_RANGE_SENSOR, MPC = "lidar", "points", "mpc"
STAMP, EVERY_VALUE = "stamp", "all"
_FOREVER = 1e9  # [s]
# The fields of each input, with the length of a value: one joint's or one point's, if it has those.
_FIELDS = {
    JOINT_STATES: {"position": 1, "velocity": 1, "effort": 1},
    IMU: {"orientation": 4, "angular_velocity": 3, "linear_acceleration": 3},
    ODOM: {"position": 3, "orientation": 4, "linear_velocity": 3, "angular_velocity": 3},
    EVERY_RANGE_SENSOR: {"points": 3},
}
# The operators that only some inputs have.
_INPUTS_OF = {
    "mount": (IMU, ODOM, EVERY_RANGE_SENSOR),
    "jump": (IMU, ODOM),
    "world_twist": (ODOM,),
    "joints": (JOINT_STATES,),
    "wxyz": (IMU, ODOM),
    "frame": (IMU, EVERY_RANGE_SENSOR),
    "keep": (EVERY_RANGE_SENSOR,),
}
_NO_OPERATORS = {"at", "duration", "recover", "lose", "spoil", "attach"}

_ONE_OR_MORE = BeforeValidator(
    lambda given: tuple(given) if isinstance(given, list | tuple) else (given,)
)
Numbers = Annotated[tuple[Annotated[float, Field(allow_inf_nan=True)], ...], _ONE_OR_MORE]
Names = Annotated[tuple[str, ...], _ONE_OR_MORE]


class Offset(Section):
    position: Point = (0.0, 0.0, 0.0)
    """[m]"""
    rpy: Rotation = (0.0, 0.0, 0.0)
    """[rad]"""

    def placement(self) -> pin.SE3:
        return pin.SE3(pin.rpy.rpyToMatrix(*self.rpy), np.array(self.position))


class Mount(Offset):
    in_tf: bool = False
    """Whether `/tf_static` has the true mount, so that it disagrees with the URDF."""


class Attachment(Solid, Offset):
    """It has no mass. Its centre is placed in the link's frame."""

    link: str | None = None
    """The base, if none is given."""

    def shape(self, robot: RobotModel) -> Shape:
        return self.placed("attachment", self.link or robot.base_link, self.placement())


class Fault(Section):
    """The operators of `spoil` act in the order in which they stand here."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    at: Time
    """When it begins [s]."""
    duration: float = Field(_FOREVER, gt=0.0, le=_FOREVER)
    """[s]; to the end if none is given."""
    recover: bool = True
    """Whether the run enables the robot and repeats the commands in force when the fault ends."""
    lose: str | None = None
    """mpc, joint_states, imu, odom, lidar, a camera's name, or points for every range sensor."""
    attach: Attachment | None = None
    """A part that is fixed to the robot, and that its URDF lacks."""
    spoil: str | None = None
    """Any input that can be lost, but for mpc."""

    rate: float | None = Field(None, gt=0.0, le=1e4)
    """No more messages than this are sent [Hz]."""
    once: bool = False
    """Whether only the first message is spoiled."""
    mount: Mount | None = None
    """Where the sensor truly is, in the frame of its link."""
    jump: Offset | None = None
    """Turns the world's frame about the base's place at `at`, and then shifts it."""
    world_twist: bool = False
    """Whether the twist is given in the world's frame."""
    joints: Names = ()
    """Those that the next five act on; all, if none is given."""
    freeze: Names = ()
    """Fields that keep their first value. `all` is every field but the stamp."""
    scale: dict[str, Numbers] = Field(default_factory=dict)
    """Factors, by field. Here and in the next three, one number serves a whole field."""
    add: dict[str, Numbers] = Field(default_factory=dict)
    noise: dict[str, Numbers] = Field(default_factory=dict)
    """Standard deviations."""
    set: dict[str, Numbers] = Field(default_factory=dict)
    wxyz: bool = False
    """Whether the quaternion's w comes first."""
    frame: str | None = None
    """The frame that the message names."""
    keep: float | None = Field(None, ge=0.0, le=1.0)
    """The share of a cloud's points that is left."""
    delay: float = Field(0.0, ge=0.0, le=MAX_DURATION)
    """Messages arrive this late, with their stamps unchanged [s]."""

    @property
    def end(self) -> float:
        return self.at + self.duration

    @property
    def fields(self) -> dict[str, int]:
        """The fields of the input that it spoils, but for the stamp, with their lengths."""
        return _FIELDS[self._kind]

    def links(self, config: Config) -> list[str]:
        """Returns the links of the sensors that it spoils."""
        links = {LIDAR: config.lidar} | {name: c.link for name, c in config.cameras.items()}
        if self.spoil == EVERY_RANGE_SENSOR:
            return list(links.values())
        return [
            link
            for name, link in (links | {IMU: config.imu}).items()
            if name == self.spoil and link
        ]

    def check(self, robot: RobotModel) -> None:
        """Raises a `ValueError`, which begins with the key, unless the robot has what it names."""
        inputs = [*READINGS, EVERY_RANGE_SENSOR, LIDAR, *robot.config.cameras]
        _require_among("lose", self.lose, [MPC, *inputs], "input")
        _require_among("spoil", self.spoil, inputs, "input")
        if self.attach:
            _require_among("attach.link", self.attach.link, robot.links, "link")
        for joint in self.joints:
            _require_among("joints", joint, robot.joint_names, "joint")
        if self.spoil:
            self._check_operators()
        if self.spoil == ODOM and robot.config.estimator.enabled:
            raise ValueError(
                "spoil: the robot gets no odometry, as estimator.enabled is on. Turn that off, "
                "and for the realistic mode set sim.realistic alone."
            )

    @property
    def _kind(self) -> str:
        return self.spoil if self.spoil in READINGS else EVERY_RANGE_SENSOR

    @property
    def _operators(self) -> list[str]:
        return [key for key in self.model_dump(exclude_defaults=True) if key not in _NO_OPERATORS]

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.lose, self.spoil, self.attach)) != 1:
            raise ValueError("give exactly one of lose, spoil and attach.")
        if self.spoil is None and self._operators:
            raise ValueError(f"`{self._operators[0]}` needs `spoil`. Give it a fault of its own.")
        if self.spoil is not None and not {*self._operators} - {"once", "joints"}:
            raise ValueError(
                "it spoils nothing. Add rate, delay, mount, jump, world_twist, freeze, scale, add, "
                "noise, set, wxyz, frame or keep."
            )
        return self

    def _check_operators(self) -> None:
        for key in self._operators:
            if self._kind not in _INPUTS_OF.get(key, _FIELDS):
                inputs = ", ".join(_INPUTS_OF[key]).replace(EVERY_RANGE_SENSOR, "range sensors")
                raise ValueError(f"{key}: it is for {inputs}, and not {self.spoil}. Remove it.")
            if self.spoil == IMU and key in ("mount", "jump") and any(getattr(self, key).position):
                raise ValueError(f"{key}.position: an IMU can only be turned. Give `rpy` alone.")
        lengths = self.fields | {STAMP: 1}
        for name in self.freeze:
            _require_among("freeze", name, [EVERY_VALUE, *lengths], f"field of {self.spoil}")
        for key in ("scale", "add", "noise", "set"):
            for name, numbers in getattr(self, key).items():
                _require_among(key, name, lengths, f"field of {self.spoil}")
                if len(numbers) not in (1, lengths[name]):
                    counts = " or ".join(map(str, sorted({1, lengths[name]})))
                    raise ValueError(f"{key}.{name}: it has {len(numbers)} numbers. Give {counts}.")
                if name == STAMP and not math.isfinite(numbers[0]):
                    raise ValueError(f"{key}.{name}: a stamp is always finite. Give a number.")


def _require_among(key: str, name: str | None, known: Collection[str], thing: str) -> None:
    if name is not None and name not in known:
        raise ValueError(f'{key}: "{name}" is no {thing}. {suggest(name, known)}')

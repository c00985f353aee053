"""A robot's file: what the URDF does not say, and any setting that differs from its default."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.settings.bag_folders import is_stored_with_a_bag
from cfmpc_ros.settings.collision import CollisionSettings
from cfmpc_ros.settings.estimator import EstimatorSettings
from cfmpc_ros.settings.files import find_file, parse_yaml, read_yaml
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.mpc import MpcSettings
from cfmpc_ros.settings.retired import take_retired, warn_once
from cfmpc_ros.settings.safety import SafetySettings
from cfmpc_ros.settings.section import NonNegative, Positive, Rotation, Section, Vector3, validate
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.settings.unitree import UnitreeSettings
from cfmpc_ros.settings.urdf_search import find_urdf
from cfmpc_ros.settings.wbc import WbcSettings

DEFAULT_ROBOT = "anymal_c_dynaarm"
_TOPIC_PART = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


class Joint(Section):
    rest: float
    """Its position when the robot stands [rad, or m if it slides]."""
    armature: NonNegative = 0.0
    """The rotor's inertia, seen from the joint [kg·m²]."""
    kp: NonNegative
    """The driver's stiffness [N·m/rad]."""
    kd: NonNegative
    """The driver's damping [N·m·s/rad]."""
    range: tuple[float, float] | None = None
    """Its lower and upper end stops, in place of the URDF's [rad or m]."""
    effort: Positive | None = None
    """Its greatest torque, in place of the URDF's [N·m or N]."""
    velocity: Positive | None = None
    """Its greatest speed, in place of the URDF's [rad/s or m/s]."""

    @model_validator(mode="after")
    def _range_is_in_order(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("`range` is empty. Write [lower, upper].")
        return self


class Frame(Section):
    link: str
    """The link that it is fixed to."""
    position: Vector3 = (0.0, 0.0, 0.0)
    """Its position in that link's frame [m]."""
    rpy: Rotation = (0.0, 0.0, 0.0)
    """Its roll, pitch and yaw in that frame [rad]."""
    radius: Positive | None = None
    """Gives it a ball of this radius as its collision shape [m]."""


class SimulatorSettings(Section):
    realistic: bool = False
    """Whether to add the noise, delay, friction and model errors of docs/scenarios.md."""


class Config(Section):
    version: Literal[1] = 1
    """The version of this format."""
    urdf: str
    """The path of the URDF or xacro file, relative to this file."""
    packages: dict[str, str] = Field(default_factory=dict)
    """The folders of ROS packages that are not found by themselves, relative to the URDF."""
    xacro_arguments: dict[str, str] = Field(default_factory=dict)
    """The values of a xacro file's arguments."""
    base: str | None = None
    """The link that `odom` gives the pose of. What is above it in the URDF is dropped. If none is
    given, it is the root, or the link below a `world` link or a floating joint."""
    frames: dict[str, Frame] = Field(default_factory=dict)
    """Links to add to the URDF, by name, such as a sensor's or a tool's. A fixed link that the URDF
    has already is moved."""
    locked: dict[str, float] = Field(default_factory=dict)
    """Joints to hold fixed, such as a gripper's, and where [rad or m]. Mimic joints always are."""
    feet: tuple[str, str, str, str]
    """The links at the centres of the feet, in any order."""
    foot_radius: Positive | None = None
    """The height of those links above the floor. It defaults to the first foot's radius [m]."""
    hand: str | None = None
    """The end effector's link, if there is an arm."""
    hand_radius: NonNegative | None = None
    """The distance from that link to a door that it pushes. It defaults to its own radius [m]."""
    lidar: str
    """The LiDAR's link."""
    cameras: dict[str, Camera] = Field(default_factory=dict)
    """The depth cameras, by name. Each sends its clouds on `points/NAME`."""
    imu: str | None = None
    """The IMU's link. It defaults to the base."""
    joints: dict[str, Joint]
    """Every moving joint of the URDF that is not locked, by name."""
    extensions: tuple[str, ...] = ()
    """Your own code, each entry as `module:factory`. The module is imported from Python's path,
    and `factory(robot)` returns a `Term`, an `ObjectModel`, a `Skill` class or a list."""
    collision: CollisionSettings = CollisionSettings()
    map: MapSettings = MapSettings()
    mpc: MpcSettings = Field(default_factory=MpcSettings)
    wbc: WbcSettings = WbcSettings()
    safety: SafetySettings = SafetySettings()
    estimator: EstimatorSettings = EstimatorSettings()
    unitree: UnitreeSettings = UnitreeSettings()
    sim: SimulatorSettings = SimulatorSettings()

    _file: Path = PrivateAttr(Path("robot.yaml"))
    _sources: dict[str, str] = PrivateAttr(default_factory=dict)  # of the keys that were changed

    @field_validator("cameras")
    @classmethod
    def _names_suit_topics(cls, cameras: dict[str, Camera]) -> dict[str, Camera]:
        for name in cameras:
            if not _TOPIC_PART.fullmatch(name):
                raise ValueError(
                    f'"{name}" cannot be part of a topic\'s name. Use ASCII letters, digits and '
                    "single underscores, and begin with a letter."
                )
        return cameras

    @field_validator("extensions")
    @classmethod
    def _extensions_name_factories(cls, extensions: tuple[str, ...]) -> tuple[str, ...]:
        for entry in extensions:
            module, _, factory = entry.partition(":")
            if not all(name.isidentifier() for name in (*module.split("."), factory)):
                raise ValueError(
                    f'"{entry}" names no factory. Write module:factory, such as my_cost:make for '
                    "the function `make` in my_cost.py."
                )
        return extensions

    @property
    def file(self) -> Path:
        """The file that the settings were read from, which errors name."""
        return self._file

    @property
    def urdf_file(self) -> Path:
        return find_urdf(self.urdf, self._file)

    def cloud_topic(self, frame: str) -> str:
        """Returns the topic of the sensor at that link."""
        names = [name for name, camera in self.cameras.items() if camera.link == frame]
        return f"points/{names[0]}" if names else "points"

    def was_changed(self, key: str) -> bool:
        """Tells whether a dotted key was set after the file was read, even to its old value."""
        return f"{key}." in self._sources

    def fault(self, key: str, text: str) -> InputError:
        """Returns an error that names a dotted key, and the file or flag that last set it."""
        path = key.partition("[")[0] + "."
        changes = reversed(self._sources.items())
        found = (
            source for name, source in changes if path.startswith(name) or name.startswith(path)
        )
        return InputError(f"{next(found, self._file)}: {key}: {text}")

    def changed(self, changes: Mapping[str, Any], source: str) -> "Config":
        """Returns a copy with `changes`, which are nested or dotted. Errors name `source`."""
        data = self.model_dump(mode="json")
        _merge(data, changes)
        _merge(data, take_retired(data, source))
        config = validate(Config, data, source)
        config._file = self._file
        config._sources = self._sources | {f"{key}.": source for key in flatten(changes)}
        return config


def load_config(robot: str = DEFAULT_ROBOT, bags: Sequence[Path] = ()) -> Config:
    """Reads a built-in robot's file by name, or any other by path.

    Settings that came with a bag may be anyone's, so they lose their `extensions`, with a notice.
    Those are a run's own settings, and any file beside or inside one of the `bags` to be read.
    """
    path = find_file(robot, share_dir() / "config" / "robots", "robot")
    if path.suffix.lower() in (".urdf", ".xacro"):
        raise InputError(f"{path}: give the robot's YAML file, whose `urdf` key names this one.")
    config = make_config(read_yaml(path), path)
    if config.extensions and is_stored_with_a_bag(path, bags):
        warn_once(
            f"{printable(str(path))}: extensions: they are not imported, as this file is stored "
            "with a bag. If you trust that code, name it in a robot's file elsewhere, or with "
            f"--set 'extensions=[{', '.join(config.extensions)}]'."
        )
        return config.model_copy(update={"extensions": ()})
    return config


def make_config(settings: Mapping[str, Any], path: Path) -> Config:
    """Makes settings from plain data with the keys of a robot's file, as if that were at `path`."""
    # Start from the defaults, so that one more gait or one changed weight keeps the others.
    data: dict[str, Any] = {"mpc": MpcSettings().model_dump(mode="json")}
    _merge(data, settings)
    _merge(data, take_retired(data, str(path)))
    config = validate(Config, data, str(path))
    config._file = path
    return config


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """Returns the changes that `--set KEY=VALUE` flags ask for. Values are YAML."""
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as mpc.rate=50.")
        changes[key.strip()] = parse_yaml(value, f"--set {key}")
    return changes


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Returns the values of nested settings, by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        name = prefix + key
        flat |= flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def _merge(data: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        head, dot, rest = key.partition(".")
        if dot and key not in data and isinstance(data.get(head), dict):
            _merge(data[head], {rest: value})
        elif isinstance(value, Mapping) and isinstance(data.get(key), dict):
            _merge(data[key], value)
        elif dot and key not in data and not isinstance(value, Mapping):
            data[head] = {}
            _merge(data[head], {rest: value})
        else:
            data[key] = value

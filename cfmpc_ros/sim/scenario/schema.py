"""A scenario file: the scene, and what the robot is told to do in it."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pinocchio as pin
from pydantic import Field, PrivateAttr, model_validator

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry, Command
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.modes import Request
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.settings.config import DEFAULT_ROBOT, Config, load_config, parse_assignments
from cfmpc_ros.settings.files import find_file, read_yaml
from cfmpc_ros.settings.section import Angle, Section, validate
from cfmpc_ros.sim.clearance import Clearance, Poses, place_shapes
from cfmpc_ros.sim.scenario.door import Door
from cfmpc_ros.sim.scenario.events import Push, TimedCommand
from cfmpc_ros.sim.scenario.faults import Fault
from cfmpc_ros.sim.scenario.obstacle import Obstacle
from cfmpc_ros.sim.scenario.quantities import MAX_DURATION, Coordinate
from cfmpc_ros.sim.scenario.terrain import Ground, TerrainPiece
from cfmpc_ros.skills.validation import validate_command

MAX_OBSTACLES = 500
_DEEPEST_FOOT = 0.01  # [m] in the terrain at the start; a deeper one would be flung out
PAYLOAD_NAME = "payload"
PAYLOAD_RADIUS = 0.05  # [m]


class Start(Section):
    position: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """The base's x and y in the world [m]."""
    yaw: Angle = 0.0
    """[rad]"""


class Payload(Section):
    """A solid ball, which is in the hand from the start."""

    mass: float = Field(ge=0.01, le=100.0)
    """[kg]"""


class Scenario(Section):
    version: Literal[1] = 1
    """The version of this format."""
    robot: str = DEFAULT_ROBOT
    """A built-in robot's name, or the path of a robot's file, relative to this file."""
    duration: float = Field(gt=0.0, le=MAX_DURATION)
    """How long the run lasts [s]."""
    start: Start = Start()
    sensors: tuple[Literal["lidar", "cameras"], ...] = ("lidar", "cameras")
    terrain: tuple[TerrainPiece, ...] = Field((), max_length=MAX_OBSTACLES)
    """What feet may stand on, besides the floor. The robot is told none of it."""
    obstacles: tuple[Obstacle, ...] = Field((), max_length=MAX_OBSTACLES)
    payload: Payload | None = None
    door: Door | None = None
    commands: tuple[TimedCommand, ...] = ()
    pushes: tuple[Push, ...] = ()
    faults: tuple[Fault, ...] = ()
    settings: dict[str, Any] = Field(default_factory=dict)
    """Changes to the robot's file, nested or with dotted keys."""

    _file: Path = PrivateAttr(Path("scenario"))

    @property
    def file(self) -> Path:
        """Where it was read from; errors name it."""
        return self._file

    def obstacle_shapes(self, time: float = 0.0) -> list[Shape]:
        """The obstacles at `time`, placed in the world's frame."""
        return [o.shape(f"obstacle {i + 1}", time) for i, o in enumerate(self.obstacles)]

    def obstacles_and_walls(self, time: float = 0.0) -> list[Shape]:
        """The obstacles at `time`, and then the walls beside the door."""
        return self.obstacle_shapes(time) + (self.door.wall_shapes() if self.door else [])

    def terrain_pieces(self) -> list[list[Shape]]:
        """The boxes of each entry of `terrain`, placed in the world's frame."""
        return [piece.shapes(f"terrain {i + 1}") for i, piece in enumerate(self.terrain)]

    def terrain_shapes(self) -> list[Shape]:
        return [box for piece in self.terrain_pieces() for box in piece]

    def ground(self) -> Ground:
        return Ground(self.terrain_shapes())

    def start_configuration(self, robot: RobotModel) -> Floats:
        """Pinocchio's q of the robot at `start`, square to the highest surface there."""
        height, normal = self.ground().surface(*self.start.position)
        q = robot.standing_state(*self.start.position, self.start.yaw).configuration
        tilt = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal)
        q[2], q[3:7] = height + q[2] / normal[2], (tilt * pin.Quaternion(q[3:7])).coeffs()
        return q

    def mounts_in_tf(self, robot: RobotModel) -> dict[str, pin.SE3]:
        """Returns, by link, the true mounts that `/tf_static` has, each in that link's frame."""
        return {
            link: fault.mount.placement()
            for fault in self.faults
            if fault.mount and fault.mount.in_tf
            for link in fault.links(robot.config)
        }

    def timeline(self) -> list[tuple[float, Command]]:
        """Every command with its time, in order; those of one time are in the file's order."""
        entries = sorted(self.commands, key=lambda entry: entry.at)
        timeline = [(entry.at, command) for entry in entries for command in entry.commands()]
        if self.payload:
            timeline.insert(0, (0.0, Carry(self.payload.mass, PAYLOAD_RADIUS)))
        return timeline

    def requests(self) -> list[tuple[float, Request]]:
        """Returns every request of the controller with its time, in order."""
        entries = sorted(self.commands, key=lambda entry: entry.at)
        return [(entry.at, entry.request) for entry in entries if entry.request]

    @model_validator(mode="after")
    def _commands_have_their_objects(self) -> Self:
        for index, entry in enumerate(self.commands):
            if entry.throw and not self.payload:
                raise ValueError(
                    f"commands[{index}].throw: there is nothing to throw. "
                    "Add `payload: {mass: ...}`."
                )
            if entry.open_door and not self.door:
                raise ValueError(
                    f"commands[{index}].open_door: there is no door. Add `door: {{hinge: [x, y]}}`."
                )
        return self

    @model_validator(mode="after")
    def _events_are_in_the_run(self) -> Self:
        for key in ("commands", "pushes", "faults"):
            for index, event in enumerate(getattr(self, key)):
                if event.at >= self.duration:
                    raise ValueError(
                        f"{key}[{index}].at: {event.at:g} s is not before the run's end, at "
                        f"{self.duration:g} s. Make it earlier, or `duration` longer."
                    )
        return self

    @model_validator(mode="after")
    def _goals_have_their_own_times(self) -> Self:
        first_at: dict[float, int] = {}
        for index, entry in enumerate(self.commands):
            if entry.motions() and first_at.setdefault(entry.at, index) != index:
                raise ValueError(
                    f"commands[{index}].at: it replaces commands[{first_at[entry.at]}] at once. "
                    "Give each reach, velocity, throw, open_door and skill its own time."
                )
        return self

    @model_validator(mode="after")
    def _obstacles_have_their_own_names(self) -> Self:
        names = [shape.name for shape in self.obstacle_shapes()]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise ValueError(
                    f'obstacles[{index}].name: obstacles[{names.index(name)}] is "{name}" too. '
                    "Give each a name of its own."
                )
        return self


def make_scenario(data: Mapping[str, Any], file: Path = Path("scenario")) -> Scenario:
    """A scenario from plain data with the keys of a file. Errors name `file`."""
    scenario = validate(Scenario, dict(data), str(file))
    scenario._file = file
    return scenario


def load_scenario(name_or_path: str) -> Scenario:
    """Reads a built-in scenario by name, or any other by path."""
    path = find_file(name_or_path, share_dir() / "config" / "scenarios", "scenario")
    return make_scenario(read_yaml(path), path)


def configure(
    scenario: Scenario, robot_flag: str | None = None, assignments: Sequence[str] = ()
) -> Config:
    """The settings of a run: the robot's file, then the scenario's, then the `--set` flags.

    Raises an `InputError` if the scenario cannot be run with them.
    """
    config = load_config(_robot_file(scenario) if robot_flag is None else robot_flag)
    implied: dict[str, Any] = {"estimator.start": [*scenario.start.position, scenario.start.yaw]}
    implied["estimator.start_height"] = float(scenario.ground().height(*scenario.start.position))
    if not scenario.sensors:
        implied["safety.needs_map"] = False
    elif "lidar" not in scenario.sensors:
        implied["map.needs_lidar"] = False
    config = config.changed(implied, str(scenario.file))
    settings = scenario.settings if robot_flag is None else _settings_for(config, scenario)
    config = config.changed(settings, f"{scenario.file}: settings")
    config = config.changed(parse_assignments(assignments), "--set")
    _check_commands(scenario, config)
    _warn_of_idle_velocities(scenario, config)
    robot = RobotModel(config)
    _check_faults(scenario, robot)
    _check_start(scenario, robot)
    return config


def _settings_for(config: Config, scenario: Scenario) -> dict[str, Any]:
    """The scenario's settings for another robot, which may lack the joints that they name."""
    joints = scenario.settings.get("joints")
    if not isinstance(joints, dict) or joints.keys() <= config.joints.keys():
        return scenario.settings
    logging.getLogger(__name__).warning(
        "%s: settings.joints: left out, as %s lacks some of these joints.",
        scenario.file,
        config.file,
    )
    return scenario.settings | {"joints": {}}


def _robot_file(scenario: Scenario) -> str:
    built_in = {path.stem for path in (share_dir() / "config" / "robots").glob("*.yaml")}
    if scenario.robot in built_in:
        return scenario.robot
    path = scenario.file.parent / scenario.robot
    if not path.is_file():
        raise InputError(
            f"{scenario.file}: robot: there is no file {path}, and no built-in robot "
            f'"{scenario.robot}". {suggest(scenario.robot, built_in)}'
        )
    return str(path)


def _check_commands(scenario: Scenario, config: Config) -> None:
    if scenario.payload and config.hand is None:
        raise InputError(
            f"{scenario.file}: payload: the robot has no hand. Name one with `hand` in "
            f"{config.file}, or remove the payload."
        )
    for index, entry in enumerate(scenario.commands):
        where = f"{scenario.file}: commands[{index}]"
        if entry.gait is not None and entry.gait not in config.mpc.gaits:
            cure = suggest(entry.gait, config.mpc.gaits)
            raise InputError(f'{where}.gait: there is no gait "{entry.gait}". {cure}')
        if (entry.reach or entry.open_door) and config.hand is None:
            (key,) = entry.motions()
            raise InputError(
                f"{where}.{key}: the robot has no hand. Name one with `hand` in {config.file}, "
                "or move the robot with `base` or `velocity`."
            )
        if entry.orientation:
            try:
                validate_command(entry.motions()["reach"], config)
            except InputError as error:
                raise InputError(f"{where}.orientation: {error}") from None


def _check_faults(scenario: Scenario, robot: RobotModel) -> None:
    for index, fault in enumerate(scenario.faults):
        try:
            fault.check(robot)
        except ValueError as error:
            raise InputError(f"{scenario.file}: faults[{index}].{error}") from None


def _warn_of_idle_velocities(scenario: Scenario, config: Config) -> None:
    gaits = [config.mpc.gaits[entry.gait] for entry in scenario.commands if entry.gait]
    is_moving = any(any(entry.velocity or ()) for entry in scenario.commands)
    if is_moving and not any(any(gait.top_speeds) for gait in gaits):
        logging.getLogger(__name__).warning(
            "%s: commands: the robot stays in stance, so it cannot follow a velocity. "
            "Add {at: 0, gait: trot}.",
            scenario.file,
        )


def _check_start(scenario: Scenario, robot: RobotModel) -> None:
    body = place_shapes(robot, scenario.start_configuration(robot))
    for index, boxes in enumerate(scenario.terrain_pieces()):
        if Clearance(body, boxes).between(Poses.of(body), Poses.of(boxes)) < -_DEEPEST_FOOT:
            raise InputError(
                f"{scenario.file}: terrain[{index}].position: the robot starts partly inside "
                f'"{boxes[0].name}". Move `start.position`, so that all feet are on one surface.'
            )
    places = [
        (shape, f"obstacles[{index}].position", "obstacle")
        for index, shape in enumerate(scenario.obstacle_shapes())
    ]
    if door := scenario.door:
        places += [
            (shape, "door.hinge", "door") for shape in (door.panel_shape(), *door.wall_shapes())
        ]
    for shape, key, thing in places:
        if Clearance(body, [shape]).between(Poses.of(body), Poses.of([shape])) <= 0:
            raise InputError(
                f'{scenario.file}: {key}: the robot starts inside "{shape.name}". '
                f"Move the {thing}, or `start.position`."
            )

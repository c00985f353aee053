"""Builds the MuJoCo model of a robot on a floor, among a scenario's obstacles and objects."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.sim.clearance import nested_links
from cfmpc_ros.sim.geoms import CONTACT_SOLREF, Group, add_geom, add_hull, form_of, pose_of
from cfmpc_ros.sim.objects import SceneObject, add_panel, add_payload, hand_links
from cfmpc_ros.sim.scenario.schema import Scenario

MAX_PHYSICS_STEP = 0.00125  # [s]
_LEAST_STEPS_PER_TICK = 2
_FRICTION_STIFFNESS_RATIO = 10.0  # MuJoCo's impratio; at its default, loaded feet creep
_FLOOR_COLOUR = (0.85, 0.86, 0.88, 1.0)
_TERRAIN_COLOUR = (0.62, 0.65, 0.7, 1.0)
_OBSTACLE_COLOUR = (0.76, 0.6, 0.38, 1.0)


@dataclass(frozen=True)
class Scene:
    """A compiled model, and where things are in it. Obstacle i is mocap body i."""

    model: Any
    base_body: int
    floor_geom: int
    terrain_geoms: Ints  # in the order of `scenario.terrain_shapes()`
    robot_geoms: Ints  # the primitives, in the order of `robot.urdf.shapes`
    touching_geoms: Ints  # those that make their contacts: the same, or a mesh's hull
    foot_geoms: tuple[Ints, ...]  # those of each foot
    hand_geoms: Ints
    obstacle_geoms: Ints  # in the order of `scenario.obstacles_and_walls()`
    attached_geoms: Ints  # in the order of the faults that have `attach`
    no_returns_from: Floats  # [s] for each geom
    payload: SceneObject | None
    panel: SceneObject | None
    joint_qpos: Ints  # in the order of `robot.joint_names`
    joint_dofs: Ints

    @property
    def ground_geoms(self) -> Ints:
        """The geoms that feet may stand on."""
        return np.append(self.terrain_geoms, self.floor_geom)

    def set_configuration(self, data: Any, configuration: Floats) -> None:
        """Writes Pinocchio's q into `data.qpos`."""
        data.qpos[:3] = configuration[:3]
        data.qpos[3:7] = np.roll(configuration[3:7], 1)  # xyzw to wxyz
        data.qpos[self.joint_qpos] = configuration[7:]

    def set_payload(self, data: Any, position: Floats) -> None:
        """Writes the ball's centre in the world into `data.qpos`, if there is a ball."""
        if self.payload:
            data.qpos[self.payload.qpos :][:3] = position


def steps_per_tick(rate: float) -> int:
    """How many physics steps make up one period of a controller that runs at `rate` [Hz]."""
    return max(_LEAST_STEPS_PER_TICK, int(np.ceil(1 / (rate * MAX_PHYSICS_STEP) - 1e-9)))


def build_scene(scenario: Scenario, robot: RobotModel, spec: Any = None) -> Scene:
    """MuJoCo's own parser reads the URDF's tree and masses, unless a `spec` already has them."""
    try:
        spec = spec or mujoco.MjSpec.from_string(robot.urdf.tree_text)
        _set_up_robot(spec, robot)
        _set_physics(spec, robot.config.wbc.rate)
        _add_imu(spec, robot.config.imu or robot.base_link)
        shapes = [_add_robot_shape(spec, shape) for shape in robot.urdf.shapes]
        for link, other in nested_links(robot):
            spec.add_exclude(bodyname1=link, bodyname2=other)
        floor = _add_floor(spec)
        obstacles = [_add_obstacle(spec, shape) for shape in scenario.obstacles_and_walls()]
        terrain = [_add_terrain(spec, boxes) for boxes in scenario.terrain_pieces()]
        parts = [fault.attach.shape(robot) for fault in scenario.faults if fault.attach]
        attached = [_add_robot_shape(spec, part)[0] for part in parts]
        ball = add_payload(spec, scenario.payload, robot) if scenario.payload else None
        panel = add_panel(spec, scenario.door) if scenario.door else None
        model = spec.compile()
    except ValueError as error:
        path, reason = robot.config.urdf_file, printable(str(error))
        raise InputError(f"{path}: MuJoCo cannot simulate it ({reason}). Mend that link.") from None
    joints = [model.joint(name).id for name in robot.joint_names]
    touching_geoms = _ids(geom for _, geom in shapes)
    no_returns_from = np.full(model.ngeom, np.inf)
    surfaces = [*zip(scenario.terrain, terrain, strict=True)]
    for thing, geoms in surfaces + [(o, [obstacles[i]]) for i, o in enumerate(scenario.obstacles)]:
        if thing.no_returns_from is not None:
            no_returns_from[_ids(geoms)] = thing.no_returns_from
    return Scene(
        model=model,
        base_body=model.body(robot.base_link).id,
        floor_geom=floor.id,
        terrain_geoms=_ids(box for boxes in terrain for box in boxes),
        attached_geoms=_ids(attached),
        no_returns_from=no_returns_from,
        robot_geoms=_ids(geom for geom, _ in shapes),
        touching_geoms=touching_geoms,
        foot_geoms=tuple(touching_geoms[robot.tip_shapes(foot)] for foot in robot.feet),
        hand_geoms=touching_geoms[_hand_shapes(robot)],
        obstacle_geoms=_ids(obstacles),
        payload=None if ball is None else SceneObject.of(model, ball),
        panel=None if panel is None else SceneObject.of(model, panel),
        joint_qpos=model.jnt_qposadr[joints].astype(np.int64),
        joint_dofs=model.jnt_dofadr[joints].astype(np.int64),
    )


def _ids(geoms: Iterable[Any]) -> Ints:
    return np.array([geom.id for geom in geoms], dtype=np.int64)


def _hand_shapes(robot: RobotModel) -> list[int]:
    """Returns the hand's shapes or, if it is a bare frame, those of the body that carries it."""
    shapes, links = list(enumerate(robot.urdf.shapes)), hand_links(robot)
    own = [index for index, shape in shapes if shape.link == robot.hand]
    return own or [index for index, shape in shapes if shape.link in links]


def _set_up_robot(spec: Any, robot: RobotModel) -> None:
    spec.compiler.fusestatic = False  # the sensors' and the hand's links must keep their frames
    spec.compiler.discardvisual = False
    spec.compiler.degree = False
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
    spec.body(robot.base_link).add_freejoint()
    for name, armature in zip(robot.joint_names, robot.armature, strict=True):
        joint = spec.joint(name)
        joint.armature = armature
        joint.solref_limit = CONTACT_SOLREF


def _set_physics(spec: Any, rate: float) -> None:
    spec.option.timestep = 1 / (rate * steps_per_tick(rate))
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.impratio = _FRICTION_STIFFNESS_RATIO
    # Otherwise a diverged robot would silently be put back at the origin.
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET.value


def _add_imu(spec: Any, link: str) -> None:
    spec.body(link).add_site(name="imu", group=Group.SENSOR_HOUSING)
    for name, kind in (
        ("orientation", mujoco.mjtSensor.mjSENS_FRAMEQUAT),
        ("gyro", mujoco.mjtSensor.mjSENS_GYRO),
        ("accelerometer", mujoco.mjtSensor.mjSENS_ACCELEROMETER),
    ):
        spec.add_sensor(name=name, type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")


def _add_robot_shape(spec: Any, shape: Shape) -> tuple[Any, Any]:
    """Adds a shape, and returns its primitive and the geom that makes its contacts."""
    body = spec.body(shape.link)
    primitive = add_geom(body, Group.ROBOT, **form_of(shape), **pose_of(shape))
    if shape.hull is None:
        return primitive, primitive
    primitive.contype = primitive.conaffinity = 0
    return primitive, add_geom(body, Group.HULL, **add_hull(spec, shape.hull), **pose_of(shape))


def _add_floor(spec: Any) -> Any:
    endless = {"type": mujoco.mjtGeom.mjGEOM_PLANE, "size": (0.0, 0.0, 1.0)}
    return add_geom(spec.worldbody, Group.SURROUNDINGS, rgba=_FLOOR_COLOUR, **endless)


def _add_terrain(spec: Any, boxes: list[Shape]) -> list[Any]:
    body = spec.worldbody.add_body()
    return [
        add_geom(body, Group.SURROUNDINGS, rgba=_TERRAIN_COLOUR, **form_of(box), **pose_of(box))
        for box in boxes
    ]


def _add_obstacle(spec: Any, shape: Shape) -> Any:
    body = spec.worldbody.add_body(mocap=True, **pose_of(shape))
    return add_geom(body, Group.SURROUNDINGS, rgba=_OBSTACLE_COLOUR, **form_of(shape))

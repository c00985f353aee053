"""Builds the MuJoCo model of a robot on a floor, among a scenario's obstacles."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import mujoco
import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.sim.scenario import Scenario

FRICTION = 0.8
MAX_PHYSICS_STEP = 0.00125  # [s]
_LEAST_STEPS_PER_TICK = 2
_CONTACT_SOLREF = (0.006, 1.0)  # time constant [s] and damping ratio
_CONTACT_SOLIMP = (0.9, 0.95, 0.001, 0.5, 2.0)
_FRICTION_STIFFNESS_RATIO = 10.0  # MuJoCo's impratio; at its default, loaded feet creep
_FLOOR_COLOUR = (0.85, 0.86, 0.88, 1.0)
_OBSTACLE_COLOUR = (0.76, 0.6, 0.38, 1.0)
_GEOM_TYPES = {
    Kind.BOX: mujoco.mjtGeom.mjGEOM_BOX,
    Kind.CYLINDER: mujoco.mjtGeom.mjGEOM_CYLINDER,
    Kind.SPHERE: mujoco.mjtGeom.mjGEOM_SPHERE,
}


class Group(IntEnum):
    """MuJoCo's geom groups. Its viewers show 0 to 2."""

    SURROUNDINGS = 0
    VISUALS = 1
    ROBOT = 3
    SENSOR_HOUSING = 4


@dataclass(frozen=True)
class Scene:
    """A compiled model, and where things are in it. Obstacle i is mocap body i."""

    model: Any
    base_body: int
    floor_geom: int
    robot_geoms: Ints  # in the order of `robot.urdf.shapes`
    obstacle_geoms: Ints
    joint_qpos: Ints  # in the order of `robot.joint_names`
    joint_dofs: Ints

    def set_configuration(self, data: Any, configuration: Floats) -> None:
        """Writes Pinocchio's q into `data.qpos`."""
        data.qpos[:3] = configuration[:3]
        data.qpos[3:7] = np.roll(configuration[3:7], 1)  # xyzw to wxyz
        data.qpos[self.joint_qpos] = configuration[7:]


def steps_per_tick(rate: float) -> int:
    """How many physics steps make up one period of a controller that runs at `rate` [Hz]."""
    return max(_LEAST_STEPS_PER_TICK, int(np.ceil(1 / (rate * MAX_PHYSICS_STEP) - 1e-9)))


def build_scene(scenario: Scenario, robot: RobotModel, visuals: bool = False) -> Scene:
    """MuJoCo's own parser reads the tree and the masses. `visuals` keeps the URDF's, to render."""
    try:
        spec = _read_robot(robot, visuals)
        _set_physics(spec, robot.config.wbc.rate)
        _add_imu(spec, robot.config.imu or robot.base_link)
        shapes = [_add_robot_shape(spec, shape) for shape in robot.urdf.shapes]
        floor = _add_floor(spec)
        obstacles = [_add_obstacle(spec, shape) for shape in scenario.obstacle_shapes()]
        if visuals:
            _add_daylight(spec)
        model = spec.compile()
    except ValueError as error:
        reason = " ".join(str(error).removeprefix("Error:").split())
        path = robot.config.file.parent / robot.config.urdf
        raise InputError(f"{path}: MuJoCo cannot simulate it: {reason}. Mend that link.") from None
    joints = [model.joint(name).id for name in robot.joint_names]
    return Scene(
        model=model,
        base_body=model.body(robot.base_link).id,
        floor_geom=floor.id,
        robot_geoms=np.array([geom.id for geom in shapes], dtype=np.int64),
        obstacle_geoms=np.array([geom.id for geom in obstacles], dtype=np.int64),
        joint_qpos=model.jnt_qposadr[joints].astype(np.int64),
        joint_dofs=model.jnt_dofadr[joints].astype(np.int64),
    )


def _read_robot(robot: RobotModel, visuals: bool) -> Any:
    spec = mujoco.MjSpec.from_string(_with_visuals(robot) if visuals else robot.urdf.tree_text)
    spec.compiler.fusestatic = False  # the sensors' and the hand's links must keep their frames
    spec.compiler.discardvisual = False
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
    spec.body(robot.base_link).add_freejoint()
    for name, armature in zip(robot.joint_names, robot.armature, strict=True):
        joint = spec.joint(name)
        joint.armature = armature
        joint.solref_limit = _CONTACT_SOLREF
    return spec


def _with_visuals(robot: RobotModel) -> str:
    """The URDF's tree with its visuals and materials put back."""
    original, tree = ET.fromstring(robot.urdf.text), ET.fromstring(robot.urdf.tree_text)
    visuals = {link.get("name"): link.findall("visual") for link in original.findall("link")}
    for link in tree.findall("link"):
        link.extend(visuals[link.get("name")])
    tree.extend(original.findall("material"))
    # MuJoCo drops visuals while it parses, unless the file itself says otherwise.
    ET.SubElement(ET.SubElement(tree, "mujoco"), "compiler", discardvisual="false")
    return ET.tostring(tree, encoding="unicode")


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


def _add_daylight(spec: Any) -> None:
    spec.visual.headlight.ambient = (0.45, 0.45, 0.45)
    spec.worldbody.add_light(dir=(0.3, 0.4, -1.0), pos=(0.0, 0.0, 10.0), diffuse=(0.5, 0.5, 0.5))
    spec.add_texture(
        type=mujoco.mjtTexture.mjTEXTURE_SKYBOX,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_FLAT,
        rgb1=(1.0, 1.0, 1.0),
        rgb2=(1.0, 1.0, 1.0),
        width=1,
        height=6,
    )


def _add_geom(body: Any, group: Group, **fields: Any) -> Any:
    """Two geoms collide if either is the robot's; MuJoCo leaves out adjacent bodies."""
    geom = body.add_geom(group=group, contype=1, conaffinity=int(group == Group.ROBOT), **fields)
    geom.friction[0] = FRICTION
    geom.solref, geom.solimp = _CONTACT_SOLREF, _CONTACT_SOLIMP
    return geom


def _form(shape: Shape) -> dict[str, Any]:
    x, _, z = shape.half_size
    size = (x, z, 0.0) if shape.kind == Kind.CYLINDER else shape.half_size
    return {"type": _GEOM_TYPES[shape.kind], "size": size}


def _pose(shape: Shape) -> dict[str, Floats]:
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, shape.placement[:3, :3].ravel())
    return {"pos": shape.placement[:3, 3], "quat": quaternion}


def _add_robot_shape(spec: Any, shape: Shape) -> Any:
    return _add_geom(spec.body(shape.link), Group.ROBOT, **_form(shape), **_pose(shape))


def _add_floor(spec: Any) -> Any:
    endless = {"type": mujoco.mjtGeom.mjGEOM_PLANE, "size": (0.0, 0.0, 1.0)}
    return _add_geom(spec.worldbody, Group.SURROUNDINGS, rgba=_FLOOR_COLOUR, **endless)


def _add_obstacle(spec: Any, shape: Shape) -> Any:
    body = spec.worldbody.add_body(mocap=True, **_pose(shape))
    return _add_geom(body, Group.SURROUNDINGS, rgba=_OBSTACLE_COLOUR, **_form(shape))

"""Primitive shapes as MuJoCo's geoms, all of one material."""

from enum import IntEnum
from typing import Any

import mujoco
import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.shapes import Kind, Shape

FRICTION = 0.8
CONTACT_SOLREF = (0.006, 1.0)  # time constant [s] and damping ratio
_CONTACT_SOLIMP = (0.9, 0.95, 0.001, 0.5, 2.0)
_GEOM_TYPES = {
    Kind.BOX: mujoco.mjtGeom.mjGEOM_BOX,
    Kind.CYLINDER: mujoco.mjtGeom.mjGEOM_CYLINDER,
    Kind.SPHERE: mujoco.mjtGeom.mjGEOM_SPHERE,
}


class Group(IntEnum):
    """MuJoCo's geom groups. Its viewers show 0 to 2."""

    SURROUNDINGS = 0
    VISUALS = 1
    PAYLOAD = 2
    ROBOT = 3
    SENSOR_HOUSING = 4
    HULL = 5  # of a mesh; it makes the contacts, while rays meet the primitive round it


def add_geom(body: Any, group: Group, **fields: Any) -> Any:
    """Two geoms collide if either is the robot's or the payload, unless their bodies adjoin."""
    hits_all = group in (Group.ROBOT, Group.HULL, Group.PAYLOAD)
    geom = body.add_geom(group=group, contype=1, conaffinity=int(hits_all), **fields)
    geom.friction[0] = FRICTION
    geom.solref, geom.solimp = CONTACT_SOLREF, _CONTACT_SOLIMP
    return geom


def form_of(shape: Shape) -> dict[str, Any]:
    """Returns the `type` and `size` of the shape's geom."""
    x, _, z = shape.half_size
    size = (x, z, 0.0) if shape.kind == Kind.CYLINDER else shape.half_size
    return {"type": _GEOM_TYPES[shape.kind], "size": size}


def add_hull(spec: Any, corners: Floats) -> dict[str, Any]:
    """Adds the convex mesh of (n, 3) corners, and returns its geom's `type` and `meshname`."""
    mesh = spec.add_mesh(name=f"hull {len(spec.meshes)}", uservert=corners.ravel())
    mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL  # a tiny one has too little volume
    return {"type": mujoco.mjtGeom.mjGEOM_MESH, "meshname": mesh.name}


def pose_of(shape: Shape) -> dict[str, Floats]:
    """Returns the `pos` and `quat` of the shape's geom or body."""
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, shape.placement[:3, :3].ravel())
    return {"pos": shape.placement[:3, 3], "quat": quaternion}

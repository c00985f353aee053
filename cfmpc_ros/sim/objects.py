"""Adds to a MuJoCo model the things that the hand moves: the payload and the door's panel."""

from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.geoms import CONTACT_SOLREF, Group, add_geom, form_of, pose_of
from cfmpc_ros.sim.scenario.door import CLOSER_DAMPING, WIDEST_ANGLE, Door
from cfmpc_ros.sim.scenario.schema import PAYLOAD_NAME, PAYLOAD_RADIUS, Payload

_GRIP_SOLREF = (0.003, 1.0)  # time constant [s], which must span two steps, and damping ratio
_GRIP_SOLIMP = (0.99, 0.99, 0.001, 0.5, 2.0)
_ROLLING_FRICTION = 0.02  # [m] so that the ball comes to rest near where it lands
_WITH_ROLLING = 6  # MuJoCo's condim
_PAYLOAD_COLOUR = (0.85, 0.25, 0.2, 1.0)
_PANEL_COLOUR = (0.45, 0.6, 0.5, 1.0)


@dataclass(frozen=True)
class SceneObject:
    """Where a body of one geom and one joint is in a compiled model."""

    name: str  # in reports
    body: int
    geom: int
    qpos: int  # the first of its coordinates
    dof: int

    @classmethod
    def of(cls, model: Any, geom: Any) -> "SceneObject":
        body = int(model.geom_bodyid[geom.id])
        joint = model.joint(model.body_jntadr[body])
        return cls(geom.name, body, geom.id, int(joint.qposadr[0]), int(joint.dofadr[0]))


def hand_links(robot: RobotModel) -> list[str]:
    """The links of the rigid body that carries the hand; none if there is no hand."""
    if robot.hand is None:
        return []
    body = robot.attachment(robot.hand)[0]
    return [link for link in robot.links if robot.attachment(link)[0] == body]


def add_payload(spec: Any, payload: Payload, robot: RobotModel) -> Any:
    """Adds the ball and returns its geom. The grip, on its centre, is the model's only equality."""
    body = spec.worldbody.add_body(name="cfmpc/payload")  # no link of a URDF has such a name
    body.add_freejoint()
    _set_inertia(body, payload.mass, [2 / 5 * payload.mass * PAYLOAD_RADIUS**2] * 3)
    ball = {"type": mujoco.mjtGeom.mjGEOM_SPHERE, "size": (PAYLOAD_RADIUS, 0.0, 0.0)}
    geom = add_geom(body, Group.PAYLOAD, name=PAYLOAD_NAME, rgba=_PAYLOAD_COLOUR, **ball)
    geom.condim, geom.friction[2] = _WITH_ROLLING, _ROLLING_FRICTION
    for link in hand_links(robot):
        spec.add_exclude(bodyname1=body.name, bodyname2=link)
    spec.add_equality(
        type=mujoco.mjtEq.mjEQ_CONNECT,
        objtype=mujoco.mjtObj.mjOBJ_SITE,
        name1=body.add_site(name="payload", group=Group.SENSOR_HOUSING).name,
        name2=spec.body(robot.hand).add_site(name="grip", group=Group.SENSOR_HOUSING).name,
        solref=_GRIP_SOLREF,
        solimp=_GRIP_SOLIMP,
    )
    return geom


def add_panel(spec: Any, door: Door) -> Any:
    """Adds the door's panel and returns its geom. Its joint's coordinate is the door's angle."""
    panel, side = door.panel_shape(), door.state().side
    body = spec.worldbody.add_body(**pose_of(panel))
    squares = panel.half_size**2
    _set_inertia(body, door.mass, door.mass / 3 * (squares.sum() - squares))
    body.add_joint(
        type=mujoco.mjtJoint.mjJNT_HINGE,
        pos=(0.0, side * door.width / 2, 0.0),
        axis=(0.0, 0.0, side),
        limited=mujoco.mjtLimited.mjLIMITED_TRUE,
        range=(0.0, WIDEST_ANGLE),
        damping=CLOSER_DAMPING * door.mass,
        solref_limit=CONTACT_SOLREF,
    )
    return add_geom(body, Group.SURROUNDINGS, name=panel.name, rgba=_PANEL_COLOUR, **form_of(panel))


def _set_inertia(body: Any, mass: float, moments: Any) -> None:
    """`moments` are about the axes of the body's own frame, which is at its centre of mass."""
    body.mass, body.inertia, body.ipos, body.explicitinertial = mass, moments, np.zeros(3), True

"""Builds the collision model from the URDF's shapes and the robot's settings."""

from itertools import product

import numpy as np
import pinocchio as pin

from cfmpc_ros.collision.fitting import MOST_SPHERES, fit_spheres
from cfmpc_ros.collision.model import CollisionModel, Pair, Sphere
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.collision import Pairings, PlanningShape

# Rotations that take a cylinder's own z to an axis of its link.
_Z_TO_AXIS = {
    "x": ((0, 0, 1), (1, 0, 0), (0, 1, 0)),
    "y": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}


def build_collision_model(robot: RobotModel) -> CollisionModel:
    """Resolves `robot.config.collision`. A fault raises an `InputError` that names its key."""
    settings = robot.config.collision
    for name, entry in settings.shapes.items():
        robot.require_link(entry.link, f"collision.shapes.{name}.link")
    planning = [planning_shape(name, entry) for name, entry in settings.shapes.items()]
    shapes = [*robot.urdf.shapes, *planning]
    pairs = _active_pairs(robot, shapes)
    spheres = tuple(sphere for name in settings.spheres for sphere in _cover(robot, shapes, name))
    if not settings.cover_legs:
        spheres = tuple(
            s for s in spheres if robot.attachment(s.link)[0] - 1 not in robot.leg_joints
        )
    legs = _leg_shapes(robot) if settings.guard_legs else ()
    return CollisionModel(robot.urdf.shapes, pairs, spheres, settings.query, legs)


def _leg_shapes(robot: RobotModel) -> tuple[Shape, ...]:
    """The shapes on the legs, without those on the hips, which cannot meet."""
    bodies = {joint + 1 for foot in robot.feet for joint in robot.chain(foot)[1:]}
    return tuple(shape for shape in robot.urdf.shapes if robot.attachment(shape.link)[0] in bodies)


def _fault(robot: RobotModel, key: str, text: str) -> InputError:
    return robot.config.fault(f"collision.{key}", text)


def planning_shape(name: str, entry: PlanningShape) -> Shape:
    placement = np.eye(4)
    placement[:3, 3] = entry.position
    if entry.box is not None:
        kind, half_size = Kind.BOX, np.array(entry.box) / 2
    elif entry.cylinder is not None:
        radius, length = entry.cylinder.radius, entry.cylinder.length
        kind, half_size = Kind.CYLINDER, np.array([radius, radius, length / 2])
        placement[:3, :3] = _Z_TO_AXIS[entry.cylinder.axis]
    else:
        kind, half_size = Kind.SPHERE, np.full(3, entry.sphere)
    placement[:3, :3] = pin.rpy.rpyToMatrix(*entry.rpy) @ placement[:3, :3]
    return Shape(name, entry.link, kind, half_size, placement)


def _find(robot: RobotModel, shapes: list[Shape], name: str, key: str) -> Shape:
    matches = [shape for shape in shapes if shape.name == name]
    if not matches:
        on_link = [shape.name for shape in shapes if shape.link == name]
        if on_link:
            cure = f"That is a link; name one of its shapes: {', '.join(on_link)}."
        else:
            cure = suggest(name, {shape.name for shape in shapes})
        raise _fault(robot, key, f'the URDF and collision.shapes have no shape "{name}". {cure}')
    if len(matches) > 1:
        places = " and ".join(
            f'on link "{shape.link}" in '
            + ("the URDF" if shape in robot.urdf.shapes else "collision.shapes")
            for shape in matches
        )
        raise _fault(robot, key, f'a shape "{name}" is {places}. Give each a name of its own.')
    return matches[0]


def _active_pairs(robot: RobotModel, shapes: list[Shape]) -> tuple[Pair, ...]:
    """The pairs in force. Unused lists are checked too, so that a switch cannot fail later."""
    settings = robot.config.collision
    simplified = _pairs(robot, shapes, "pairs", settings.pairs)
    detailed = _pairs(robot, shapes, "detailed_pairs", settings.detailed_pairs)
    legs = _pairs(robot, shapes, "leg_pairs", settings.leg_pairs)
    if settings.model == "detailed" and not detailed:
        cure = "List its pairs, or choose simplified."
        raise _fault(robot, "model", f"it is detailed, but detailed_pairs is empty. {cure}")
    chosen = detailed if settings.model == "detailed" else simplified
    return tuple((chosen | legs if settings.guard_legs else chosen).values())


def _pairs(
    robot: RobotModel, shapes: list[Shape], setting: str, pairings: Pairings
) -> dict[frozenset[str], Pair]:
    """The pairs that one setting lists, keyed by the names of their two shapes."""
    pairs: dict[frozenset[str], Pair] = {}
    for index, groups in enumerate(pairings):
        key = f"{setting}[{index}]"
        for names in product(*groups):
            a, b = (_find(robot, shapes, name, key) for name in names)
            both = f'"{a.name}" and "{b.name}"'
            if robot.attachment(a.link)[0] == robot.attachment(b.link)[0]:
                cause = "are on one rigid body, so no motion can part them"
                raise _fault(robot, key, f"{both} {cause}. Remove the pair.")
            if frozenset(names) in pairs:
                raise _fault(robot, key, f"{both} are a pair already. Remove this one.")
            pairs[frozenset(names)] = a, b
    return pairs


def _cover(robot: RobotModel, shapes: list[Shape], name: str) -> list[Sphere]:
    settings, key = robot.config.collision, f"spheres.{name}"
    shape, entry = _find(robot, shapes, name, key), settings.spheres[name]
    cover = fit_spheres(shape.kind, shape.half_size, entry.delta_max, settings.max_sphere_radius)
    if cover is None:
        raise _fault(
            robot,
            key,
            f"no cover of up to {MOST_SPHERES} spheres fits. Raise its delta_max "
            f"({entry.delta_max:g}) or collision.max_sphere_radius "
            f"({settings.max_sphere_radius:g}), and check that the shape's size is in metres.",
        )
    centres = cover.centres @ shape.placement[:3, :3].T + shape.placement[:3, 3]
    margin = entry.margin if robot.config.collision.use_margins else 0.0
    return [Sphere(name, shape.link, centre, cover.radius, margin) for centre in centres]

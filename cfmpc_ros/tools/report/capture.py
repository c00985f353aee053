"""Takes frames of a simulation. It only reads, so a run is the same with it or without."""

from collections.abc import Iterable

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.tables import sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, Motion, Reach, Throw
from cfmpc_ros.core.errors import printable
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.sim.clearance import Clearance
from cfmpc_ros.sim.scenario.schema import PAYLOAD_NAME, PAYLOAD_RADIUS, Scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.report.stage import (
    LONGEST_LABEL,
    SLICE_CELL,
    SLICE_CELLS,
    SLICE_FAR,
    SLICE_STEP,
    Frame,
    Role,
    Stage,
    pose_of,
    slice_points,
)

_PLAN_POINTS = 24
_NOWHERE = np.full(3, np.nan)
_WORLD_POSE = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0])


class Capture:
    """Takes frames. Their bodies are the robot's, then the obstacles and walls, the door panel, the
    payload and, if there is terrain, the world."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        robot, surroundings = simulation.robot, simulation.scenario.obstacles_and_walls()
        self.stage = _build_stage(robot, simulation.scenario)
        self._data = robot.tree.createData()
        self._clearance = Clearance(robot.urdf.shapes, surroundings)
        self._turns = pose_of([shape.placement for shape in surroundings])[:, 3:]
        self._target = _NOWHERE

    def note_commands(self, commands: Iterable[Command]) -> None:
        """Keeps the hand's target up to date. It must be given the commands of every tick."""
        for command in commands:
            if isinstance(command, Reach):
                self._target = np.array(command.position, float)
            elif isinstance(command, Throw):
                self._target = np.array(command.target, float)
            elif isinstance(command, Motion):
                self._target = _NOWHERE

    def frame(self, plan: Plan | None, field: DistanceField | None) -> Frame:
        """Returns the present frame, with the plan and the field that the robot has."""
        plant, robot = self._simulation.plant, self._simulation.robot
        pin.forwardKinematics(robot.tree, self._data, plant.state().configuration)
        hand = robot.frame(robot.hand or robot.base_link)
        surroundings = plant.geom_poses(plant.scene.obstacle_geoms)
        poses = np.vstack(
            [
                *(pin.SE3ToXYZQUAT(placement) for placement in list(self._data.oMi)[1:]),
                np.hstack((surroundings.centres, self._turns)),
                *self._object_poses(),
            ]
        )
        clearance = self._clearance.between(plant.geom_poses(plant.scene.robot_geoms), surroundings)
        # Pictures are in the true frame, but targets, plans and maps are in the robot's.
        drift = self._simulation.drift()
        gaps = np.full(len(self.stage.sphere_radii), np.nan)
        if field is not None:
            centres = _moved(drift, self.stage.place_spheres(poses))
            gaps = query(field, centres)[0] - self.stage.sphere_radii
        centre, counts = _slice_field(field, poses[0, :3], drift)
        return Frame(
            time=np.array(plant.time),
            poses=poses,
            hand=np.array(pin.updateFramePlacement(robot.tree, self._data, hand).translation),
            target=_moved(drift.inverse(), self._target),
            clearance=np.array(clearance if np.isfinite(clearance) else np.nan),
            plan=_moved(drift.inverse(), _planned_paths(robot, plan)),
            sphere_gaps=gaps.astype(np.float32),
            slice_centre=centre,
            slice_counts=counts,
        )

    def _object_poses(self) -> Iterable[Floats]:
        plant, door = self._simulation.plant, self._simulation.scenario.door
        if door and (motion := plant.door_motion()):
            yield pose_of(door.panel_shape(motion[0]).placement)
        if (payload := plant.payload_pose()) is not None:
            yield payload
        if self._simulation.scenario.terrain:
            yield _WORLD_POSE


def _moved(transform: pin.SE3, points: Floats) -> Floats:
    return np.asarray(points @ transform.rotation.T + transform.translation)


def _slice_field(
    field: DistanceField | None, near: Floats, drift: pin.SE3
) -> tuple[Floats, NDArray[np.uint8]]:
    """Returns a horizontal slice for a `Frame`. Its centre snaps to a grid to keep it still."""
    centre = np.round(near / SLICE_CELL) * SLICE_CELL
    counts = np.full((SLICE_CELLS, SLICE_CELLS), SLICE_FAR, np.uint8)
    if field is not None:
        points = _moved(drift, slice_points(centre))
        distances = query(field, points)[0]
        voxels = (points - field.origin)[..., :2] / field.resolution
        is_inside = ((voxels >= 0) & (voxels <= np.array(field.distance.shape[:2]) - 1)).all(-1)
        is_near = is_inside & (distances < min(0.999 * field.cap, SLICE_FAR * SLICE_STEP))
        counts[is_near] = np.round(np.maximum(distances[is_near], 0.0) / SLICE_STEP)
    return centre, counts


def _planned_paths(robot: RobotModel, plan: Plan | None) -> Floats:
    if plan is None:
        return np.full((1 + len(robot.contact_links), _PLAN_POINTS, 3), np.nan)
    nodes = np.linspace(0, len(plan.times) - 1, _PLAN_POINTS).round().astype(int)
    base = plan.states[nodes, robot.layout.base_position]
    return np.concatenate((base[None], plan.contact_positions[nodes].swapaxes(0, 1)))


def _build_stage(robot: RobotModel, scenario: Scenario) -> Stage:
    attached = [fault.attach.shape(robot) for fault in scenario.faults if fault.attach]
    solids = [(shape, *_mount(robot, shape)) for shape in (*robot.urdf.shapes, *attached)]
    objects = [(shape, Role.OBSTACLE) for shape in scenario.obstacle_shapes()]
    if door := scenario.door:
        objects += [(shape, Role.WALL) for shape in door.wall_shapes()]
        objects.append((door.panel_shape(), Role.DOOR_PANEL))
    if scenario.payload:
        ball = Shape(PAYLOAD_NAME, "", Kind.SPHERE, np.full(3, PAYLOAD_RADIUS), np.eye(4))
        objects.append((ball, Role.PAYLOAD))
    first = robot.joint_count + 1
    solids += [(shape, role, first + n, np.eye(4)) for n, (shape, role) in enumerate(objects)]
    world = first + len(objects)
    solids += [(box, Role.TERRAIN, world, box.placement) for box in scenario.terrain_shapes()]
    shapes, roles, bodies, offsets = zip(*solids, strict=True)
    spheres = sphere_table(robot, build_collision_model(robot).spheres)
    return Stage(
        np.array([printable(shape.name, LONGEST_LABEL) for shape in shapes]),
        np.array(roles, np.int64),
        np.array([shape.kind for shape in shapes], np.int64),
        np.array([shape.half_size for shape in shapes], float),
        np.array(bodies, np.int64),
        pose_of(offsets),
        spheres.bodies,
        spheres.centres,
        spheres.radii,
        spheres.margins,
    )


def _mount(robot: RobotModel, shape: Shape) -> tuple[Role, int, Floats]:
    body, link_in_body = robot.attachment(shape.link)
    role = Role.TORSO if body == 0 else Role.LEG if body - 1 in robot.leg_joints else Role.ARM
    return role, body, link_in_body @ shape.placement

"""Inputs that take a planner through every kind of command, so that all its kernels are loaded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.commands import Carry, Command, OpenDoor, PlaceBase, Reach, SetGait, Throw
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField, empty_field
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.collision import Query


def with_other_code(robot: RobotModel, model: CollisionModel) -> tuple[RobotModel, CollisionModel]:
    """The same robot, with each setting reversed that can change on the move and has a kernel."""
    weight = 0.0 if robot.config.mpc.weights.arm_acceleration else 1e-3
    changes: dict[str, float] = {
        f"mpc.{part}.enabled": True for part in ("way", "movers", "caution")
    }
    changes["mpc.navigates"] = True
    changes["mpc.avoid_obstacles"] = bool(model.spheres)
    config = robot.config.changed(changes | {"mpc.weights.arm_acceleration": weight}, "the warm-up")
    query: Query = "broad_phase" if model.query == "naive" else "naive"
    return RobotModel(config), replace(model, query=query)


def warm_up_inputs(
    robot: RobotModel,
) -> Iterator[tuple[DistanceField, DoorState, Command, RobotState]]:
    """The state is a poor one, in an obstacle and at its limits, so that every barrier acts."""
    gaits = robot.config.mpc.gaits
    commands: list[Command] = [SetGait(max(gaits, key=lambda name: gaits[name].top_speeds))]
    commands.append(PlaceBase(x=1.0))
    state = robot.standing_state()
    if robot.hand:
        x, y, z = robot.rest_position(robot.hand) + state.position
        commands[:0] = [Reach((x, y, z))]
        commands += [OpenDoor(2.0), Carry(1.0, 0.05), Throw((1.0, 0.0, 0.0), 0.7)]
    joints = state.joint_positions.copy()
    joints[robot.arm_joints[1:]] = robot.upper_limits[robot.arm_joints[1:]]
    field, track = empty_field(), np.array([[2.0, 0.0, -1.0, 0.0, 0.3, 0.1, 0.1]])
    for index, command in enumerate(commands):
        time = min(0.5, 0.95 * robot.config.mpc.horizon) * index  # or it would never get to step
        inside = np.zeros_like(field.distance)
        edges = {"edges": inside[0] + 1, "hazards": np.ones((1, 3))}
        door = DoorState(time, (0.3, 1.0, 0.0), 0.0, 1, 2.0, 2.0, 0.04, (1.0, 1.0), 0.0)
        # The first has no track, or the hand would not go out.
        crowded = field._replace(distance=inside, time=time, tracks=track[:index], **edges)
        yield crowded, door, command, replace(state, time=time, joint_positions=joints)

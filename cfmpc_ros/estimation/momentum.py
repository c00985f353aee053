"""The base's twist with no IMU, from the legs and the robot's momentum.

Feet on the ground fix the twist, but two of them leave the turn about their line open. No force at
either foot has a moment about that line, so the momentum about it changes by gravity alone. Each
step therefore lets the robot fall freely, and then applies the impulses that hold its feet still.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation.legs import Legs
from cfmpc_ros.estimation.quaternions import Quaternion
from cfmpc_ros.jit.elimination import solve_definite
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.native_call import call
from cfmpc_ros.jit.records import Record
from cfmpc_ros.jit.vectors import UP, Vector, cross, dot, load, minus, moved, store, unit_vector
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import BASE_DOFS, FOOT_COUNT, GRAVITY

_JOINTS = 3  # the row for the joints' motion; the three before it are for unit turns of the base
# Weights, in the robot's masses: of a foot that has settled, one that has only just landed, and a
# measured angular velocity [m²].
_SETTLED, _LANDING, _MEASURED = 1.0, 0.01, 100.0


class Momentum(NamedTuple):
    function: int  # the generated `measurement`
    states: Floats  # (4, states)
    speeds: Floats  # (4, v)
    responses: Floats  # (4, 6) the momentum for each row of those, over the mass
    contacts: Floats  # (4, contacts, 3)
    value: Floats  # (2, 3) linear and angular, over the mass, along the world's axes
    system: Floats  # (6, 7)
    scratch: Floats


def make_momentum(model: CentroidalModel) -> Momentum:
    layout = model.layout
    speeds = np.zeros((4, BASE_DOFS + layout.joint_count))
    speeds[:_JOINTS, 3:BASE_DOFS] = np.eye(3)
    shapes = (4, 6), (4, layout.contact_count, 3), (2, 3), (6, 7), (1, 13)
    states = np.zeros((4, layout.state_count))
    return Momentum(model.functions.measurement, states, speeds, *map(np.zeros, shapes))


@lean_kernel
def set_posture(momentum: Momentum, legs: Legs, speeds: Floats) -> None:
    """Evaluates the momentum for the posture that `legs` have read, and the joints' `speeds`."""
    for i in range(legs.state.shape[1]):
        momentum.states[:, i] = legs.state[0, i]
    for j in range(len(speeds)):
        momentum.speeds[_JOINTS, BASE_DOFS + j] = speeds[j]
    outputs = momentum.responses, momentum.contacts
    call(momentum.function, (momentum.states, momentum.speeds), outputs)


@lean_kernel
def set_twist(momentum: Momentum, attitude: Quaternion, velocity: Vector, rate: Vector) -> None:
    """Sets the momentum from the base's `velocity` and `rate`, both along its own axes."""
    for part in range(2):
        total = moved(load(momentum.responses[_JOINTS, 3 * part :]), velocity, 1.0 - part)
        for axis in range(3):
            total = moved(total, load(momentum.responses[axis, 3 * part :]), rate[axis])
        store(momentum.value[part], quat.rotated(attitude, total))


@lean_kernel
def follow_feet(
    momentum: Momentum,
    legs: Legs,
    contacts: Record,
    now: tuple[Quaternion, float],
    rate: tuple[Vector, bool],
) -> tuple[Vector, Vector]:
    """The base's linear and angular velocity along its own axes, after a time step.

    `now` is its attitude and that step, and `rate` its angular velocity and whether that is known.
    """
    (attitude, dt), system, responses = now, momentum.system, momentum.responses
    centre = responses[2, 1], responses[0, 2], responses[1, 0]  # of mass, as ω × c is its velocity
    # Three feet hold it wholly, and so do feet that are landing, though they still move.
    count = 0
    for foot in range(FOOT_COUNT):
        count += contacts.settled >> foot & 1
    is_supported = count >= 3 or (contacts.touching and not count)
    falling = moved(load(momentum.value[0]), UP, 0.0 if is_supported else -GRAVITY * dt)
    linear = quat.unrotated(attitude, falling)
    angular = quat.unrotated(attitude, load(momentum.value[1]))
    system[:] = 0.0
    for i in range(3):  # the unknowns are the twist of the base at the centre of mass
        system[i, i], system[i, 6] = 1.0, linear[i] - responses[_JOINTS, i]
        store(system[3 + i, 3:], load(responses[i, 3:]))
        system[3 + i, 3 + i] += _MEASURED * rate[1]
        system[3 + i, 6] = angular[i] - responses[_JOINTS, 3 + i]
        if rate[1]:
            system[3 + i, 6] += _MEASURED * rate[0][i]
    for foot in range(FOOT_COUNT):
        if contacts.touching >> foot & 1:
            weight = _SETTLED if contacts.settled >> foot & 1 else _LANDING
            lever, own = minus(load(legs.soles[foot]), centre), load(legs.sole_velocities[foot])
            for i in range(6):
                column = _foot_velocity(lever, i)
                system[i, 6] -= weight * dot(column, own)
                for j in range(6):
                    system[i, j] += weight * dot(column, _foot_velocity(lever, j))
    solve_definite(system, momentum.scratch)
    turning = load(system[3:, -1])
    return minus(load(system[:, -1]), cross(turning, centre)), turning


@lean_kernel
def _foot_velocity(lever: Vector, unknown: int) -> Vector:
    return unit_vector(unknown) if unknown < 3 else cross(unit_vector(unknown - 3), lever)

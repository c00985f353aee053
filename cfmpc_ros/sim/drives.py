"""The joints' drivers, and the ground's forces on the feet: the work of every physics step."""

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel

# The rows of a table of drives.
KP, KD, TARGET_POSITION, TARGET_SPEED, EFFORT, TOP_EFFORT, TOP_SPEED, TORQUE_PER_SPEED = range(8)
DRIVE_ROWS = 8


@lean_kernel
def drive(
    table: Floats, places: Ints, qpos: Floats, qvel: Floats, applied: Floats, response: float
) -> None:
    """Moves `applied` a share `response` of the way to each driver's torque.

    That is at most the URDF's, and none that would pass the speed limit within the step. `places`
    (2, joints) are each joint's index in `qpos`, and in `qvel` and `applied`.
    """
    for j in range(places.shape[1]):
        dof = places[1, j]
        torque = table[EFFORT, j] + table[KD, j] * (table[TARGET_SPEED, j] - qvel[dof])
        torque += table[KP, j] * (table[TARGET_POSITION, j] - qpos[places[0, j]])
        torque = min(max(torque, -table[TOP_EFFORT, j]), table[TOP_EFFORT, j])
        torque = response * torque + (1.0 - response) * applied[dof]
        top, per_speed = table[TOP_SPEED, j], table[TORQUE_PER_SPEED, j]
        highest, lowest = max(top - qvel[dof], 0.0), min(-top - qvel[dof], 0.0)
        applied[dof] = min(max(torque, lowest * per_speed), highest * per_speed)


@lean_kernel
def add_up_foot_forces(
    geoms: Ints, rows: Ints, forces: Floats, foot_of: Ints, is_ground: Bools, totals: Floats
) -> None:
    """Writes each foot's normal force [N] to `totals`. `geoms` are the contacts' (n, 2), and `rows`
    their first in `forces`, which is along the normal. `foot_of` is -1 for other geoms."""
    for foot in range(len(totals)):
        totals[foot] = 0.0
    for i in range(len(rows)):
        foot = max(foot_of[geoms[i, 0]], foot_of[geoms[i, 1]])
        if rows[i] >= 0 and foot >= 0 and (is_ground[geoms[i, 0]] or is_ground[geoms[i, 1]]):
            totals[foot] += forces[rows[i]]

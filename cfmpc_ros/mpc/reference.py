"""What the MPC is asked to track over one horizon."""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.slq.trajectory import Grid


class Relaxations(NamedTuple):
    free_direction: tuple[float, float] | None = None  # along which the base moves at no cost
    is_place_free: bool = False  # whether the base's x and y cost nothing
    is_yaw_free: bool = False
    has_narrow_margins: bool = False  # from obstacles


class Reference(NamedTuple):
    """Arrays have a row for each node of the grid, and positions are in the world."""

    grid: Grid  # its modes are the contact schedule
    states: Floats  # (nodes, states): x_ref
    swing_heights: Floats  # (nodes, feet) above the terrain
    hand: Floats | None = None  # (nodes, 3): r_ref. With none, α₁ is 0
    hand_rotations: Floats | None = None  # (nodes, 3, 3), from the hand's body to the world
    grasp: Grasp | None = None  # the object. With none, α₃ is 0
    is_arm_free: bool = False  # whether the arm's angles are only lightly drawn to x_ref
    relaxations: Relaxations = Relaxations()

"""What a task asks of the plan about an object."""

import math
from dataclasses import dataclass

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.costs.position import Pull
from cfmpc_ros.mpc.objects.model import CompiledObject


@dataclass(frozen=True)
class Handling:
    object: CompiledObject
    state: Floats  # x_o, now
    parameters: Floats
    contact: tuple[float, float]  # when the hand's contact closes, and when it opens
    force_weight: float  # R of the hand's force
    resting_force: tuple[float, float, float] = (0.0, 0.0, 0.0)  # u_ref of the force on the hand
    goal: Pull | None = None  # the α₃ term; it runs while the contact is closed
    is_goal_at_release: bool = False  # or else it counts once, as the contact opens
    payload: float = 0.0  # [kg] whose weight the arm bears
    is_solid: bool = False  # whether the spheres keep their distance from it
    is_touchable: bool = True  # whether those round the hand are excused


NEVER, ALWAYS = (math.inf, math.inf), (-math.inf, math.inf)

"""What the MPC is told of the object that the hand is to move."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mpc.objects.model import ObjectModel, compile_object

NEVER, ALWAYS = (math.inf, math.inf), (-math.inf, math.inf)


@dataclass(frozen=True)
class Grasp:
    """An object, the times at which the hand is in contact with it, and the cost of its goal."""

    model: ObjectModel
    state: Sequence[float] | Floats  # x_o, as last measured
    parameters: Sequence[float] | Floats = ()
    contact: tuple[float, float] = ALWAYS  # [s] when the hand's contact closes, and when it opens
    weight: float | None = 5e3  # Q_o, on the goal's error. With None the object has no goal
    _: KW_ONLY
    greatest_pull: float | None = None  # the goal's steepest slope; by default, at an error of 0.2
    is_goal_at_release: bool = False  # whether the goal counts only as the contact opens
    force_weight: float = 0.01  # R of the force on the hand
    mass: float = 0.0  # [kg] whose weight the arm bears
    radius: float = 0.0  # [m] of a ball at the hand, which is then kept from collisions too
    is_touchable: bool = True  # whether the hand need not keep clear of the object


def checked_grasp(grasp: Grasp) -> Grasp:
    """A copy that its maker can no longer change. A bad grasp raises an `InputError`."""
    if not isinstance(model := grasp.model, ObjectModel):
        raise InputError(f"Grasp.model is {model!r}. Give an instance of an ObjectModel.")
    compile_object(model)  # so that a fault in it shows here, and not within a plan
    state, parameters = np.array(grasp.state, float), np.array(grasp.parameters, float)
    for name, values, count in (
        ("state", state, model.state_count),
        ("parameters", parameters, model.parameter_count),
    ):
        if values.shape != (count,) or not np.isfinite(values).all():
            raise InputError(f"Grasp.{name}: give {type(model).__name__} {count} finite numbers.")
    closes, opens = map(float, grasp.contact)
    if not (closes <= opens and (grasp.weight is None or 0.0 < grasp.weight < math.inf)):
        raise InputError("Grasp: let the contact close before it opens, and give a weight above 0.")
    sizes = grasp.greatest_pull or 0.0, grasp.force_weight, grasp.mass, grasp.radius
    if not (all(0.0 <= size < math.inf for size in sizes) and grasp.force_weight):
        raise InputError("Grasp: give finite options of 0 or more, and a force_weight above 0.")
    return replace(grasp, state=state, parameters=parameters, contact=(closes, opens))

"""An object of the user's own, as they hand it to the planner."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mpc.costs.position import Pull
from cfmpc_ros.mpc.objects.handling import ALWAYS, Handling
from cfmpc_ros.mpc.objects.model import ObjectModel, compile_object

_FORCE_WEIGHT = 0.01
_GREATEST_PULL = 0.2  # the goal's error beyond which its cost turns linear


@dataclass(frozen=True)
class Grasp:
    """Bring the hand to the grasp point first. A `Reach` is set aside until the contact opens."""

    model: ObjectModel
    state: Sequence[float] | Floats  # x_o, as last measured
    parameters: Sequence[float] | Floats = ()
    contact: tuple[float, float] = ALWAYS  # [s] when the hand's contact closes, and when it opens
    weight: float = 5e3  # of the goal's error


def handling_of(grasp: Grasp) -> Handling:
    """A bad grasp raises an `InputError`."""
    model = grasp.model
    state, parameters = np.array(grasp.state, float), np.array(grasp.parameters, float)
    for name, values, count in (
        ("state", state, model.state_count),
        ("parameters", parameters, model.parameter_count),
    ):
        if values.shape != (count,) or not np.isfinite(values).all():
            raise InputError(f"Grasp.{name}: give {type(model).__name__} {count} finite numbers.")
    closes, opens = grasp.contact
    if not (closes <= opens and 0.0 < grasp.weight < np.inf):
        raise InputError("Grasp: let the contact close before it opens, and give a weight above 0.")
    return Handling(
        object=compile_object(model),
        state=state,
        parameters=parameters,
        contact=(float(closes), float(opens)),
        force_weight=_FORCE_WEIGHT,
        goal=Pull(float(grasp.weight), _GREATEST_PULL * grasp.weight),
        is_solid=type(model).distance is not ObjectModel.distance,
    )

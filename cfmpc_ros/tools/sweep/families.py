"""The seeded families of scenarios that a sweep can name."""

import inspect
import math
from collections.abc import Callable, Collection
from typing import Any

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.sim.families import clutter, drops, input_faults, tasks
from cfmpc_ros.sim.families.tasks import ScenarioData
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.sweep.trials import DropTrial, FaultTrial, Trial

_TROTS = [(0.8, 0, 0), (-0.5, 0, 0), (0, 0.4, 0), (0, -0.4, 0), (0, 0, 0.8), (0, 0, -0.8)]
_WALKER_SPEEDS = (0.1, 5.0)  # [m/s]


def _speeds(seed: int) -> ScenarioData:
    """Six seeds give each of the trots. One that turns makes two circles."""
    velocity = _TROTS[seed % len(_TROTS)]
    return tasks.steady_trot(velocity, 18.0 if velocity[2] else 8.0)


def _pushes(seed: int) -> ScenarioData:
    """96 seeds give eight bearings at six phases of the cycle, on the spot and at 0.5 m/s."""
    return tasks.pushed_trot(seed % 8 * math.pi / 4, seed // 8 % 6 / 10, seed // 48 % 2 / 2)


FAMILIES: dict[str, Callable[..., ScenarioData]] = {
    "rooms": clutter.random_room,
    "hurdles": clutter.hurdle,
    "walkers": clutter.random_pedestrian,
    "traps": clutter.random_trap,
    "reaches": tasks.reach_variation,
    "throws": tasks.random_throw,
    "doors": tasks.random_door,
    "crossings": tasks.random_crossing,
    "speeds": _speeds,
    "pushes": _pushes,
    "endurance": lambda seed: tasks.random_commands(seed, 300.0),
    "faults": input_faults.random_input_fault,
    "drops": drops.random_drop,
    "lidar_drops": drops.random_drop_for_lidar,
}
# These families are not judged by their goals, and their seeds take their kinds in turn.
TRIALS: dict[str, Callable[[Simulation], Trial]] = {
    "faults": FaultTrial,
    "drops": DropTrial,
    "lidar_drops": DropTrial,
}
_KINDS: dict[str, Collection[str]] = {
    "hurdles": clutter.HURDLES,
    "faults": input_faults.FAULTS,
    "drops": drops.DROPS,
    "lidar_drops": drops.DROPS,
}


def parameters_of(subject: str) -> set[str]:
    """Returns the names of a family's parameters, besides its seed. A scenario has none."""
    if subject not in FAMILIES:
        return set()
    return set(inspect.signature(FAMILIES[subject]).parameters) - {"seed"}


def kind_of(family: str, seed: int, parameters: dict[str, Any]) -> str:
    """Returns the kind of scene, or "" if the family has none or chooses it at random."""
    kinds = list(_KINDS.get(family, ()))
    if "kind" not in parameters:
        return kinds[seed % len(kinds)] if family in TRIALS else ""
    if (kind := str(parameters["kind"])) not in kinds:
        raise InputError(f'{family}: there is no kind "{kind}". {suggest(kind, kinds)}')
    return kind


def draw(family: str, seed: int, parameters: dict[str, Any]) -> ScenarioData:
    """Returns the family's scenario for a seed. A bad parameter raises an `InputError`."""
    if kind := kind_of(family, seed, parameters):
        parameters = parameters | {"kind": kind}
    speed = parameters.get("speed", 1.0)
    if type(speed) not in (int, float) or not _WALKER_SPEEDS[0] <= speed <= _WALKER_SPEEDS[1]:
        raise InputError(
            "{}: speed is {}. Give {} to {} m/s.".format(family, speed, *_WALKER_SPEEDS)
        )
    return FAMILIES[family](seed, **parameters)

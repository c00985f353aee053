"""Users' own costs, objects and skills, which the setting `extensions` names."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import NamedTuple, get_args

import numpy as np

from cfmpc_ros.core.commands import Result
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.mpc.costs.custom import Term
from cfmpc_ros.mpc.objects.grasp import checked_grasp
from cfmpc_ros.mpc.objects.model import ObjectModel, compile_object
from cfmpc_ros.navigation.targets import BasePose, Targets
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.skills.built_in import SKILLS
from cfmpc_ros.skills.skill import RUNNING, Skill, Status
from cfmpc_ros.skills.validation import are_sound
from cfmpc_ros.skills.world import World
from cfmpc_ros.slq.trajectory import Trajectory

_NOT_FOUND = "Name it with no .py, and put its folder on PYTHONPATH."
_RESULTS = ("running", *get_args(Result))
_BAD_RETURN = (
    "`step` must return Targets(...), in which any base is a BasePose, and then Status(), "
    "Status.done() or Status.failed(reason)"
)
_log = logging.getLogger(__name__)


class Extensions(NamedTuple):
    terms: list[Term]
    skills: dict[str, type[Skill]]  # by name

    def require(self, name: str) -> None:
        """Raises an `InputError` unless there is a skill of that name."""
        if name not in self.skills:
            cure = suggest(name, self.skills) if self.skills else "Add it to `extensions`."
            raise InputError(f'there is no skill "{name}". {cure}')


def load_extensions(robot: RobotModel) -> Extensions:
    """Imports the modules, and calls their factories. Any fault is an `InputError`."""
    found = Extensions([], {})
    for index, entry in enumerate(robot.config.extensions):
        module, _, factory = entry.partition(":")
        try:
            made = getattr(import_module(module), factory)(robot)
            for part in made if isinstance(made, list | tuple) else [made]:
                _add(part, found)
        except Exception as error:  # the user's code can fail in any way
            missing = f"{error.name}." if isinstance(error, ModuleNotFoundError) else None
            cure = _NOT_FOUND if missing and f"{module}.".startswith(missing) else f"Mend {module}."
            text = f"{entry}: {type(error).__name__}: {str(error).rstrip('.')}. {cure}"
            raise robot.config.fault(f"extensions[{index}]", text) from error
    return found


def _add(part: object, found: Extensions) -> None:
    if isinstance(part, Term):
        found.terms.append(part)
    elif isinstance(part, ObjectModel):
        compile_object(part)  # now, so that the first grasp causes no pause
    elif isinstance(part, type) and issubclass(part, Skill):
        if part.name in {*found.skills, *(skill.name for skill in SKILLS.values())}:
            raise ValueError(f'another skill has the name "{part.name}"')
        found.skills[part().name] = part  # one that cannot be made fails now
    else:
        raise TypeError(f"it returned {part!r}, which is no Term, ObjectModel or class of Skill")


class UsersSkill(Skill):
    """Runs a user's skill so that a fault in it fails its goal, and the robot stays on its feet."""

    def __init__(self, kind: type[Skill]) -> None:
        self.name, self.is_resumable = kind.name, kind.is_resumable
        self._kind, self._failure = kind, RUNNING
        self._skill: Skill | None = None

    def step(self, world: World) -> tuple[Targets, Status]:
        with self._guard():
            if self._failure is RUNNING:
                self._skill = self._skill or self._kind()
                match self._skill.step(world):
                    case Targets(base=BasePose()) as targets, Status(result, why) if (
                        result in _RESULTS
                    ):
                        return _checked(targets, world), Status(result, str(why))
                raise InputError(_BAD_RETURN)
        return Targets(), self._failure

    def review(self, plan: Trajectory) -> None:
        with self._guard():
            if self._skill and self._failure is RUNNING:
                self._skill.review(plan)

    def end(self, time: float, status: Status) -> Status:
        with self._guard():
            if self._skill:
                self._skill.end(time, status)
        return status

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the user's code can fail in any way
            _log.exception('the skill "%s" has failed', self.name)
            self._failure = Status.failed(f"{type(error).__name__}: {error}")


def _checked(targets: Targets, world: World) -> Targets:
    """The documented fields, as plain floats. Bad ones raise an `InputError`."""

    def floats(name: str, count: int) -> tuple | None:
        if (values := getattr(targets, name)) is None:
            return None
        if np.shape(values) != (count,) or not are_sound([values]):
            raise InputError(f"Targets.{name} is {values!r}. Give {count} finite numbers.")
        return tuple(map(float, values))

    hand, orientation = floats("hand", 3), floats("hand_orientation", 4)
    if orientation and not math.isclose(math.hypot(*orientation), 1.0, abs_tol=0.01):
        raise InputError("Targets.hand_orientation is no unit quaternion. Give one, xyzw.")
    if not are_sound([value for value in targets.base if value is not None]):
        raise InputError(f"Targets.base is {targets.base}. Give finite numbers, or None.")
    if (hand or targets.grasp) and not world.arm:
        raise InputError("the robot has no hand")
    base = BasePose(*(None if value is None else float(value) for value in targets.base))
    grasp = targets.grasp and checked_grasp(targets.grasp)
    return Targets(hand, orientation, floats("velocity", 3), base, grasp, uses_arm=bool(grasp))

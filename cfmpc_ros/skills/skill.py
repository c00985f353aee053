"""The interface of every skill."""

from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

from cfmpc_ros.core.commands import Command, Result
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.settings.config import Config
from cfmpc_ros.skills.world import World
from cfmpc_ros.slq.trajectory import Trajectory


class Status(NamedTuple):
    """How a skill is getting on. `Status()` means that it is running."""

    result: Result | Literal["running"] = "running"
    reason: str = ""

    @classmethod
    def done(cls, reason: str = "") -> "Status":
        return cls("done", reason)

    @classmethod
    def failed(cls, reason: str) -> "Status":
        return cls("abandoned", reason)


RUNNING = Status()
REPLACED = Status("cancelled", "another command came")


class Skill(ABC):
    """One goal. Each command makes a new instance, of which only `name` and `step` are required."""

    name: str  # what its outcomes call it
    needs_hand: bool = False
    needs_same_payload: bool = False  # whether a change of the payload cancels it
    # Whether it goes on after a pause of the controller. If not, it fails then.
    is_resumable: bool = False
    # Whether its target for the base adds to another skill's targets. If not, it replaces them.
    is_additive: bool = False

    @abstractmethod
    def step(self, world: World) -> tuple[Targets, Status]:
        """Its targets for this period of the MPC, and its status.

        The calls go on after it is done or has failed, until another command replaces it. So it
        can keep to its target, back out, or go back to running and try again.
        """

    def review(self, plan: Trajectory) -> None:  # noqa: B027 (optional)
        """Shows it the plan that the MPC has made for its last targets."""

    def end(self, time: float, status: Status) -> Status | None:
        """Tells a running skill that it is over. Returns the status to report, if there is one.

        A replaced skill that returns `RUNNING` is asked again in the next period.
        """
        return status

    def absorb(self, command: Command, *, is_running: bool) -> bool:
        """Whether it takes a later command as part of its own goal."""
        return False

    def remainder(self, successor: "Skill | None") -> "Skill | None":
        """What stays in force of it when `successor` begins or, with None, when the robot stops.

        Unless that is the skill itself, its goal is cancelled.
        """
        return self if successor and successor.is_additive else None

    @staticmethod  # noqa: B027 (optional)
    def validate(command: Any, config: Config) -> None:
        """Raises an `InputError` for a command of its kind that makes no sense for this robot."""

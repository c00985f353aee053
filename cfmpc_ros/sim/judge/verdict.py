"""The outcome of a run, and of the users' own skills in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cfmpc_ros.core.commands import Motion, Outcome, RunSkill
from cfmpc_ros.sim.judge.contacts import Contact
from cfmpc_ros.sim.judge.goals import Goal


@dataclass(frozen=True)
class Verdict:
    """Measured on the simulator's state. docs/scenarios.md defines each figure."""

    goals: tuple[Goal, ...]
    goals_met: bool  # False while a command is still to come, or if a user's skill has failed
    skill_failures: tuple[str, ...]
    fell_at: float | None
    contacts: int
    first_contacts: tuple[Contact, ...]
    min_clearance: float | None  # None if there are no obstacles, walls or terrain
    min_panel_clearance: float | None  # None if there is no door
    min_self_clearance: float | None  # None if there is no arm
    end_effector: str
    end_effector_error: float | None  # None if no reach was commanded

    @property
    def fell(self) -> bool:
        return self.fell_at is not None

    @property
    def passed(self) -> bool:
        return self.goals_met and not self.fell and self.contacts == 0

    @property
    def mishaps(self) -> list[str]:
        """The fall and the contacts, each in a few words."""
        faults = []
        if self.fell:
            faults.append(f"fell at {self.fell_at:.2f} s")
        if self.contacts:
            first, plural = self.first_contacts[0], "s" if self.contacts > 1 else ""
            faults.append(
                f"{self.contacts} contact{plural}, first {first.link} on {first.other} "
                f"at {first.time:.2f} s"
            )
        return faults

    @property
    def reason(self) -> str:
        """Why it passed or failed, in a few words."""
        if self.passed:
            return "every goal met, no contact, no fall"
        faults = [*self.mishaps, *self.skill_failures]
        if missed := sum(not goal.met for goal in self.goals):
            faults.append(f"{missed} of {len(self.goals)} goals missed")
        elif not (self.goals_met or self.skill_failures):
            faults.append("stopped before its last command")
        return "; ".join(faults)


class GivenMotion(NamedTuple):
    command: Motion
    earlier_outcomes: int  # how many the robot had reported when it got the command


def skill_failures(motions: Sequence[GivenMotion], outcomes: Sequence[Outcome]) -> list[str]:
    """Says why for each skill that was neither reported done nor replaced by a later motion.

    The goals of users' skills are unknown here, so the robot's report decides. Outcomes are
    matched by their order, since a refusal may be stamped before its command.
    """
    failures = []
    for index, (command, first) in enumerate(motions):
        if not isinstance(command, RunSkill):
            continue
        is_replaced = index + 1 < len(motions)
        end = motions[index + 1].earlier_outcomes if is_replaced else None
        reported = [outcome for outcome in outcomes[first:end] if outcome.task == command.name]
        results = {outcome.result for outcome in reported}
        if "done" in results or (is_replaced and results <= {"cancelled"}):
            continue
        why = "".join(f" ({o.result} at {o.time:.2f} s: {o.reason})" for o in reported[-1:])
        failures.append(f'the skill "{command.name}" was not reported done{why}')
    return failures

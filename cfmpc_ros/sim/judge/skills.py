"""Judges users' own skills. Their goals are unknown here, so the robot's report decides."""

from collections.abc import Sequence
from typing import NamedTuple

from cfmpc_ros.core.commands import Motion, Outcome, RunSkill


class GivenMotion(NamedTuple):
    command: Motion
    earlier_outcomes: int  # how many the robot had reported when it got the command


def skill_failures(motions: Sequence[GivenMotion], outcomes: Sequence[Outcome]) -> list[str]:
    """Says why for each skill that was neither reported done nor replaced by a later motion.

    Outcomes are matched by their order, since a refusal may be stamped before its command.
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

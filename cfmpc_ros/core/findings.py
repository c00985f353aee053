"""What the checks have found out about one of the robot's inputs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum


class Level(IntEnum):
    OK = 0
    WARNING = 1  # the input is poor or is set aside, and the robot can do without it
    FAULT = 2  # the robot must stand


@dataclass(frozen=True)
class Finding:
    """What is wrong with one input. Its text has no changing figure, as each change is logged.

    `cause` is a clause that can follow "it stands, as", and `cure` is one or more sentences.
    """

    input: str  # its topic: joint_states, imu, odom, foot_forces, points or points/NAME
    level: Level = Level.OK
    cause: str = ""
    cure: str = ""

    def __str__(self) -> str:
        return f"{self.cause}. {self.cure}" if self.cure else self.cause


def as_reason(findings: Iterable[Finding]) -> str:
    """Why the robot must stand, and what to do about it. It is empty if no finding is a fault."""
    faults = [finding for finding in findings if finding.level is Level.FAULT]
    causes = ", and ".join(dict.fromkeys(fault.cause for fault in faults))
    cures = " ".join(dict.fromkeys(fault.cure for fault in faults if fault.cure))
    return f"{causes}. {cures}" if cures else causes


class FindingLog:
    """Logs each finding once, when it begins."""

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn, self._causes = warn, dict[str, str]()

    def note(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding.cause and finding.cause != self._causes.get(finding.input):
                self._warn(f"{finding.input}: {finding}")
            self._causes[finding.input] = finding.cause

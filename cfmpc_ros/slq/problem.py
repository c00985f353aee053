"""What the solver asks of a problem. Derivatives are taken by z = (x, u)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.slq.dynamics import Dynamics
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.trajectory import Trajectory

_NO_QUADRATICS = Quadratics.zeros(0, 0, 0)
FULL_ROW, UNUSED_ROW = -1, -2


class Cost(ABC):
    """One term of the cost L (the paper's equation 2), over the whole horizon."""

    def value(self, trajectory: Trajectory) -> float:
        """The term, summed over the nodes with the grid's weights."""
        return self.expand(trajectory, _NO_QUADRATICS)

    @abstractmethod
    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        """Adds its derivatives to the `quadratics`, if those have nodes; returns its value."""

    def accept(self, trajectory: Trajectory) -> None:  # noqa: B027
        """Takes the end of a well-predicted step, for a term that updates multipliers."""


class Equalities(Protocol):
    """Constraints e(x, u) = 0 that the inputs can meet at each step."""

    row_count: int

    def residuals(self, trajectory: Trajectory) -> Floats:
        """The (N, rows) values of e."""

    def expand(self, trajectory: Trajectory, rows: Floats, kinds: Ints) -> Floats:
        """Writes the (N, rows, nz) Jacobians and their (N, rows) kinds; returns the residuals.

        A kind is `FULL_ROW`, `UNUSED_ROW`, or the number of an input that is the whole of that e.
        Only full rows need be written, and none comes zeroed.
        """


@dataclass(frozen=True)
class Problem:
    dynamics: Dynamics
    costs: Sequence[Cost]
    equalities: Equalities | None = None

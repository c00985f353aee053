"""What the solver asks of a problem.

Derivatives are taken by z = (x, u). A quadratic is stored as the symmetric matrix W of
½ (δz, 1)ᵀ W (δz, 1), and an affine map as the matrix that multiplies (δz, 1), so that the solver
treats Hessians and gradients, or Jacobians and residuals, in one product.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.slq.dynamics import Dynamics
from cfmpc_ros.slq.trajectory import Trajectory

_NO_QUADRATICS = np.empty((0, 0, 0))


class Cost(ABC):
    """One term of the cost, over the whole horizon."""

    def value(self, trajectory: Trajectory) -> float:
        """The term, summed over the nodes with the grid's weights."""
        return self.expand(trajectory, _NO_QUADRATICS)

    @abstractmethod
    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        """Adds its derivatives to the (N + 1, nz + 1, nz + 1) `quadratics`; returns its value.

        The Gauss-Newton Hessian goes in `[k, :-1, :-1]`, and the gradient in `[k, -1, :-1]` alone.
        A state's row is read only as far as the diagonal, and may hold anything beyond.
        If `quadratics` is empty, only the value is wanted.
        """

    def accept(self, trajectory: Trajectory) -> None:  # noqa: B027
        """Is told where a well-predicted step ends, for a term that updates multipliers."""


class Equalities(Protocol):
    """Constraints e(x, u) = 0 that the inputs can meet at each step. Unused rows are zero."""

    row_count: int

    def residuals(self, trajectory: Trajectory) -> Floats:
        """The (N, rows) values of e."""

    def expand(self, trajectory: Trajectory, rows: Floats) -> None:
        """Writes [C D e] into the (N, rows, nz + 1) `rows`, which come zeroed."""


@dataclass(frozen=True)
class Problem:
    dynamics: Dynamics
    costs: Sequence[Cost]
    equalities: Equalities | None = None

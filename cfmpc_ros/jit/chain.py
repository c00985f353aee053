"""The chain rule through named intermediate results.

CasADi differentiates a whole expression in one mode. A robot's limbs all act on its base and the
base on all its limbs, so either mode sweeps the whole graph for every row. Cutting the graph
at its narrow places gives code several times shorter.
"""

from typing import Any

import casadi as ca

Expression = Any  # casadi.SX


class Chain:
    """Differentiates an expression by `variables`, one named stage after another."""

    def __init__(self, variables: Expression) -> None:
        self._variables = variables
        self._stages: list[tuple[Expression, Expression, Expression]] = []

    def stage(self, value: Expression, jacobian: Expression | None = None) -> Expression:
        """A symbol that stands for `value`, whose Jacobian is worked out unless it is given."""
        symbol = ca.SX.sym("stage", value.numel())
        self._stages.append((symbol, value, self.jacobian(value) if jacobian is None else jacobian))
        return symbol

    def jacobian(self, value: Expression) -> Expression:
        """The total derivative of `value` by the variables, through all stages so far."""
        total = ca.jacobian(value, self._variables)
        for symbol, _, inner in self._stages:
            total += ca.jacobian(value, symbol) @ inner
        return total

    def finish(self, value: Expression) -> list[Expression]:
        """Returns `value` and its Jacobian, with every stage substituted back."""
        symbols, values, _ = map(list, zip(*self._stages, strict=True))
        return list(ca.substitute_inplace(symbols, values, [value, self.jacobian(value)], False)[1])

"""The MPC's figures at each period of a replay, and `plans.csv`, which holds them."""

from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError

_VERSION_LINE = "# cfmpc plans, version 1"


class Step(NamedTuple):
    """Clearances are in metres, and infinite where there is nothing to measure."""

    time: float  # the state's stamp
    x: float  # of the base
    y: float
    solve_ms: float
    is_solved: bool
    clearance: float  # of the recorded state
    sphere: int  # the index of the sphere that has that clearance
    plan_clearance: float  # the least over the horizon
    plan_end_clearance: float
    self_clearance: float
    plan_self_clearance: float


class PlanLog:
    def __init__(self, shapes: Sequence[str] = ()) -> None:
        """`shapes` names the shape of each sphere."""
        self.shapes = shapes
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // len(Step._fields)

    def __getitem__(self, name: str) -> Floats:
        """Returns a field of every step. "elapsed" is the time from the first, across restarts."""
        if name == "elapsed":
            return np.cumsum(np.diff(self["time"], prepend=self["time"][:1]).clip(min=0.0))
        return np.array(self._values[Step._fields.index(name) :: len(Step._fields)])

    def __setitem__(self, name: str, values: Sequence[float]) -> None:
        self._values[Step._fields.index(name) :: len(Step._fields)] = array("d", values)

    def add(self, step: Sequence[float]) -> None:
        self._values.extend(step)

    def save(self, path: Path) -> None:
        rows = np.frombuffer(self._values).reshape(-1, len(Step._fields))
        header = f"{_VERSION_LINE}\n{','.join(Step._fields)}"
        np.savetxt(path, rows.round(6), "%.16g", ",", header=header, comments="")

    @classmethod
    def load(cls, path: Path) -> "PlanLog":
        log = cls()
        try:
            with path.open(encoding="utf-8") as file:
                if next(file, "").strip() != _VERSION_LINE:
                    raise ValueError
                rows = np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2)
            log.add(rows.reshape(len(rows), len(Step._fields)).ravel().tolist())
        except (OSError, ValueError):
            raise InputError(f"{path}: it is missing or damaged. Make that replay again.") from None
        return log

"""Pictures are in the true frame, but targets, plans and maps are in the one the robot believes."""

from typing import NamedTuple, Self

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.sim.judge.drift import drift_between
from cfmpc_ros.sim.simulation import Simulation


class Drift(NamedTuple):
    """The transform from the true frame to the estimated one, for (..., 3) points."""

    turn: Floats  # (3, 3)
    shift: Floats  # (3,)

    @classmethod
    def of(cls, simulation: Simulation) -> Self:
        """Returns the present one; none unless the robot estimates its own state."""
        if simulation.estimate is None:
            return cls(np.eye(3), np.zeros(3))
        drift = drift_between(Odometry.of(simulation.plant.state()), simulation.estimate)
        return cls(pin.rpy.rpyToMatrix(0.0, 0.0, drift[3]), drift[:3])

    def to_believed(self, points: Floats) -> Floats:
        return points @ self.turn.T + self.shift

    def to_true(self, points: Floats) -> Floats:
        return (points - self.shift) @ self.turn

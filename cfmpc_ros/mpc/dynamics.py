"""The flow map of the paper's equation 1: the robot's centroidal dynamics, and an object's."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.costs.arm_smoothing import ArmSmoothing
from cfmpc_ros.mpc.objects.terms import HAND_FORCE, PlannedObject
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.slq.dynamics import Dynamics, Subsystem
from cfmpc_ros.slq.trajectory import Grid


class FlowMap:
    """The state x is the robot's, then those of the arm's `smoothing`, and last an object's."""

    def __init__(self, model: CentroidalModel, smoothing: ArmSmoothing | None) -> None:
        layout, functions = model.layout, model.functions
        runs = 0, layout.state_count, 0, layout.input_count
        self._parts = [
            Subsystem(functions.flow, functions.flow_jacobian, *runs, layout.joint_count)
        ]
        self._parts += [smoothing.subsystem] if smoothing else []
        self._smoothed = smoothing.joints if smoothing else slice(0)
        self.state_count = sum(part.state_count for part in self._parts)  # without an object's

    def over(self, grid: Grid, planned: PlannedObject | None) -> Dynamics:
        if planned is None:
            return Dynamics.of(self._parts, np.empty((len(grid.times), 0)))
        functions = planned.compiled.functions
        runs = self.state_count, planned.state_count, HAND_FORCE.start, 3
        part = Subsystem(functions.flow, functions.flow_jacobian, *runs)
        return Dynamics.of([*self._parts, part], planned.parameters)

    def initial_state(self, now: Situation, planned: PlannedObject | None) -> Floats:
        of_object = planned.grasp.state if planned else ()
        return np.concatenate((now.state, now.joint_speeds[self._smoothed], of_object))

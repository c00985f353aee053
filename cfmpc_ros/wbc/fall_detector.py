"""Tells that the robot has fallen over, collapsed, or stayed far lower than it should."""

from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.robot.layout import BASE_Z
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.tick_interval import TickInterval

_COLLAPSED = 0.35  # share of the standing height, under which a robot that balances has fallen
# It has also fallen once it has been this low, this much lower than its plan wants it, or tilted
# by this share of `safety.fallen_tilt`, for this long [s].
_SPRAWLED, _SAGGED, _LEANING, _DOWN = 0.42, 0.28, 0.75, 0.5


class FallDetector:
    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._fallen_tilt = robot, robot.config.safety.fallen_tilt
        self._down_for = 0.0  # [s], less the time that it has been up since
        self._interval = TickInterval(robot.config.wbc.rate)

    def update(
        self, state: RobotState, estimator: Estimator, plan: Plan | None, height: float | None
    ) -> bool:
        """Call it once a tick. `height` is the controller's, or None while that is not in use."""
        tilt = estimator.tilt / self._fallen_tilt
        if not (tilt > _LEANING or estimator.height < 1.0 - _SAGGED or self._down_for):
            return False
        if height is None:
            self._down_for = 0.0
            return tilt > 1.0
        sag = plan.states.item(-1, BASE_Z) - state.position.item(2) if plan else 0.0
        is_low = estimator.height < _SPRAWLED or sag > _SAGGED * self._robot.standing_height
        step = (1.0 if is_low or tilt > _LEANING else -1.0) * self._interval.until(state.time)
        self._down_for = max(self._down_for + step, 0.0)
        return tilt > 1.0 or height < _COLLAPSED or self._down_for > _DOWN

"""The delays of the wiring, on a robot that stands still."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import Readings
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.stack import OpenLoopStack, Stack

TIMES = (np.arange(40) / 400).tolist()


def readings(robot, time):
    return Readings.of(replace(robot.standing_state(), time=time))


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_field_comes_one_scan_late_and_plans_once_a_period_in_either_stack(robot, is_closed):
    work = []

    def timer(loop, time):
        work.append((loop, time))
        return nullcontext()

    stack = Stack(robot, timer) if is_closed else OpenLoopStack(robot, Estimator(robot), timer)
    stack.add_scan(0.0, robot.config.lidar, [[2.0, 1.0, 0.1]] * 9)
    for time in TIMES:
        (stack.tick if is_closed else stack.observe)(time, readings(robot, time))
        assert stack.newest_field is not None
        assert (stack.field is stack.newest_field) == (time >= 1 / 15)
    periods = [int(time * robot.config.mpc.rate) for loop, time in work if loop == "mpc"]
    assert periods == list(range(7))
    assert work.count(("esdf", 0.0)) == 1


def test_the_controller_gets_a_plan_one_period_late_and_none_that_was_skipped(robot):
    stack, period = Stack(robot), 1 / robot.config.mpc.rate
    for time in TIMES:
        stack.tick(time, readings(robot, time), skip_plan=time > 0.0)
        assert (stack.plan is not None) == (time >= period)
    assert stack.plan.times[0] == 0.0


def test_a_scan_of_the_wrong_shape_is_refused_at_once_and_not_in_a_later_tick(robot):
    with pytest.raises(InputError, match=r"Give them as \(n, 3\)"):
        Stack(robot).add_scan(0.0, robot.config.lidar, [[[2.0, 1.0, 0.1]] * 4] * 2)

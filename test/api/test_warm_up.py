import subprocess
import sys

import pytest

# In a process of its own, as other tests have loaded everything into this one.
SCRIPT = """
import gc
from dataclasses import replace
import numpy as np
from numba.core.dispatcher import Dispatcher
from cfmpc_ros import api
from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.jit import native
from cfmpc_ros.mapping.field import empty_field

def loaded():
    kernels = [item for item in gc.get_objects() if type(item).__base__ is Dispatcher]
    return sum(len(kernel.overloads) for kernel in kernels), len(native._loaded)

plain = {"mpc.way.enabled": False, "mpc.movers.enabled": False, "mpc.caution.enabled": False}
plain["mpc.horizon"] = 0.6  # too short to see a release
planner = api.Planner(api.load_robot(settings=plain))
planner.warm_up()
before = loaded()
changes = {"collision.query": "broad_phase", "mpc.weights.arm_acceleration": 0.006}
robot = api.load_robot(settings=changes)
planner.reconfigure(robot, build_collision_model(robot))
state = robot.standing_state()
planner.command(api.Reach((0.7, 0.0, 1.0)))
assert planner.plan(state)
planner.set_field(empty_field())
for command in (api.SetGait("trot"), api.Reach((2, 0, 1)), api.PlaceBase(yaw=0)):  # no floats
    planner.command(command)
    assert all(planner.plan(replace(state, time=time)) for time in (0.0, 0.5))
planner.set_field(empty_field()._replace(tracks=np.array([[2.0, 0, -1.4, 0, 0.3, 0.1, 0.1]])))
assert planner.plan(state)
planner.command(api.Carry(1.0, 0.05))
planner.command(api.Throw((2.0, 0.0, 0.0), 0.7))
for time in (0.02, 0.04):
    assert planner.plan(replace(state, time=time))
assert before[0] > 0 and loaded() == before, (before, loaded())
"""


@pytest.mark.slow
def test_no_setting_that_changes_on_the_move_and_no_command_needs_more_code():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

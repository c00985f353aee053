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
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.mapping.sensors.models import fan
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.nodes.conversions.messages import BagFactory
from cfmpc_ros.nodes.conversions.messages import cloud_message

def loaded():
    kernels = [item for item in gc.get_objects() if type(item).__base__ is Dispatcher]
    return {kernel.__name__ + str(kinds) for kernel in kernels for kinds in kernel.overloads}

robot = api.load_robot()
builder = EsdfBuilder(robot, build_collision_model(robot).body, robot.config.map)
builder.warm_up()
before, camera = loaded(), next(iter(robot.config.cameras.values()))
beams = fan(np.linspace(-3.0, 3.0, 200), np.linspace(-0.2618, 0.2618, 16)).reshape(-1, 3)
ways = {robot.config.lidar: beams, camera.link: pixel_directions(camera).reshape(-1, 3)}
dense = np.repeat(ways[camera.link], 8, axis=0)
ways[robot.config.cameras["rear"].link] = dense
ways[robot.base_link] = np.random.default_rng(0).normal(size=(30_000, 3))  # of no known pattern
for step in range(8):
    state = robot.standing_state()
    builder.add_state(replace(state, time=0.1 * step, position=state.position + (step > 4)))
    for frame, points in ways.items():
        scan = Scan(0.1 * step, frame, np.float32(points * (3.0 - 0.2 * step)))
        builder.add_scan(decode_scan(cloud_message(BagFactory(), scan)))
    assert builder.update()
points, pose = 2.0 * beams, np.eye(4)
points.flags.writeable = pose.flags.writeable = False
mapper = api.Mapper()
mapper.insert(points, api.Viewpoint(pose, find_ground=True))
for depths in (np.ones((30, 40)), np.ones((30, 40), ">u2"), np.ones((40, 30), np.float32).T):
    mapper.insert_depth_image(depths, [[20, 0, 20], [0, 20, 15], [0, 0, 1]], np.eye(4))
mapper.insert(np.asfortranarray(dense), api.Viewpoint(pose, sensor="unlisted"))
mapper.field()
assert before and loaded() == before, loaded() - before
"""


@pytest.mark.slow
def test_no_sensor_no_jump_and_no_read_only_array_needs_more_code():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

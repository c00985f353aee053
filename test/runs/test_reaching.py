"""Closed loop in MuJoCo: hand targets that are awkward to get to."""

import pytest

from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.run.lockstep import simulate

pytestmark = pytest.mark.slow

TROT = {"at": 0.0, "gait": "trot"}
SCENES = {
    "near the floor": {"duration": 7.0, "commands": [TROT, {"at": 0.1, "reach": [1.5, 0, 0.15]}]},
    "from one side to the other": {
        "duration": 8.0,
        "commands": [
            {"at": 0.1, "reach": [0.1, 0.6, 0.45]},
            {"at": 3.5, "reach": [0.1, -0.6, 0.45]},
        ],
    },
    "with a commanded yaw": {
        "duration": 10.0,
        "commands": [TROT, {"at": 0.1, "reach": [1, 0, 0.5], "base": {"yaw": 3.1}}],
    },
    "on top of a crate": {
        "duration": 12.0,
        "sensors": ["lidar"],
        "obstacles": [{"box": [0.6, 0.8, 0.7], "position": [2, 0, 0.35]}],
        "commands": [TROT, {"at": 0.5, "reach": [1.9, 0, 0.9]}],
    },
}


@pytest.mark.parametrize("name", SCENES)
def test_hand_gets_to_a_target(name):
    verdict = simulate(make_scenario({"sensors": [], **SCENES[name]})).verdict()
    assert verdict.passed, verdict.reason

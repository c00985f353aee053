"""Closed loop in MuJoCo, with hand targets in the robot's own body.

benchmarks/self_collision.py has the whole sweep.
"""

import pytest

from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.run.lockstep import simulate

pytestmark = pytest.mark.slow

LEAST_CLEARANCE = 0.02  # [m]
IN_THE_FRONT, IN_THE_BACK = [0.45, -0.05, 0.55], [-0.3, 0.1, 0.55]
UNDER, BEHIND = [0.1, 0.1, 0.3], [-0.65, -0.1, 0.5]
IN_A_KNEE = [0.2, 0.3, 0.33]


def verdict_of(targets, gait, settings):
    """Two seconds on each target. The base is told to stay, so that it cannot step away."""
    commands = [{"at": 0.1, "gait": gait}]
    for index, target in enumerate(targets):
        at = 0.2 + 2.0 * index
        commands += [{"at": at, "reach": target}, {"at": at, "base": {"x": 0, "y": 0, "yaw": 0}}]
    data = {"duration": at + 2.5, "sensors": [], "commands": commands, "settings": settings}
    return simulate(make_scenario(data)).verdict()


@pytest.mark.parametrize(
    ("model", "query", "gait", "targets"),
    [
        ("simplified", "naive", "trot", [UNDER, BEHIND]),
        ("simplified", "broad_phase", "stance", [IN_THE_FRONT, IN_THE_BACK]),
        ("detailed", "naive", "stance", [UNDER, BEHIND]),
        ("detailed", "broad_phase", "trot", [IN_THE_FRONT, IN_THE_BACK]),
    ],
)
def test_arm_stays_clear_as_its_target_crosses_the_body(model, query, gait, targets):
    verdict = verdict_of(targets, gait, {"collision": {"model": model, "query": query}})
    assert (verdict.contacts, verdict.fell) == (0, False)
    assert verdict.min_self_clearance > LEAST_CLEARANCE


def test_blind_arm_does_not():
    verdict = verdict_of([UNDER, BEHIND], "trot", BLIND)
    assert verdict.min_self_clearance < LEAST_CLEARANCE


@pytest.mark.parametrize("guard_legs", [True, False])
def test_only_the_leg_pairs_keep_the_hand_from_a_knee(guard_legs):
    verdict = verdict_of([IN_A_KNEE], "stance", {"collision.guard_legs": guard_legs})
    assert (verdict.min_self_clearance > LEAST_CLEARANCE) == guard_legs

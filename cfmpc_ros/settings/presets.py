"""Named sets of changes to a robot's settings."""

import json
from typing import Any

_NEVER = 1e6  # no distance and no slope comes near it; a setting may not be infinite

BLIND = {
    "mpc.avoid_self": False,
    "mpc.avoid_obstacles": False,
    "wbc.barriers.self_collision": False,
    "wbc.barriers.obstacles": False,
}
# The MPC has only the terms that the paper's has, and the controller has no safety filter.
PAPERS_TERMS = {
    "collision.guard_legs": False,
    "collision.cover_legs": False,
    "map.find_edges": False,
    "map.track_movers": False,
    "mpc.way.enabled": False,
    "mpc.way.gives_up": False,
    "mpc.movers.enabled": False,
    "mpc.caution.enabled": False,
    "wbc.barriers.self_collision": False,
    "wbc.barriers.joint_limits": False,
    "wbc.barriers.obstacles": False,
}
# Those terms also have the paper's form, and plain references take the place of navigation.
PAPER = PAPERS_TERMS | {
    "mpc.navigates": False,
    "mpc.door.frees_sideways": True,
    "collision.use_margins": False,
    "collision.max_sphere_radius": 2.0,
    "mpc.self_barrier.fade": _NEVER,
    "mpc.obstacle_barrier.fade": _NEVER,
    "mpc.joint_barrier.fade": _NEVER,
    "mpc.weights.greatest_pull": _NEVER,
    "mpc.throw.greatest_pull": _NEVER,
    "mpc.door.greatest_pull": _NEVER,
}
REALISTIC = {"sim.realistic": True, "estimator.enabled": True}
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": PAPER,
    "blind": BLIND,
    "realistic": REALISTIC,
}


def assignments_of(preset: str) -> list[str]:
    """The preset's changes, as the values of `--set` flags."""
    return [f"{key}={json.dumps(value)}" for key, value in PRESETS[preset].items()]

"""Named sets of changes to a robot's settings."""

import json
from typing import Any

BLIND = {
    "mpc.avoid_self": False,
    "mpc.avoid_obstacles": False,
    "wbc.barriers.self_collision": False,
    "wbc.barriers.obstacles": False,
}
PAPER = {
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
REALISTIC = {"sim.realistic": True, "estimator.enabled": True}
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": PAPER,
    "blind": BLIND,
    "realistic": REALISTIC,
}


def assignments_of(preset: str) -> list[str]:
    """As the values of `--set` flags."""
    return [f"{key}={json.dumps(value)}" for key, value in PRESETS[preset].items()]

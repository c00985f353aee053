"""The report's animation: a run's frames, thinned to a budget, for `player.js` to draw."""

import base64
import json
import math
from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.robot.shapes import Kind
from cfmpc_ros.tools.report.playback import Playback
from cfmpc_ros.tools.report.stage import ROBOT, Role

_BUDGET = 1_500_000  # [bytes] of frames, before base64
_MOST_KEYS = 8  # of a body that moves in straight lines
_KEY_TOLERANCE = 1e-3  # [m], and of a quaternion's parts
_HEAD = 8  # numbers in a frame before its poses: time, clearance, hand and target


def player_markup(playback: Playback) -> str:
    # With no "<" in the data, no name can end its element.
    data = json.dumps(_describe(playback), separators=(",", ":")).replace("<", r"\u003c")
    return f"""<div id="player">
<canvas role="img" aria-label="The run in three dimensions"></canvas>
<div class="controls">
<button type="button">Play</button>
<input id="time" type="range" aria-label="Time" min="0" value="0">
<output></output>
<label>zoom <input id="zoom" type="range" min="-2" max="2" step="0.05" value="0"></label>
</div>
<noscript><p class="note">The animation needs JavaScript. The figures do not.</p></noscript>
<script type="application/json">{data}</script>
</div>"""


def _describe(playback: Playback) -> dict[str, Any]:
    """Returns the player's data. Positions are from the base's start, to suit single precision."""
    stage, frames = playback.stage, playback.frames
    origin = np.append(frames.poses[0, 0, :2], 0.0)
    poses = frames.poses - np.append(origin, np.zeros(4))
    of_robot = set(stage.bodies[stage.having(*ROBOT)].tolist()) | {0}
    keys = {
        body: np.column_stack((frames.time[found], poses[found, body])).round(4).tolist()
        for body in range(poses.shape[1])
        if body not in of_robot and (found := _corners(frames.time, poses[:, body])) is not None
    }
    sampled = [body for body in range(poses.shape[1]) if body not in keys]
    most_frames = _BUDGET // (4 * (_HEAD + 7 * len(sampled)))
    last = len(frames.time) - 1
    kept = np.append(np.arange(0, last, math.ceil(len(frames.time) / most_frames)), last)
    head = np.column_stack(
        (frames.time, frames.clearance, frames.hand - origin, frames.target - origin)
    )
    rows = np.hstack((head[kept], poses[kept][:, sampled].reshape(len(kept), -1)))
    return {
        "solids": _solids(playback),
        "keys": keys,
        "sampled": sampled,
        "frames": base64.b64encode(rows.astype("<f4").tobytes()).decode(),
        "hasHand": bool(len(stage.having(Role.ARM))),
    }


def _solids(playback: Playback) -> list[dict[str, Any]]:
    stage, labelled = playback.stage, playback.stage.labelled()
    colours = stage.colours()
    return [
        {
            "kind": Kind(stage.kinds[index]).name.lower(),
            "body": int(stage.bodies[index]),
            "size": stage.half_sizes[index].round(4).tolist(),
            "offset": stage.offsets[index].round(4).tolist(),
            "colour": colours[index].tolist(),
            "isTerrain": role == Role.TERRAIN,
            "isClear": role in (Role.OBSTACLE, Role.WALL, Role.DOOR_PANEL),
            "label": str(stage.names[index]) if index in labelled else "",
        }
        for index, role in enumerate(stage.roles.tolist())
    ]


def _corners(times: Floats, poses: Floats) -> Ints | None:
    """Returns a few samples between which the poses change linearly, or None if it takes more."""
    chosen = np.unique([0, len(times) - 1])
    while len(chosen) <= _MOST_KEYS:
        lines = [np.interp(times, times[chosen], part[chosen]) for part in poses.T]
        errors = np.abs(poses.T - lines).max(axis=0)
        if errors.max() <= _KEY_TOLERANCE:
            return chosen
        chosen = np.union1d(chosen, errors.argmax())
    return None

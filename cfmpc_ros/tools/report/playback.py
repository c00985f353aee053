"""The frames of a whole run, and their file, `playback.npz`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.npz import read_npz
from cfmpc_ros.robot.shapes import Kind
from cfmpc_ros.tools.report.stage import Frame, Role, Stage

PLAYBACK = "playback.npz"
PLAYBACK_VERSION = 1
FRAME_RATE = 25.0  # [Hz] until a run has `MOST_FRAME_BYTES` of frames
MOST_FRAME_BYTES = 50_000_000
_MOST_FILE_BYTES = 4 * MOST_FRAME_BYTES  # unpacked
_FORMS = {
    **{"title": "U", "verdict": "U", "status": "U", "solve_ms": "f n"},
    **{"names": "U s", "roles": "i s", "kinds": "i s", "half_sizes": "f s 3", "bodies": "i s"},
    **{"offsets": "f s 7", "sphere_bodies": "i p", "sphere_centres": "f p 3"},
    **{"sphere_radii": "f p", "sphere_margins": "f p", "sphere_gaps": "f n p"},
    **{"time": "f n", "poses": "f n b 7", "hand": "f n 3", "target": "f n 3", "clearance": "f n"},
    **{"plan": "f n l k 3", "slice_centre": "f n 3", "slice_counts": "u n c c"},
}
_FINITE = ("time", "poses", "hand", "half_sizes", "offsets", "sphere_centres", "slice_centre")


@dataclass(frozen=True)
class Playback:
    title: str
    status: str  # "passed", "failed" or "steered"
    verdict: str  # its reason
    stage: Stage
    frames: Frame  # n of them, in order
    solve_ms: Floats  # (n,) the MPC's last work before each; NaN before the first

    def index(self, time: float) -> int:
        """Returns the index of the frame that is nearest to `time`."""
        return int(np.abs(self.frames.time - time).argmin())

    def frame(self, index: int) -> Frame:
        return Frame(*(column[index] for column in self.frames))


class FrameBuffer:
    """Gathers frames. When it is full it drops every second one and halves its rate."""

    def __init__(self) -> None:
        self._frames: list[Frame] = []
        self._interval = 1 / FRAME_RATE

    def is_due(self, time: float) -> bool:
        return time >= len(self._frames) * self._interval - 1e-9

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)
        if len(self._frames) * sum(part.nbytes for part in frame) > MOST_FRAME_BYTES:
            self._frames, self._interval = self._frames[::2], 2 * self._interval

    def ending_with(self, last: Frame) -> Frame:
        """Returns all the frames, stacked, with `last` at their end."""
        frames = [*(frame for frame in self._frames if frame.time < last.time), last]
        return Frame(*(np.stack(column) for column in zip(*frames, strict=True)))


def save_playback(path: Path, playback: Playback) -> None:
    arrays: dict[str, Any] = playback.stage._asdict() | playback.frames._asdict()
    arrays |= {key: getattr(playback, key) for key in ("title", "status", "verdict", "solve_ms")}
    with path.open("wb") as file:
        np.savez_compressed(file, version=PLAYBACK_VERSION, **arrays)


def load_playback(folder: Path) -> Playback:
    """Reads the playback in a run's folder, or raises an `InputError`."""
    path = folder / PLAYBACK
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such file. Give the folder of a `cfmpc run` that reached its end."
        )
    try:
        arrays = read_npz(path, PLAYBACK_VERSION, _FORMS, _MOST_FILE_BYTES)
        _check_values(arrays)
    except ValueError as error:
        raise InputError(f"{path}: cannot play it: {error}. Run the scenario again.") from None
    return Playback(
        title=str(arrays["title"]),
        status=str(arrays["status"]),
        verdict=str(arrays["verdict"]),
        stage=Stage(*(arrays[key] for key in Stage._fields)),
        frames=Frame(*(arrays[key] for key in Frame._fields)),
        solve_ms=arrays["solve_ms"],
    )


def _check_values(arrays: dict[str, Any]) -> None:
    if not all(arrays[key].size for key in ("roles", "poses", "plan", "slice_counts")):
        raise ValueError("it is empty")
    body_count = arrays["poses"].shape[1]
    counts = {"roles": len(Role), "kinds": len(Kind)}
    counts |= dict.fromkeys(("bodies", "sphere_bodies"), body_count)
    faults = [key for key in _FINITE if not np.isfinite(arrays[key]).all()]
    faults += [key for key, n in counts.items() if ((arrays[key] < 0) | (arrays[key] >= n)).any()]
    for key in ("poses", "offsets"):
        if not np.allclose(np.linalg.norm(arrays[key][..., 3:], axis=-1), 1.0, atol=1e-3):
            faults.append(key)
    if (np.diff(arrays["time"]) <= 0).any():
        faults.append("time")
    if faults:
        raise ValueError(f'"{faults[0]}" has values that no run gives')

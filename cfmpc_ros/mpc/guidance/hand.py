"""The hand's reference: a point that travels from the hand to its target."""

import numpy as np

from cfmpc_ros.core.arrays import Floats

# (distance [m], turn [rad]) that the base has left to go
_REACH_OUT_WITHIN = (0.45, 0.6)
_DRAW_IN_BEYOND = (1.0, 1.6)


class HandReference:
    """While the base is far from where it will stand, the arm stays at rest and out of the way."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._point: Floats | None = None

    @property
    def is_out(self) -> bool:
        return self._point is not None

    def release(self) -> None:
        self._point = None

    def towards(
        self, target: Floats, hand: Floats, base_left: tuple[float, float], ahead: Floats
    ) -> Floats | None:
        """Its (n, 3) places at the times `ahead` of the last call, the first of which is now."""
        bounds = _REACH_OUT_WITHIN if self._point is None else _DRAW_IN_BEYOND
        if base_left[0] > bounds[0] or base_left[1] > bounds[1]:
            self.release()
            return None
        start = hand if self._point is None else self._point
        gap = max(float(np.linalg.norm(target - start)), 1e-9)
        places = start + np.minimum(self._speed * ahead / gap, 1.0)[:, None] * (target - start)
        self._point = places[0]
        return places

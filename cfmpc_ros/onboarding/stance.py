"""A pose to stand in: legs upright and bent, with the feet centred under the mass."""

from itertools import product

import numpy as np
from scipy.optimize import least_squares

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.onboarding.skeleton import Skeleton, across
from cfmpc_ros.onboarding.tips import Tip
from cfmpc_ros.onboarding.wishes import Knees, Wishes

# Shares of thigh plus shank, in the order in which they are tried. The first leaves room to stride.
_EXTENSIONS = (0.76, 0.7, 0.82, 0.62, 0.88, 0.55)
_END_STOP_MARGIN = 0.1  # [rad]
_TOLERANCE = 0.003  # [m]
_UPRIGHT_WEIGHT = 0.01  # [m] for the sine of a leg's lean; it only chooses among exact solutions
_PULL_TO_ZERO = 1e-4  # [m/rad]
_STARTS = (-1.0, 1.0)  # [rad] for the last two joints, on each side of straight
_GREATEST_SHIFT = 0.15  # share of the leg's length by which the feet follow the centre of mass


class Stance:
    """`positions` has every joint's; the arm's stay as they were given."""

    def __init__(
        self, skeleton: Skeleton, legs: list[list[int]], feet: list[Tip], wishes: Wishes
    ) -> None:
        self._skeleton, self._legs, self._feet, self._wishes = skeleton, legs, feet, wishes
        skeleton.pose(skeleton.neutral)
        self._middle = np.mean([skeleton.pivot(leg[0]) for leg in legs], axis=0)
        self.leg_length = min(map(self._length, legs, feet))
        self.is_knee_free = False  # whether the limits let the knees bend either way

    def solve(self, positions: Floats) -> Floats:
        skeleton = self._skeleton
        skeleton.pose(positions)
        hips = np.mean([skeleton.pivot(leg[-2]) for leg in self._legs], axis=0)
        heights = [hips[2] - share * self.leg_length for share in _EXTENSIONS]
        if self._wishes.height:
            heights = [self._feet[0].radius - self._wishes.height]
        bound = _GREATEST_SHIFT * self.leg_length
        shift = float(np.clip(skeleton.centre_of_mass()[0] - hips[0], -bound, bound))
        for z in heights:
            solved = positions.copy()
            limbs = zip(self._legs, self._feet, strict=True)
            if all(self._place(solved, leg, foot, shift, z) for leg, foot in limbs):
                return solved
        raise InputError(
            "no pose within the joints' limits puts the feet under the hips. Check that the "
            "base's z axis points up (--base LINK), or try another --height or --knees, or give "
            "each leg joint's angle with --rest JOINT=ANGLE."
        )

    def _length(self, leg: list[int], foot: Tip) -> float:
        skeleton = self._skeleton
        knee, axis = skeleton.pivot(leg[-1]), skeleton.axis(leg[-1])
        ends = skeleton.pivot(leg[-2]), foot.position(skeleton)
        return float(sum(np.linalg.norm(across(end - knee, axis)) for end in ends))

    def _place(self, positions: Floats, leg: list[int], foot: Tip, shift: float, z: float) -> bool:
        """Writes the leg's angles into `positions`, if there are any that will do."""
        skeleton, trial = self._skeleton, positions.copy()
        lower, upper = skeleton.lower[leg], skeleton.upper[leg]
        margin = np.minimum(_END_STOP_MARGIN, (upper - lower) / 4)
        bounds = lower + margin, upper - margin

        def errors(angles: Floats) -> Floats:
            trial[leg] = angles
            skeleton.pose(trial)
            point, hip = foot.position(skeleton), skeleton.pivot(leg[-2])
            lean = _UPRIGHT_WEIGHT * skeleton.axis(leg[-1])[2]
            return np.array(
                [point[0] - hip[0] - shift, point[2] - z, lean, *_PULL_TO_ZERO * angles]
            )

        found: dict[bool, Floats] = {}  # by whether the knee points forward
        middle = np.where(upper - lower < 2 * np.pi, (lower + upper) / 2, np.clip(0.0, *bounds))
        for offsets in product(_STARTS, repeat=2):
            start = np.clip(middle + np.append(np.zeros(len(leg) - 2), offsets), *bounds)
            angles = least_squares(errors, start, bounds=bounds, max_nfev=60, gtol=1e-12).x
            if np.abs(errors(angles)[:3]).max() < _TOLERANCE:
                chord = (foot.position(skeleton) + skeleton.pivot(leg[-2])) / 2
                is_forward = bool(skeleton.pivot(leg[-1])[0] > chord[0])
                if is_forward not in found or abs(angles).sum() < abs(found[is_forward]).sum():
                    found[is_forward] = angles
        self.is_knee_free |= len(found) == 2
        is_front = bool(skeleton.pivot(leg[0])[0] > self._middle[0])
        wanted = _points_forward(self._wishes.knees or "inward", is_front)
        if wanted not in found and (self._wishes.knees or not found):
            return False
        positions[leg] = found[wanted if wanted in found else not wanted]
        return True


def _points_forward(knees: Knees, is_front: bool) -> bool:
    return {"forward": True, "backward": False, "outward": is_front, "inward": not is_front}[knees]

"""A pose to stand in: legs upright and bent, with the feet centred under the mass."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.init.skeleton import Skeleton, across
from cfmpc_ros.tools.init.tips import Tip

# Shares of thigh plus shank, in the order in which they are tried. The first leaves room to stride.
_EXTENSIONS = (0.76, 0.7, 0.82, 0.62, 0.88, 0.55)
_END_STOP_MARGIN = 0.1  # [rad]
_TOLERANCE = 0.003  # [m]
_UPRIGHT_WEIGHT = 0.01  # [m] for the sine of a leg's lean; it only chooses among exact solutions
_ANGLE_WEIGHT = 1e-4  # [m/rad]
_STARTS = (-1.0, 1.0)  # [rad] for the last two joints, on each side of straight
_GREATEST_SHIFT = 0.15  # share of the leg's length by which the feet follow the centre of mass
_HEIGHT_TOLERANCE = 0.01  # [m] between the highest foot and the lowest
_BASE_CURE = (
    "The base's x axis must point forward and its z axis up: name such a link with --base LINK, "
    "or add one above it in the URDF"
)


class StandingPose:
    """Finds the legs' angles. The arm stays as it is, and `given` fixes some joints' angles."""

    def __init__(
        self,
        skeleton: Skeleton,
        legs: list[list[int]],
        feet: list[Tip],
        options: InitOptions,
        given: dict[int, float],
    ) -> None:
        self._skeleton, self._legs, self._feet, self._options = skeleton, legs, feet, options
        self._given = given
        skeleton.pose(skeleton.neutral)
        self._middle = np.mean([skeleton.pivot(leg[0]) for leg in legs], axis=0)
        self.leg_length = min(map(self._length, legs, feet))
        self._is_knee_free = False  # whether the limits let the knees bend either way

    def solve(self, positions: Floats) -> Floats:
        skeleton, given, positions = self._skeleton, self._given, positions.copy()
        positions[list(given)] = list(given.values())
        if all(joint in given for leg in self._legs for joint in leg):
            return positions
        skeleton.pose(positions)
        hips = np.mean([skeleton.pivot(leg[-2]) for leg in self._legs], axis=0)
        bound = _GREATEST_SHIFT * self.leg_length
        shift = float(np.clip(skeleton.centre_of_mass()[0] - hips[0], -bound, bound))
        for z in self._heights(positions, hips[2], shift):
            solved = positions.copy()
            limbs = zip(self._legs, self._feet, strict=True)
            if all(self._place(solved, leg, foot, shift, z) for leg, foot in limbs):
                return solved
        if any(joint in given for leg in self._legs for joint in leg):
            raise InputError(
                "--rest: with these angles, no pose puts the feet level and under the hips. Give "
                "fewer of the legs' angles, or all of them, or try another --height or --knees."
            )
        raise InputError(
            f"no pose within the joints' limits puts the feet under the hips. {_BASE_CURE}. Else "
            "try another --height or --knees, or give each leg joint's angle with "
            "--rest JOINT=ANGLE."
        )

    def check(self, positions: Floats) -> None:
        """Refuses a pose that the robot cannot stand in."""
        skeleton = self._skeleton
        skeleton.pose(positions)
        feet = np.array([foot.position(skeleton) for foot in self._feet])
        if (step := np.ptp(feet[:, 2])) > _HEIGHT_TOLERANCE:
            raise InputError(
                f"--rest: one foot is {1e3 * step:.0f} mm below another. Give angles that put "
                "the feet level, or leave some out, and they will be found."
            )
        edges = ConvexHull(feet[:, :2], qhull_options="QJ").equations
        if (edges @ np.append(skeleton.centre_of_mass()[:2], 1.0)).max() >= 0:
            raise InputError(
                f'with "{skeleton.urdf.root_link}" as the base, the centre of mass is outside the '
                f"feet. {_BASE_CURE}. Else check the masses, and any --rest."
            )

    def notes(self) -> Iterator[str]:
        """Yields notes for the user on the skeleton's present pose."""
        x, y, _ = np.abs([self._skeleton.axis(leg[-1]) for leg in self._legs]).mean(axis=0)
        if x > y:
            yield f"The knees bend sideways, and not along the way that it walks. {_BASE_CURE}."
        if self._is_knee_free and not self._options.knees:
            yield (
                "The limits let the knees bend either way, and they were turned inward. "
                "--knees backward, forward or outward changes that."
            )

    def _heights(self, positions: Floats, hips: float, shift: float) -> list[float]:
        """Returns the feet's heights to try in turn. A given thigh or knee leaves only one."""
        if self._options.height:
            return [self._feet[0].radius - self._options.height]
        for leg, foot in zip(self._legs, self._feet, strict=True):
            if self._given.keys() & leg[-2:]:
                solved = positions.copy()
                is_placed = self._place(solved, leg, foot, shift, None)
                self._skeleton.pose(solved)
                return [float(foot.position(self._skeleton)[2])] if is_placed else []
        return [hips - share * self.leg_length for share in _EXTENSIONS]

    def _length(self, leg: list[int], foot: Tip) -> float:
        skeleton = self._skeleton
        knee, axis = skeleton.pivot(leg[-1]), skeleton.axis(leg[-1])
        ends = skeleton.pivot(leg[-2]), foot.position(skeleton)
        return float(sum(np.linalg.norm(across(end - knee, axis)) for end in ends))

    def _place(
        self, positions: Floats, leg: list[int], foot: Tip, shift: float, z: float | None
    ) -> bool:
        """Writes a leg's angles into `positions`, if any will do. With no `z`, any height does."""
        skeleton, trial = self._skeleton, positions.copy()
        is_free = np.array([joint not in self._given for joint in leg])
        free = np.array(leg)[is_free]
        lower, upper = skeleton.lower[free], skeleton.upper[free]
        margin = np.minimum(_END_STOP_MARGIN, (upper - lower) / 4)
        bounds = lower + margin, upper - margin
        # A given angle overrules the aim that its joint would serve.
        aims = np.array([is_free[-2:].any(), z is not None, is_free[:-2].any()])

        def errors(angles: Floats) -> Floats:
            trial[free] = angles
            skeleton.pose(trial)
            point, hip = foot.position(skeleton), skeleton.pivot(leg[-2])
            lean = _UPRIGHT_WEIGHT * skeleton.axis(leg[-1])[2]
            misses = aims * (point[0] - hip[0] - shift, point[2] - (z or 0.0), lean)
            return np.concatenate((misses, _ANGLE_WEIGHT * angles))

        if not len(free):
            return bool(np.abs(errors(positions[free])).max() < _TOLERANCE)
        found: dict[bool, Floats] = {}  # by whether the knee points forward
        middle = np.where(upper - lower < 2 * np.pi, (lower + upper) / 2, np.clip(0.0, *bounds))
        for offsets in product(_STARTS, repeat=2):
            start = np.clip(middle + np.append(np.zeros(len(leg) - 2), offsets)[is_free], *bounds)
            angles = least_squares(errors, start, bounds=bounds, max_nfev=60, gtol=1e-12).x
            is_solved = np.abs(errors(angles)[:3]).max() < _TOLERANCE
            point, hip = foot.position(skeleton), skeleton.pivot(leg[-2])
            if is_solved and (z is not None or point[2] < hip[2]):
                is_forward = bool(skeleton.pivot(leg[-1])[0] > (point[0] + hip[0]) / 2)
                if is_forward not in found or abs(angles).sum() < abs(found[is_forward]).sum():
                    found[is_forward] = angles
        self._is_knee_free |= len(found) == 2
        is_front = bool(skeleton.pivot(leg[0])[0] > self._middle[0])
        forward = {"forward": True, "backward": False, "outward": is_front, "inward": not is_front}
        wanted = forward[self._options.knees or "inward"]
        if wanted not in found and (self._options.knees or not found):
            return False
        positions[free] = found[wanted if wanted in found else not wanted]
        return True

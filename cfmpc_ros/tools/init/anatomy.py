"""Tells the legs, the arm and its gripper apart by the shape of the tree. It reads no name."""

from itertools import combinations

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.init.skeleton import Skeleton, across

LEG_JOINTS = 3
ARM_JOINTS = range(4, 8)
_JAW_OVERLAP = 0.6  # share of a last link's length that the link before it must run beside
_SHORTEST_JAW = 0.03  # [m]
_SHUT = 0.2  # [rad] how near zero a jaw's one end stop is
_WIDEST_OPEN = 2.1  # [rad] and how far off its other one


def find_limbs(skeleton: Skeleton, options: InitOptions) -> list[list[str]]:
    """Returns the joints' names, from the base outwards, for each leg and last for the arm."""
    limbs = [_limb(skeleton, first) for first in skeleton.children(-1)]
    arm = skeleton.chain(options.hand) if options.hand else []
    if options.hand and not arm:
        raise InputError(f'--hand: no joint moves "{options.hand}". Name the arm\'s last link.')
    legs = [skeleton.chain(foot) for foot in options.feet]
    if not legs:
        others = [limb for limb in limbs if limb[0] not in arm]
        legs = _find_legs(skeleton, others if len(others) >= FOOT_COUNT else limbs)
    elif min(map(len, legs)) < LEG_JOINTS or len({leg[0] for leg in legs}) < FOOT_COUNT:
        raise InputError(
            f"--feet: each must be at the end of a leg of its own, of {LEG_JOINTS} joints or more. "
            "If the legs share a joint, such as a spine's, hold it with --lock JOINT."
        )
    taken = {leg[0] for leg in legs}
    if arm and arm[0] in taken:
        raise InputError(f'--hand: "{options.hand}" is on a leg. Name the arm\'s last link.')
    if not arm and not options.no_arm:
        arm = _find_arm(skeleton, [limb for limb in limbs if limb[0] not in taken])
    return [[skeleton.names[joint] for joint in limb] for limb in (*legs, arm)]


def _limb(skeleton: Skeleton, first: int) -> list[int]:
    """Returns the joints up to where the limb ends, or forks into fingers."""
    joints = [first]
    while onward := skeleton.children(joints[-1]):
        # A side branch, such as a piston's, is told from a fork by its weight.
        loads = [skeleton.masses[1:][skeleton.beyond(joint)].sum() for joint in onward]
        *others, most = sorted(loads)
        main = onward[int(np.argmax(loads))]
        if others and (most < 3 * others[-1] or len(skeleton.beyond(main)) == 1):
            break
        joints.append(main)
    return joints


def _find_legs(skeleton: Skeleton, limbs: list[list[int]]) -> list[list[int]]:
    """Returns the four limbs that are most alike, without a wheel or toe past the third joint."""
    long = [limb for limb in limbs if len(limb) >= LEG_JOINTS]
    if len(long) < FOOT_COUNT:
        counts = ", ".join(str(len(limb)) for limb in limbs) or "no"
        raise InputError(
            f"it needs four legs of {LEG_JOINTS} joints or more, but the limbs of "
            f'"{skeleton.urdf.root_link}" have {counts} joints. If the torso is another link, name '
            "it with --base LINK; if it bends, hold that joint with --lock JOINT."
        )

    def dissimilarity(four: tuple[list[int], ...]) -> float:
        features = [
            (len(limb), skeleton.masses[1:][skeleton.beyond(limb[0])].sum(), _span(skeleton, limb))
            for limb in four
        ]
        hips = np.array([skeleton.pivot(limb[0]) for limb in four])
        corners = {tuple(row) for row in (hips > hips.mean(axis=0))[:, :2].tolist()}
        spread = np.ptp(features, axis=0) / np.maximum(np.max(features, axis=0), 1e-9)
        return float(spread.sum() + np.ptp(hips[:, 2]) + FOOT_COUNT - len(corners))

    if len(long) > FOOT_COUNT + 2:
        raise InputError(f"it has {len(long)} limbs. Name the four feet with --feet A B C D.")
    best, *others = sorted(combinations(long, FOOT_COUNT), key=dissimilarity)
    if others and dissimilarity(others[0]) < dissimilarity(best) + 0.05:
        raise InputError("over four limbs look like legs. Name the four feet with --feet A B C D.")
    return [limb[:LEG_JOINTS] for limb in best]


def _span(skeleton: Skeleton, limb: list[int]) -> float:
    pivots = [skeleton.pivot(joint) for joint in limb]
    return float(np.linalg.norm(np.diff(pivots, axis=0), axis=1).sum())


def _find_arm(skeleton: Skeleton, limbs: list[list[int]]) -> list[int]:
    arms = [limb[: _gripper_start(skeleton, limb)] for limb in limbs]
    arms = [arm for arm in arms if len(arm) >= ARM_JOINTS.start]
    ends = " or ".join(f"--hand {skeleton.link_of(arm[-1])}" for arm in arms)
    if len(arms) > 1:
        raise InputError(f"it has {len(arms)} arms, and one can be used. Choose with {ends}.")
    if arms and len(arms[0]) not in ARM_JOINTS:
        raise InputError(
            f"its arm seems to have {len(arms[0])} joints, where 4 to 7 are usual. Name the hand "
            f"with --hand LINK, and the joints beyond it will be locked; {ends} keeps them all."
        )
    return arms[0] if arms else []


def _gripper_start(skeleton: Skeleton, limb: list[int]) -> int:
    """Returns how many of the limb's joints come before a sliding finger or a hinged jaw."""
    last = limb[-1]
    if len(limb) < 2 or skeleton.children(last):
        return len(limb)
    axis = skeleton.axis(last)
    if not axis.any():
        return len(limb) - 1
    # Whatever its shapes are, a jaw opens one way from shut, while a wrist swings both ways.
    shut, wide = sorted(np.abs([skeleton.lower[last], skeleton.upper[last]]))
    if len(limb) > ARM_JOINTS.start and shut < _SHUT and wide < _WIDEST_OPEN:
        return len(limb) - 1
    jaw, palm = (skeleton.points(skeleton.shapes_of(joint)) for joint in (last, limb[-2]))
    if not (len(jaw) and len(palm)):
        return len(limb)
    # A jaw stands out square to its axis, and the palm's own finger runs beside it.
    middle = (jaw.min(axis=0) + jaw.max(axis=0)) / 2 - skeleton.pivot(last)
    outwards = across(middle, axis)
    if np.linalg.norm(outwards) <= abs(middle @ axis):
        return len(limb)
    outwards /= np.linalg.norm(outwards)
    length, beside = (((points - skeleton.pivot(last)) @ outwards).max() for points in (jaw, palm))
    onwards = across(skeleton.pivot(last) - skeleton.pivot(limb[-2]), axis)
    is_folded_back = outwards @ onwards < 0  # then any link runs beside the one before it
    is_jaw = length > _SHORTEST_JAW and beside > _JAW_OVERLAP * length and not is_folded_back
    return len(limb) - int(is_jaw)

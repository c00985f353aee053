"""The torques that hold the arm and a payload still against gravity."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, locate
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT, GRAVITY
from cfmpc_ros.robot.model import RobotModel

HOLDING_SHARE = 0.7  # of a joint's torque limit; the rest is for moving, and for the model's errors
_FREE_SHARE, _MOST_SHARE = 0.08, 0.2  # of the robot's mass, for legs under a strong arm
_RATED_POSTURES = 500
_LIGHTEST = 1e-3  # [kg]


def arm_postures(robot: RobotModel, count: int, margin: float = 0.0) -> Floats:
    """States x with the base at the origin: the rest posture, then repeatable random ones.

    They keep `margin` [rad] from the arm's end stops, and are within half a turn of rest.
    """
    arm = robot.arm_joints
    lower, upper, rest = robot.lower_limits[arm], robot.upper_limits[arm], robot.rest_positions[arm]
    margins = np.minimum(margin, (upper - lower) / 4)
    ends = np.maximum(lower + margins, rest - np.pi), np.minimum(upper - margins, rest + np.pi)
    states = np.tile(np.append(np.zeros(FIRST_JOINT), robot.rest_positions), (count, 1))
    states[1:, FIRST_JOINT + arm] = np.random.default_rng(0).uniform(*ends, (count - 1, len(arm)))
    return states


class ArmStatics:
    """Gravity torques on the arm of a robot with a hand, as signed shares of the torque limits."""

    def __init__(self, robot: RobotModel, model: CentroidalModel) -> None:
        arm = robot.arm_joints
        inertias = [robot.tree.inertias[int(joint) + 2] for joint in arm]
        self._masses = np.array([inertia.mass for inertia in inertias])
        centres = np.vstack([*(inertia.lever for inertia in inertias), model.hand.offsets])
        self._points = BodyPoints(np.append(arm + 1, model.hand.bodies), centres)
        self._coordinates = FIRST_JOINT - FIRST_COORDINATE + arm
        self._scales = GRAVITY / robot.effort_limits[arm]
        own, per_kilogram = self.parts(model.kinematics(arm_postures(robot, _RATED_POSTURES)))
        # The most of each joint's limit that the arm alone takes, and that a kilogram adds.
        self.worst_own, self.worst_per_kilogram = np.abs(own).max(0), np.abs(per_kilogram).max(0)
        # The payloads that the robot can carry in every posture, and with the arm at rest [kg].
        spare = HOLDING_SHARE - np.sign(per_kilogram) * own
        masses = (spare / np.maximum(np.abs(per_kilogram), 1e-9)).min(axis=1)
        self.free_mass = max(min(float(masses.min()), _FREE_SHARE * robot.mass), _LIGHTEST)
        self.resting_mass = max(min(float(masses[0]), _MOST_SHARE * robot.mass), self.free_mass)

    def parts(self, kinematics: Kinematics) -> tuple[Floats, Floats]:
        """The (n, arm's joints) torques of the arm alone, and of each kilogram in the hand."""
        own = self.torques(kinematics, 0.0)
        return own, self.torques(kinematics, 1.0) - own

    def torques(self, kinematics: Kinematics, mass: float) -> Floats:
        """The (n, arm's joints) torques with a payload of `mass` [kg]."""
        return self._scales * self._moment_rates(kinematics, mass)[..., 2]

    def gradients(self, kinematics: Kinematics, mass: float) -> Floats:
        """The (n, arm's joints, arm's joints) Jacobians of `torques`, for a fixed base.

        They are the Hessian of the potential energy: of two joints, the inner one turns the
        motion that the outer one gives to the mass beyond it.
        """
        rates, axes = self._moment_rates(kinematics, mass), kinematics.twists[:, self._coordinates]
        turned = axes[:, :, None, 3] * rates[:, None, :, 1]
        turned -= axes[:, :, None, 4] * rates[:, None, :, 0]
        return self._scales[:, None] * (np.triu(turned) + np.triu(turned, 1).swapaxes(1, 2))

    def _moment_rates(self, kinematics: Kinematics, mass: float) -> Floats:
        """(n, arm's joints, 3): how each joint's unit rate moves Σ m·p of all that is beyond it."""
        placements, twists = kinematics.placements, kinematics.twists[:, self._coordinates]
        masses = np.append(self._masses, mass)
        beyond = np.triu(np.ones((len(self._masses), len(masses)))) * masses
        moments = beyond @ (locate(placements, self._points) - placements[:, None, 0, :, 3])
        turning = np.cross(twists[..., 3:], moments)
        return np.asarray(beyond.sum(axis=1)[:, None] * twists[..., :3] + turning)

"""What the legs' encoders and torques say of the feet."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.elimination import solve_definite
from cfmpc_ros.core.kernels import kernel
from cfmpc_ros.estimation.filter import Legs
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, fill_point_jacobian, locate
from cfmpc_ros.robot.layout import FOOT_COUNT

_BASE = 6  # coordinates
_STRAIGHT_LEG = 0.02  # [m] keeps the force finite where no torque would show it


@kernel
def read_legs(
    kinematics: Kinematics, feet: BodyPoints, motion: tuple[Floats, Floats, Floats], radius: float
) -> Legs:
    """For a robot with its IMU at the origin. `motion` is the base's angular velocity in the world,
    then the joints' speeds and torques."""
    spin, speeds, torques = motion
    legs = Legs(
        locate(kinematics.placements, feet)[0], np.zeros((FOOT_COUNT, 3)), np.empty(FOOT_COUNT)
    )
    jacobian, scratch = np.empty((3, _BASE + len(speeds))), np.empty((1, 7))
    for foot, body in enumerate(feet.bodies):
        fill_point_jacobian(kinematics, 0, body, legs.offsets[foot], jacobian)
        about_x, about_y = spin[0], spin[1]
        system = np.zeros((3, 4))  # the least-squares f of Jᵀf = −τ
        for joint in range(len(speeds)):
            if kinematics.moves[body, _BASE + joint]:
                about_x += speeds[joint] * kinematics.twists[0, _BASE + joint, 3]
                about_y += speeds[joint] * kinematics.twists[0, _BASE + joint, 4]
                for i in range(3):
                    system[i, 3] -= jacobian[i, _BASE + joint] * torques[joint]
                    for j in range(3):
                        system[i, j] += jacobian[i, _BASE + joint] * jacobian[j, _BASE + joint]
        for i in range(3):
            system[i, i] += _STRAIGHT_LEG**2
        solve_definite(system, scratch)
        legs.loads[foot] = system[2, 3]
        # Left out, this would shorten every stride by some 5%.
        legs.rolling[foot, 0], legs.rolling[foot, 1] = radius * about_y, -radius * about_x
    return legs

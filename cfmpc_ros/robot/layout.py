"""Where each quantity sits in the centroidal model's state and input.

x = (h/m, base position, yaw, pitch, roll, joint positions), with the momentum h about the centre of
mass and along the world's axes. u = (a force at each contact, in the world; joint speeds).
"""

from dataclasses import dataclass

GRAVITY = 9.81  # [m/s²]
FOOT_COUNT = 4  # the first contacts; the hand follows them

BASE_POSE_SIZE, BASE_DOFS = 7, 6  # the base's entries in Pinocchio's q and v, before the joints'

FIRST_LINEAR, FIRST_ANGULAR = 0, 3  # where the two parts of the momentum begin in x
BASE_X, BASE_Y, BASE_Z, YAW, PITCH, ROLL = range(6, 12)
FIRST_COORDINATE = BASE_X
FIRST_JOINT = ROLL + 1


@dataclass(frozen=True)
class Layout:
    joint_count: int
    contact_count: int

    momentum = slice(0, 6)
    linear_momentum = slice(0, 3)
    angular_momentum = slice(3, 6)
    base_position = slice(BASE_X, YAW)
    base_xy = slice(BASE_X, BASE_Z)
    base_angles = slice(YAW, FIRST_JOINT)

    @property
    def state_count(self) -> int:
        return FIRST_JOINT + self.joint_count

    @property
    def input_count(self) -> int:
        return 3 * self.contact_count + self.joint_count

    @property
    def joints(self) -> slice:
        return slice(FIRST_JOINT, self.state_count)

    @property
    def forces(self) -> slice:
        return slice(0, 3 * self.contact_count)

    @property
    def joint_speeds(self) -> slice:
        return slice(3 * self.contact_count, self.input_count)

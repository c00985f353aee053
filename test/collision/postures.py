"""The robot in random postures, placed by Pinocchio."""

import numpy as np
import pinocchio as pin


def posed(robot, q):
    """The (1, bodies, 3, 4) placements of the bodies, and each link's (4, 4)."""
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, q)
    bodies = np.array([[joint.homogeneous[:3] for joint in list(data.oMi)[1:]]])
    return bodies, {link: data.oMf[robot.frame(link)].homogeneous for link in robot.links}


def random_configuration(robot, rng):
    base = np.concatenate((rng.normal(size=3), [0.5, -0.5, 0.5, 0.5]))
    return np.concatenate((base, rng.uniform(robot.lower_limits, robot.upper_limits)))


def random_states(robot, count, leg_swing=np.inf):
    """MPC states with the arm anywhere, and the legs' joints within `leg_swing` of rest."""
    rng, swing = np.random.default_rng(0), np.full(robot.joint_count, np.inf)
    swing[robot.leg_joints] = leg_swing
    lower = np.maximum(robot.lower_limits, robot.rest_positions - swing)
    upper = np.minimum(robot.upper_limits, robot.rest_positions + swing)
    states = 0.5 * rng.normal(size=(count, robot.layout.state_count))
    states[:, robot.layout.joints] = rng.uniform(lower, upper, (count, robot.joint_count))
    return states

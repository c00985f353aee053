import numpy as np
import pinocchio as pin

from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.statics import ArmStatics, arm_postures


def test_holding_torques_and_their_gradients_are_pinocchios(any_robot):
    robot, model, arm = any_robot, CentroidalModel(any_robot), any_robot.arm_joints
    tree, (body, hand) = robot.tree.copy(), robot.attachment(robot.hand)
    tree.inertias[body + 1] += pin.Inertia(5.0, hand[:3, 3], np.zeros((3, 3)))
    states, statics, data = arm_postures(robot, 4), ArmStatics(robot, model), tree.createData()
    states[:, 6:FIRST_JOINT] = 3.0, -2.0, 0.5, 1.0, 0.2, -0.3
    turn = pin.Quaternion(pin.rpy.rpyToMatrix(-0.3, 0.2, 1.0)).coeffs()
    kinematics, limits = model.kinematics(states), robot.effort_limits[arm]

    torques, gradients = statics.torques(kinematics, 5.0), statics.gradients(kinematics, 5.0)

    for state, shares, slopes in zip(states, torques, gradients, strict=True):
        q = np.concatenate((state[6:9], turn, state[FIRST_JOINT:]))
        expected = pin.computeGeneralizedGravity(tree, data, q)[6 + arm]
        np.testing.assert_allclose(shares * limits, expected, atol=1e-9)
        expected = pin.computeGeneralizedGravityDerivatives(tree, data, q)[np.ix_(6 + arm, 6 + arm)]
        np.testing.assert_allclose(slopes * limits[:, None], expected, atol=1e-9)

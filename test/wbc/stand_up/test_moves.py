import numpy as np
import pinocchio as pin
import pytest
from box_fields import field_of

from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.stand_up.moves import StandUp


@pytest.mark.parametrize("move", [StandUp.stand_up, StandUp.lie_down, lambda r, j, _: r.brace(j)])
def test_whole_turns_of_continuous_joints_change_no_move(robot, tmp_path, move):
    (tmp_path / "r.urdf").write_text(robot.urdf.text.replace('"revolute"', '"continuous"'))
    endless = RobotModel(robot.config.changed({"urdf": str(tmp_path / "r.urdf")}, "test"))
    turns = 2 * np.pi * np.resize([1, -2, 0], robot.joint_count)

    def last_target(positions):
        moves, joints = (
            StandUp(endless, WholeBodyController(endless)),
            JointReading(0.0, positions, 0 * positions),
        )
        move(moves, joints, 0.02)
        return [moves.command(joints).position for _ in range(10)][-1]

    near = robot.rest_positions + 0.02
    assert last_target(near + turns) == pytest.approx(last_target(near) + turns)


def follow(robot, move, start, fields, duration=1.0):
    """The poses of joints that do as they are told, and the `StandUp`. `fields` come by tick."""
    controller, poses = WholeBodyController(robot), [start]
    moves = StandUp(robot, controller)

    def now():
        state = robot.standing_state()
        state.position[2] = max(robot.foot_radius - moves.feet(poses[-1])[:, 2].min(), 0.09)
        return JointReading(0.0, poses[-1], 0 * start), state

    controller.safety_filter.field = fields[0]
    move(moves, now()[0], duration, now()[1])
    while not (moves.has_arrived or moves.failure):
        controller.safety_filter.field = fields.get(len(poses), controller.safety_filter.field)
        poses.append(moves.command(*now()).position)
    return np.array(poses), moves


def collapsed(robot):
    """As it lies after damping, with its elbow on its back."""
    pose = robot.rest_positions.copy()
    pose[robot.leg_joints] = np.sign(pose[robot.leg_joints]) * np.tile([0.3, 1.75, 2.45], 4)
    pose[robot.arm_joints] = 0.0, -1.65, 2.8, 0.0
    return pose


def arm_places(robot, poses):
    """(poses, links, 3) in the base's frame."""
    data, places = robot.tree.createData(), []
    for pose in poses[::5]:
        pin.framesForwardKinematics(robot.tree, data, np.r_[0, 0, 0, 0, 0, 0, 1.0, pose])
        places.append(
            [data.oMf[robot.frame(link)].translation.copy() for link in ("elbow", "hand")]
        )
    return np.array(places)


@pytest.mark.parametrize("side", [1, -1])
def test_arm_is_stowed_away_from_a_wall(robot, side):
    wall = np.sort([(-2, 0.5 * side, 0), (2, 0.7 * side, 2)], axis=0)
    poses, moves = follow(robot, StandUp.stand_up, collapsed(robot), {0: field_of(wall)})
    places = arm_places(robot, poses)
    assert moves.has_arrived
    assert (side * places[..., 1]).max() < 0.5 - 0.05
    assert places[-1, :, 2].max() + robot.standing_height < 0.9


@pytest.mark.parametrize("tick", [0, 100])
def test_it_does_not_rise_under_a_table_that_is_too_low(robot, tick):
    table = field_of([(-0.8, -0.8, 0.75), (0.8, 0.8, 0.8)])
    poses, moves = follow(robot, StandUp.stand_up, collapsed(robot), {0: field_of(), tick: table})
    assert moves.failure == "it cannot stand up: an obstacle is in the way"
    assert -moves.feet(poses[-1])[:, 2].min() < 0.25


def test_it_does_not_lie_down_on_a_crate(robot):
    crate = field_of([(-0.15, -0.1, 0.0), (0.15, 0.1, 0.15)])
    poses, moves = follow(robot, StandUp.lie_down, robot.rest_positions, {0: crate})
    assert moves.failure == "it cannot lie down: an obstacle is in the way"
    assert np.array_equal(poses[-1], poses[0])


@pytest.mark.parametrize("move", [StandUp.stand_up, StandUp.lie_down])
def test_wild_readings_bring_no_command_beyond_the_limits(robot, move):
    moves, rng = StandUp(robot, WholeBodyController(robot)), np.random.default_rng(0)
    for payload in (1.0, 1e6):
        joints = JointReading(0.0, *(payload * rng.normal(size=(2, robot.joint_count))))
        move(moves, joints, 0.1, robot.standing_state())
        for _ in range(100):
            command = moves.command(joints, robot.standing_state())
            assert (np.abs(command.effort) <= robot.effort_limits).all()
            assert (np.abs(command.velocity) <= robot.speed_limits).all()

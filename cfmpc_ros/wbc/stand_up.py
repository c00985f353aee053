"""Standing up and lying down, joint by joint.

It needs the encoders alone. With a state too, it keeps from what is in the map.
"""

import math
from collections.abc import Generator
from itertools import pairwise

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.motion import BASE
from cfmpc_ros.wbc.pose_check import OBSTACLE, PoseCheck
from cfmpc_ros.wbc.stowing import Move, Route, Stowing, between

_HEIGHTS = np.linspace(1.0, 0.35, 14)  # shares of the standing height, down to a crouch
_IK_STEPS, _IK_DAMPING = 4, 0.02  # for each height; [m]
_END_STOP_MARGIN = 0.05  # [rad]
_BRACED, _BRACING = 0.7, (0.15, 0.7)  # share of the standing height; [s] to its two poses
_FOLDING = 0.4  # share of a rise in which the feet come under the body
_SPRAWLS = (0.5, 1.0, 1.4)  # [rad] by which the thighs may swing on from the crouch, once limp
_IN_LINE = 0.01  # [m] feet that are nearer to one line bear no moment about it
_DRIVER_SHARE = 0.5  # of a joint's torque limit, for its spring and for the weight each
_ARM_SPEED, _ARM_SPEED_SHARE = 2.0, 0.55  # its mean [rad/s], and as a share of a joint's limit
_ARM_ACCELERATION = 15.0  # [rad/s²]
_HOLDING_LAG = 0.03  # [s] damping over stiffness, of a spring that must bear the loop's delay


class Rising:
    """It makes one move at a time, on a clock of its own, so that no jump in time can hurry it.

    The arm goes to a low posture, as no sensor sees what is overhead. It holds still until it has
    found a way that is clear, and stops if the map comes to block that way. `hindrance` then says
    why, and it goes on trying until it is paused.
    """

    def __init__(self, robot: RobotModel, controller: WholeBodyController) -> None:
        self._robot, self._data, self._controller = robot, robot.tree.createData(), controller
        self._check = PoseCheck(robot, controller.model, controller.barriers.collision)
        self._stowing = Stowing(robot, controller.model, self._check.collision, controller.statics)
        self.footholds = self.feet(robot.rest_positions)
        self._crouches = self._solve_crouches()
        self._sprawls = self._predict_sprawls()
        self._arm = robot.arm_joints
        self._arm_speeds = np.minimum(_ARM_SPEED, _ARM_SPEED_SHARE * robot.speed_limits[self._arm])
        self.load = 0.0  # the share of the weight that the legs carry now
        self._pose, self.hindrance = robot.rest_positions, ""
        self._checked: DistanceField | None = None  # the field that the route was last checked in
        self._search: Generator[None, None, Route] | None = None
        self.pause()

    @property
    def has_arrived(self) -> bool:
        return self._search is None and bool(self._elapsed >= self._times[-1])

    def warm_up(self) -> None:
        """Loads every kernel and draws the arm's postures, so that no later call pauses."""
        state, load = self._robot.standing_state(), self.load
        joints = JointReading(0.0, state.joint_positions, state.joint_velocities)
        self.lie_down(joints, 1.0, state)
        for _ in range(3):
            self.command(joints, state)
        self.load = load
        self.pause()

    def feet(self, joints: Floats) -> Floats:
        """(feet, 3) in the base's frame."""
        robot = self._robot
        pin.framesForwardKinematics(robot.tree, self._data, self._level(joints))
        return np.array([self._data.oMf[robot.frame(foot)].translation for foot in robot.feet])

    def stand_up(
        self, joints: JointReading, duration: float, state: RobotState | None = None
    ) -> None:
        """It takes longer than `duration` if the arm has far to go."""
        shares = np.linspace(_FOLDING, 1.0, len(_HEIGHTS))
        lowest = _HEIGHTS[-1] if self.load < 1.0 else self._height(joints)
        poses = self._poses_at(np.linspace(lowest, 1.0, len(shares)), joints)
        self.hindrance = ""
        self._plan(self._move(joints, duration * shares, poses), state)

    def lie_down(
        self, joints: JointReading, duration: float, state: RobotState | None = None
    ) -> None:
        """Likewise. From its end on, `rest` keeps the arm off the body."""
        shares = np.linspace(0.0, 1.0, len(_HEIGHTS))
        poses = self._poses_at(np.linspace(self._height(joints), _HEIGHTS[-1], len(shares)), joints)
        poses += np.outer(1.0 - shares, joints.positions - poses[0])
        move = self._move(joints, duration * shares[1:], self._legs_only(poses[1:], joints))
        self.hindrance = ""
        self._plan(move._replace(sprawls=self._sprawls), state)

    def brace(self, joints: JointReading) -> None:
        """The feet go under the hips, all as low as the lowest is now, and then it crouches.

        Only so low do the drivers' springs alone keep the body from swaying over.
        """
        height = self._height(joints)
        poses = self._poses_at(np.array([height, min(height, _BRACED)]), joints)
        self._follow_unchecked(
            self._move(joints, np.array(_BRACING), self._legs_only(poses, joints))
        )

    def pause(self) -> None:
        """Holds the pose that the move has come to."""
        self._follow_unchecked(Move(np.zeros(1), self._pose[None], np.array([self.load])))

    def command(self, joints: JointReading, state: RobotState | None = None) -> JointCommand:
        """To be called once a period. After the move's end, its last pose is held."""
        robot, last, speeds = self._robot, self._pose, np.zeros(self._robot.joint_count)
        if self._search is None and self._is_blocked(state):
            self._plan(self._rest_of_move(), state)
        if self._search is None:
            self._advance()
            speeds[self._arm] = (self._pose - last)[self._arm] * robot.config.wbc.rate
        else:
            self._go_on_searching(self._search, state)
        most = _DRIVER_SHARE * robot.effort_limits
        slack = most / np.maximum(robot.kp, 1e-9)
        pose = np.clip(self._pose, joints.positions - slack, joints.positions + slack)
        pose = np.clip(pose, robot.lower_limits, robot.upper_limits)
        wrench, effort = self._weight(joints)
        effort -= self.load * self._support(joints, wrench)
        effort += robot.kd * (
            speeds - joints.velocities
        )  # the drivers alone would let the body sway
        spare = robot.effort_limits - robot.kp * np.abs(pose - joints.positions)
        most[self._arm] = np.maximum(spare, most)[self._arm]  # a heavy load may need more
        return JointCommand(joints.time, pose, speeds, np.clip(effort, -most, most))

    def rest(self, joints: JointReading) -> JointCommand:
        """For a robot that has lain down. Every joint brakes, and the arm's efforts hold it too."""
        robot, arm, effort = self._robot, self._arm, np.zeros(self._robot.joint_count)
        spring = np.minimum(robot.kp, robot.kd / _HOLDING_LAG) * (self._pose - joints.positions)
        effort[arm] = (self._weight(joints)[1] + spring)[arm]
        effort = np.clip(effort, -robot.effort_limits, robot.effort_limits)
        return JointCommand(joints.time, None, np.zeros_like(effort), effort)

    def _move(self, joints: JointReading, times: Floats, poses: Floats) -> Move:
        loads = np.append(self.load, np.ones(len(poses)))
        return Move(np.append(0.0, times), np.vstack((joints.positions, poses)), loads)

    def _rest_of_move(self) -> Move:
        times, poses, loads, sprawls = self._route.legs
        time = self._waypoint[0]
        ahead = slice(min(int(times.searchsorted(time, "right")), len(times) - 1), None)
        times = np.append(0.0, np.maximum(times[ahead] - time, 1e-6))
        poses, loads = np.vstack((self._pose, poses[ahead])), np.append(self.load, loads[ahead])
        return Move(times, poses, loads, sprawls)

    @property
    def _field(self) -> DistanceField:
        barriers = self._controller.barriers
        return barriers.field if barriers.settings.obstacles else NO_FIELD

    def _plan(self, move: Move, state: RobotState | None) -> None:
        controller, config = self._controller, self._robot.config
        if controller.barriers.collision is not self._check.collision:
            self._check = PoseCheck(self._robot, controller.model, controller.barriers.collision)
        self._pose, self._checked = move.poses[0], self._field
        self._check.begin(self._pose, self._field, state)
        is_waived = not (config.safety.needs_map and config.mpc.avoid_obstacles)
        goes_to_rest = is_waived and not move.is_descent
        self._search = self._stowing.search(
            self._check, move, controller.payload, goes_to_rest=goes_to_rest
        )

    def _go_on_searching(
        self, search: Generator[None, None, Route], state: RobotState | None
    ) -> None:
        try:
            next(search)
        except StopIteration as end:
            route: Route = end.value
            if route.hindrance:
                verb = "lie down" if route.legs.is_descent else "stand up"
                self.hindrance = f"it cannot {verb}: {route.hindrance}"
                self._plan(route.legs, state)
            else:
                self._follow(route)

    def _follow_unchecked(self, move: Move) -> None:
        arm, self._pose = move.poses[0, self._arm], move.poses[0]
        self._checked = None
        self._follow(Route(move, np.array([np.append(time, arm) for time in move.times[[0, -1]]])))

    def _follow(self, route: Route) -> None:
        steps = np.abs(np.diff(route.waypoints, axis=0)) / np.append(1.0, self._arm_speeds)
        travel = np.abs(np.diff(route.waypoints[:, 1:], axis=0)).max(axis=1, initial=0.0)
        spans = np.maximum(steps.max(axis=1), np.sqrt(6.0 * travel / _ARM_ACCELERATION))
        self._times = np.append(0.0, np.cumsum(spans))  # of the waypoints
        self._route, self._waypoint, self._elapsed = route, route.waypoints[0], 0.0
        self._search, self.hindrance = None, ""

    def _is_blocked(self, state: RobotState | None) -> bool:
        """Whether a new field has something in what is left of the route."""
        if self._checked is None or self._checked is self._field or self.has_arrived or not state:
            return False
        self._checked, (legs, waypoints, _) = self._field, self._route
        self._check.begin(self._pose, self._field, state)
        left = [self._waypoint, *waypoints[self._times > self._elapsed]]
        found = (self._stowing.hindrance(self._check, legs, *ends) for ends in pairwise(left))
        return OBSTACLE in found

    def _advance(self) -> None:
        legs, waypoints, _ = self._route
        self._elapsed += 1.0 / self._robot.config.wbc.rate
        place = float(np.interp(self._elapsed, self._times, np.arange(len(waypoints))))
        index = min(int(place), len(waypoints) - 2)
        point = between(waypoints[index], waypoints[index + 1], np.array([place - index]))
        self._waypoint, self._pose = point[0], self._stowing.poses(legs, point)[0]
        self.load = float(np.interp(self._waypoint[0], legs.times, legs.loads))

    def _weight(self, joints: JointReading) -> tuple[Floats, Floats]:
        """The wrench on a level base, and the torques, that hold the robot and its payload up."""
        robot, q = self._robot, self._level(joints.positions)
        forces = pin.computeGeneralizedGravity(robot.tree, self._data, q).copy()
        if robot.hand and (payload := self._controller.payload):
            frame, axes = robot.frame(robot.hand), pin.LOCAL_WORLD_ALIGNED
            forces += (
                payload
                * GRAVITY
                * pin.computeFrameJacobian(robot.tree, self._data, q, frame, axes)[2]
            )
        return forces[:BASE], forces[BASE:]

    def _support(self, joints: JointReading, wrench: Floats) -> Floats:
        """The torques from the least upward forces at the feet that give that wrench."""
        lifts = self._jacobian(joints.positions)[2::3]
        forces = np.linalg.lstsq(lifts[:, :BASE].T, wrench, rcond=_IN_LINE)[0]
        return np.asarray(np.maximum(forces, 0.0) @ lifts[:, BASE:])

    def _height(self, joints: JointReading) -> float:
        """Of a level base over the lowest foot, as a share of the standing height."""
        depth = self._robot.foot_radius - self.feet(joints.positions)[:, 2].min()
        return float(depth / self._robot.standing_height)

    def _poses_at(self, heights: Floats, joints: JointReading) -> Floats:
        """A continuous joint's are at the nearest whole turn, or it would unwind."""
        columns, endless = self._crouches[::-1].T, self._robot.endless_joints
        poses = np.column_stack([np.interp(heights, _HEIGHTS[::-1], column) for column in columns])
        turns = np.round((joints.positions[endless] - poses[0, endless]) / math.tau)
        poses[:, endless] += math.tau * turns
        return poses

    def _legs_only(self, poses: Floats, joints: JointReading) -> Floats:
        is_leg = np.isin(np.arange(self._robot.joint_count), self._robot.leg_joints)
        return np.where(is_leg, poses, joints.positions)

    def _level(self, joints: Floats) -> Floats:
        return np.concatenate(((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0), joints))

    def _jacobian(self, joints: Floats) -> Floats:
        """(3 × feet, v)"""
        robot, q, axes = self._robot, self._level(joints), pin.LOCAL_WORLD_ALIGNED
        frames = map(robot.frame, robot.feet)
        rows = [pin.computeFrameJacobian(robot.tree, self._data, q, f, axes) for f in frames]
        return np.vstack([row[:3] for row in rows])

    def _solve_crouches(self) -> Floats:
        """A pose for each of `_HEIGHTS`, with the feet where they stand.

        It goes no lower than where the legs would meet.
        """
        robot = self._robot
        lower = np.minimum(robot.lower_limits + _END_STOP_MARGIN, robot.rest_positions)
        upper = np.maximum(robot.upper_limits - _END_STOP_MARGIN, robot.rest_positions)
        poses: list[Floats] = []
        pose = robot.rest_positions
        for height in _HEIGHTS:
            wanted = np.add(self.footholds, (0.0, 0.0, (1.0 - height) * robot.standing_height))
            for _ in range(_IK_STEPS):
                jacobian = self._jacobian(pose)[:, BASE:]
                normal = jacobian @ jacobian.T + _IK_DAMPING**2 * np.eye(len(jacobian))
                step = jacobian.T @ np.linalg.solve(normal, (wanted - self.feet(pose)).ravel())
                pose = np.clip(pose + step, lower, upper)
            is_cramped = poses and self._check.have_legs_met(pose)
            poses.append(poses[-1] if is_cramped else pose)
        return np.array(poses)

    def _predict_sprawls(self) -> Floats:
        """Poses that limp legs may sink through. With the knees at their stops, the thighs turn."""
        robot, crouch = self._robot, self._crouches[-1]
        thighs, way = [robot.chain(foot)[1] for foot in robot.feet], np.zeros(robot.joint_count)
        way[thighs] = np.sign(crouch - robot.rest_positions)[thighs]
        return np.clip(crouch + np.outer(_SPRAWLS, way), robot.lower_limits, robot.upper_limits)

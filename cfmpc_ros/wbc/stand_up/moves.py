"""Standing up and lying down, under the drivers' position control.

It needs only the encoders. Given the robot's state too, it keeps clear of what is in the map.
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
from cfmpc_ros.robot.inverse_kinematics import InverseKinematics
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import BASE_DOFS, BASE_Z, FIRST_JOINT, GRAVITY
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.stand_up.pose_check import OBSTACLE, PoseCheck
from cfmpc_ros.wbc.stand_up.stowing import Move, Route, Stowing, between
from cfmpc_ros.wbc.tick_interval import TickInterval

_HEIGHTS = np.linspace(1.0, 0.35, 14)  # shares of the standing height, down to a crouch
_UPRIGHT = pin.SE3ToXYZQUAT(pin.SE3.Identity())  # the base's part of q
_IK_STEPS = 4  # for each height
_END_STOP_MARGIN = 0.05  # [rad]
_BRACED, _BRACING = 0.7, (0.15, 0.7)  # share of the standing height; [s] to its two poses
_FOLDING = 0.4  # share of a rise in which the feet come under the body
_SPRAWLS = (0.5, 1.0, 1.4)  # [rad] by which the thighs may swing on from the crouch, once limp
_IN_LINE = 0.01  # [m] feet that are nearer to one line bear no moment about it
_DRIVER_SHARE = 0.5  # of a joint's torque limit, for its spring and for the weight each
_ARM_SPEED, _ARM_SPEED_SHARE = 2.0, 0.55  # its mean [rad/s], and as a share of a joint's limit
_ARM_ACCELERATION = 15.0  # [rad/s²]
_HOLDING_LAG = 0.03  # [s] damping over stiffness, of a spring that must bear the loop's delay


class StandUp:
    """Makes one move at a time, on a clock of its own, so that no jump in time can hurry it.

    The arm goes to a low posture, as no sensor sees what is overhead. The robot stays still until
    it has found a clear path, and stops if the map comes to block that path. `failure` then says
    why, and the search goes on until `pause` is called.
    """

    def __init__(self, robot: RobotModel, controller: WholeBodyController) -> None:
        self._robot, self._data, self._controller = robot, robot.tree.createData(), controller
        self._check = PoseCheck(robot, controller.model, controller.safety_filter.collision)
        self._stowing = Stowing(robot, controller)
        self._crouches = self._solve_crouches()
        self._sprawls = self._predict_sprawls()
        self._arm = robot.arm_joints
        self._is_leg = np.isin(np.arange(robot.joint_count), robot.leg_joints)
        self._arm_speeds = np.minimum(_ARM_SPEED, _ARM_SPEED_SHARE * robot.speed_limits[self._arm])
        self.weight_share = 0.0  # the share of the weight that the legs carry now
        self._pose, self.failure = robot.rest_positions, ""
        self._checked: DistanceField | None = None  # the field that the route was last checked in
        self._search: Generator[None, None, Route] | None = None
        self._interval = TickInterval(robot.config.wbc.rate)
        self.pause()

    @property
    def has_arrived(self) -> bool:
        return self._search is None and bool(self._elapsed >= self._times[-1])

    def warm_up(self) -> None:
        """Loads every kernel and draws the arm's postures, so that no later call pauses."""
        state, weight_share = self._robot.standing_state(), self.weight_share
        joints = JointReading(0.0, state.joint_positions, state.joint_velocities)
        self.lie_down(joints, 1.0, state)
        for _ in range(3):
            self.command(joints, state)
        self.weight_share = weight_share
        self.pause()

    def feet(self, joints: Floats) -> Floats:
        """The (feet, 3) positions in the base's frame, for these joint positions."""
        model = self._controller.model
        return locate(model.kinematics_in_base(joints[None]).placements, model.feet)[0]

    def stand_up(
        self, joints: JointReading, duration: float, state: RobotState | None = None
    ) -> None:
        """Begins to stand up. It takes longer than `duration` [s] if the arm has far to go."""
        shares = np.linspace(_FOLDING, 1.0, len(_HEIGHTS))
        lowest = _HEIGHTS[-1] if self.weight_share < 1.0 else self._height(joints)
        poses = self._poses_at(np.linspace(lowest, 1.0, len(shares)), joints)
        self.failure = ""
        self._plan(self._move(joints, duration * shares, poses), state)

    def lie_down(
        self, joints: JointReading, duration: float, state: RobotState | None = None
    ) -> None:
        """Begins to lie down, timed as `stand_up` is. Afterwards `rest` keeps the arm up."""
        shares = np.linspace(0.0, 1.0, len(_HEIGHTS))
        poses = self._poses_at(np.linspace(self._height(joints), _HEIGHTS[-1], len(shares)), joints)
        poses += np.outer(1.0 - shares, joints.positions - poses[0])
        move = self._move(
            joints, duration * shares[1:], np.where(self._is_leg, poses[1:], joints.positions)
        )
        self.failure = ""
        self._plan(move._replace(sprawls=self._sprawls), state)

    def brace(self, joints: JointReading) -> None:
        """Puts the feet under the hips and crouches, so low that the drivers keep it upright."""
        height = self._height(joints)
        poses = self._poses_at(np.array([height, min(height, _BRACED)]), joints)
        self._follow_unchecked(
            self._move(joints, np.array(_BRACING), np.where(self._is_leg, poses, joints.positions))
        )

    def pause(self) -> None:
        """Holds the pose that the move has come to."""
        self._follow_unchecked(Move(np.zeros(1), self._pose[None], np.array([self.weight_share])))

    def command(self, joints: JointReading, state: RobotState | None = None) -> JointCommand:
        """Returns the next command; call it once a period. The move's last pose is then kept."""
        robot, last, speeds = self._robot, self._pose, np.zeros(self._robot.joint_count)
        dt = self._interval.until(joints.time)
        if self._search is None and self._is_blocked(state):
            self._plan(self._rest_of_move(), state)
        if self._search is None:
            self._advance(dt)
            speeds[self._arm] = (self._pose - last)[self._arm] * (1.0 / dt)
        else:
            self._go_on_searching(self._search, state)
        most = _DRIVER_SHARE * robot.effort_limits
        slack = most / np.maximum(robot.kp, 1e-9)
        pose = np.clip(self._pose, joints.positions - slack, joints.positions + slack)
        pose = np.clip(pose, robot.lower_limits, robot.upper_limits)
        wrench, effort = self._weight(joints)
        effort -= self.weight_share * self._support(joints, wrench)
        effort += robot.kd * (speeds - joints.velocities)  # the drivers alone would let it sway
        spare = robot.effort_limits - robot.kp * np.abs(pose - joints.positions)
        most[self._arm] = np.maximum(spare, most)[self._arm]  # a heavy load may need more
        return JointCommand(joints.time, pose, speeds, np.clip(effort, -most, most))

    def rest(self, joints: JointReading) -> JointCommand:
        """The command for a robot that has lain down: every joint brakes, and the arm stays up."""
        robot, arm, effort = self._robot, self._arm, np.zeros(self._robot.joint_count)
        spring = np.minimum(robot.kp, robot.kd / _HOLDING_LAG) * (self._pose - joints.positions)
        effort[arm] = (self._weight(joints)[1] + spring)[arm]
        effort = np.clip(effort, -robot.effort_limits, robot.effort_limits)
        return JointCommand(joints.time, None, np.zeros_like(effort), effort)

    def _move(self, joints: JointReading, times: Floats, poses: Floats) -> Move:
        loads = np.append(self.weight_share, np.ones(len(poses)))
        return Move(np.append(0.0, times), np.vstack((joints.positions, poses)), loads)

    def _rest_of_move(self) -> Move:
        times, poses, loads, sprawls = self._route.legs
        time = self._waypoint[0]
        ahead = slice(min(int(times.searchsorted(time, "right")), len(times) - 1), None)
        times = np.append(0.0, np.maximum(times[ahead] - time, 1e-6))
        poses = np.vstack((self._pose, poses[ahead]))
        loads = np.append(self.weight_share, loads[ahead])
        return Move(times, poses, loads, sprawls)

    @property
    def _field(self) -> DistanceField:
        safety_filter = self._controller.safety_filter
        return safety_filter.field if safety_filter.settings.obstacles else NO_FIELD

    def _plan(self, move: Move, state: RobotState | None) -> None:
        controller, config = self._controller, self._robot.config
        if controller.safety_filter.collision is not self._check.collision:
            self._check = PoseCheck(
                self._robot, controller.model, controller.safety_filter.collision
            )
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
            if route.failure:
                verb = "lie down" if route.legs.is_descent else "stand up"
                self.failure = f"it cannot {verb}: {route.failure}"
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
        self._search, self.failure = None, ""

    def _is_blocked(self, state: RobotState | None) -> bool:
        """Whether a new field has something in what is left of the route."""
        if self._checked is None or self._checked is self._field or self.has_arrived or not state:
            return False
        self._checked, (legs, waypoints, _) = self._field, self._route
        self._check.begin(self._pose, self._field, state)
        left = [self._waypoint, *waypoints[self._times > self._elapsed]]
        found = (self._stowing.failure(self._check, legs, *ends) for ends in pairwise(left))
        return OBSTACLE in found

    def _advance(self, dt: float) -> None:
        legs, waypoints, _ = self._route
        self._elapsed += dt
        place = float(np.interp(self._elapsed, self._times, np.arange(len(waypoints))))
        index = min(int(place), len(waypoints) - 2)
        point = between(waypoints[index], waypoints[index + 1], np.array([place - index]))
        self._waypoint, self._pose = point[0], self._stowing.poses(legs, point)[0]
        self.weight_share = float(np.interp(self._waypoint[0], legs.times, legs.loads))

    def _weight(self, joints: JointReading) -> tuple[Floats, Floats]:
        """The wrench on an upright base, and the torques, that carry the robot and its payload."""
        robot, q = self._robot, np.append(_UPRIGHT, joints.positions)
        forces = pin.computeGeneralizedGravity(robot.tree, self._data, q).copy()
        if robot.hand and (payload := self._controller.payload):
            forces += payload * GRAVITY * self._lift(q, robot.hand)
        return forces[:BASE_DOFS], forces[BASE_DOFS:]

    def _support(self, joints: JointReading, wrench: Floats) -> Floats:
        """The torques from the least upward forces at the feet that give that wrench."""
        robot, q = self._robot, np.append(_UPRIGHT, joints.positions)
        lifts = np.array([self._lift(q, foot) for foot in robot.feet])
        forces = np.linalg.lstsq(lifts[:, :BASE_DOFS].T, wrench, rcond=_IN_LINE)[0]
        return np.asarray(np.maximum(forces, 0.0) @ lifts[:, BASE_DOFS:])

    def _height(self, joints: JointReading) -> float:
        """The height of an upright base over the lowest foot, as a share of the standing height."""
        depth = self._robot.foot_radius - self.feet(joints.positions)[:, 2].min()
        return float(depth / self._robot.standing_height)

    def _poses_at(self, heights: Floats, joints: JointReading) -> Floats:
        """The crouches at these `heights`, with continuous joints at their nearest whole turn."""
        columns, endless = self._crouches[::-1].T, self._robot.endless_joints
        poses = np.column_stack([np.interp(heights, _HEIGHTS[::-1], column) for column in columns])
        turns = np.round((joints.positions[endless] - poses[0, endless]) / math.tau)
        poses[:, endless] += math.tau * turns
        return poses

    def _lift(self, q: Floats, link: str) -> Floats:
        """The Jacobian of a link's height, by Pinocchio's v."""
        tree, frame, axes = self._robot.tree, self._robot.frame(link), pin.LOCAL_WORLD_ALIGNED
        return np.asarray(pin.computeFrameJacobian(tree, self._data, q, frame, axes)[2])

    def _solve_crouches(self) -> Floats:
        """A pose for each of `_HEIGHTS` with the feet in place, down to where the legs meet."""
        robot, model, legs = self._robot, self._controller.model, self._robot.leg_joints
        lower = np.minimum(robot.lower_limits + _END_STOP_MARGIN, robot.rest_positions)
        upper = np.maximum(robot.upper_limits - _END_STOP_MARGIN, robot.rest_positions)
        solver = InverseKinematics(model, model.feet, legs, (lower[legs], upper[legs]))
        state = np.append(np.zeros(FIRST_JOINT), robot.rest_positions)[None]
        footholds, poses = self.feet(robot.rest_positions)[None], list[Floats]()
        for height in _HEIGHTS:
            state[0, BASE_Z] = (height - 1.0) * robot.standing_height
            for _ in range(_IK_STEPS):
                solver.step(state, footholds)
            pose = state[0, FIRST_JOINT:].copy()
            poses.append(poses[-1] if poses and self._check.have_legs_met(pose) else pose)
        return np.array(poses)

    def _predict_sprawls(self) -> Floats:
        """Poses that limp legs may sink through. With the knees at their stops, the thighs turn."""
        robot, crouch = self._robot, self._crouches[-1]
        thighs, signs = [robot.chain(foot)[1] for foot in robot.feet], np.zeros(robot.joint_count)
        signs[thighs] = np.sign(crouch - robot.rest_positions)[thighs]
        return np.clip(crouch + np.outer(_SPRAWLS, signs), robot.lower_limits, robot.upper_limits)

"""The base's reference, played forward on exact fields with no robot."""

import math

import numpy as np
import pytest

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.locomotion.demand import LocomotionState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.terrain.hazards import list_rim, measure_edges
from cfmpc_ros.mapping.terrain.heights import Hazard
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.footprint import PostureMode
from cfmpc_ros.navigation.global_planner import GlobalPlanner
from cfmpc_ros.navigation.local_planner import LocalPlanner
from cfmpc_ros.navigation.posture_selector import PostureSelector
from cfmpc_ros.navigation.progress_checker import ProgressChecker
from cfmpc_ros.navigation.targets import BasePose, Targets
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel

STEP = 0.125
OFFSETS = np.arange(-40, 40) * 0.1 + 0.05
HEIGHTS = np.arange(16) * 0.1 + 0.05


def box(x, y, z=(0.0, 2.0)):
    return np.array([x, y, z], float)


def field_round(place, boxes, time):
    """It holds only what is within its window."""
    axes = (*(OFFSETS + np.round(place[:2], 1)[:, None]), HEIGHTS)
    distance = np.full((80, 80, 16), 2.0, np.float32)
    for spans in boxes:
        x, y, z = (
            np.maximum(np.maximum(s[0] - a, a - s[1]), 0) for s, a in zip(spans, axes, strict=True)
        )
        if max(x.min(), y.min()) < 0.1:
            np.minimum(
                distance,
                np.sqrt(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2),
                out=distance,
                casting="unsafe",
            )
    return DistanceField(distance, np.array([a[0] for a in axes]), 0.1, 2.0, time)


def situation(pose, field, time):
    state = np.zeros(28)
    state[6:10] = pose[0], pose[1], 0.54, pose[2]
    return Situation(
        time, state, np.zeros(16), np.zeros((5, 3)), Terrain(0.0), field, True, (1.0, 0.6, 1.0)
    )


def play(robot, targets, seconds, boxes=(), amend=lambda field: field, reasons=None):
    """Rows of the motion, and the mode at each. Each obstruction is added to `reasons`."""
    postures = PostureSelector(robot, CentroidalModel(robot), build_collision_model(robot))
    planner = LocalPlanner(robot.config, postures, GlobalPlanner(None, robot.standing_height))
    motion, modes = [np.zeros(6)], []
    for time in np.arange(0.0, seconds, STEP):
        now = situation(motion[-1], amend(field_round(motion[-1], boxes, time)), time)
        times = time + np.linspace(0, STEP, 4)
        motion.append(planner.plan(motion[-1], times, targets, now, LocomotionState())[-1])
        modes.append(postures.mode)
        if reasons is not None:
            reasons.append(planner.obstruction)
        if targets.base.x is not None and math.dist(motion[-1][:2], targets.base[:2]) < 0.03:
            break
    return np.array(motion), modes


def go_to(x, y):
    return Targets(base=BasePose(x=x, y=y, yaw=0.0))


def fence(gap):
    return [box((2, 2.2), (gap / 2, 30)), box((2, 2.2), (-30, -gap / 2))]


def test_it_leaves_a_pocket_that_is_deeper_than_its_field(robot):
    pocket = [box((4, 4.2), (-2, 2)), box((-4.5, 4), (2, 2.2)), box((-4.5, 4), (-2.2, -2))]
    motion, _ = play(robot, go_to(6.0, 0.0), 80.0, pocket)
    assert motion[-1, :2] == pytest.approx([6.0, 0.0], abs=0.05)


@pytest.mark.parametrize(
    ("boxes", "mode"),
    [
        (fence(1.6), PostureMode.NORMAL),
        (fence(0.85), PostureMode.NARROW),
        ([*fence(2.0), box((2, 2.4), (-1, 1), (1.2, 2.0))], PostureMode.LOW),
    ],
)
def test_it_takes_the_widest_posture_that_passes_and_leaves_it_again(robot, boxes, mode):
    motion, modes = play(robot, go_to(4.0, 0.0), 20.0, boxes)
    assert motion[-1, :2] == pytest.approx([4.0, 0.0], abs=0.05)
    assert (max(modes), modes[-1]) == (mode, PostureMode.NORMAL)


@pytest.mark.parametrize("boxes", [fence(0.6), [box((2, 2.4), (-30, 30), (0.8, 2.0))]])
def test_it_does_not_try_what_it_cannot_pass(robot, boxes):
    motion, _ = play(robot, go_to(4.0, 0.0), 12.0, boxes)
    assert motion[:, 0].max() < 1.6


def test_velocity_command_stops_before_a_pallet(robot):
    pallet = box((2, 3), (-3, 3), (0.0, 0.15))
    motion, _ = play(robot, Targets(velocity=(0.8, 0.0, 0.0)), 6.0, [pallet])
    assert 0.9 < motion[:, 0].max() < 2.0 - 0.75


@pytest.mark.parametrize("height", [0.85, 0.95, 1.05])
@pytest.mark.parametrize("speed", [1.0, -1.0])
def test_velocity_command_stops_before_a_shelf_whose_middle_the_arm_hides(robot, height, speed):
    xs, zs = sorted((2 * speed, 3 * speed)), (height - 0.02, height + 0.02)
    halves = [box(xs, (0.2, 3), zs), box(xs, (-3, -0.2), zs)]
    motion, _ = play(robot, Targets(velocity=(speed, 0.0, 0.0)), 6.0, halves)
    assert 0.9 < np.abs(motion[:, 0]).max() < 2.0 - 0.4


@pytest.mark.parametrize("boxes", [fence(0.85), [box((2, 2.4), (-3, 3), (1.32, 2.0))]])
def test_velocity_command_squeezes_and_ducks(robot, boxes):
    """The base does not crouch here, so the beam is higher by as much as it would."""
    motion, _ = play(robot, Targets(velocity=(0.8, 0.0, 0.0)), 8.0, boxes)
    assert motion[-1, 0] > 3.5


def test_it_enters_unseen_space_slowly_and_goes_on(robot):
    def dark_beyond_three_metres(field):
        x = field.origin[0] + 0.1 * np.arange(80)
        return field._replace(seen=np.tile(x[:, None] < 3.0, 80))

    motion, _ = play(robot, Targets(velocity=(1.0, 0.0, 0.0)), 8.0, amend=dark_beyond_three_metres)
    assert motion[:, 3].max() == pytest.approx(1.0)
    assert motion[motion[:, 0] + 0.6 > 3.0, 3] == pytest.approx(0.3, abs=0.01)
    assert motion[-1, 0] > 3.5


@pytest.mark.parametrize(
    ("age", "settings", "speed"),
    [
        (0.1, {}, 1.0),
        (0.65, {}, 0.5),
        (0.1, {"map.max_range": 1.0}, 0.683),  # 0.3 s and then 1.2 m/s² take the 0.4 m ahead
        (0.65, {"mpc.caution.enabled": False}, 1.0),
    ],
)
def test_old_map_and_short_sight_slow_it_down(config, age, settings, speed):
    robot = RobotModel(config.changed(settings, "test"))
    motion, _ = play(
        robot, Targets(velocity=(1.0, 0.0, 0.0)), 1.4, amend=lambda f: f._replace(time=f.time - age)
    )
    assert motion[-1, 3] == pytest.approx(speed, abs=0.01)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("finds_way", [True, False])
def test_it_evades_to_the_side_that_has_no_wall_and_comes_back(config, side, finds_way):
    robot = RobotModel(config.changed({"mpc.way.enabled": finds_way}, "test"))

    def person(field):
        return field._replace(
            tracks=np.array([[5 - 1.4 * field.time, 0, -1.4, 0, 0.25, 0.03, 0.2]])
        )

    targets = Targets(base=BasePose(y=0.0, yaw=0.0))
    wall = box((-9, 9), sorted((0.7 * side, 0.9 * side)))
    motion, _ = play(robot, targets, 12.0, [wall], person)
    passing = motion[round(5 / 1.4 / STEP)]
    assert side * passing[1] < -0.7 and (side * motion[:, 1]).max() < 0.1
    assert motion[-1, 1] == pytest.approx(0.0, abs=0.05)


def test_target_is_given_up_and_taken_up_again_when_the_way_opens():
    checker, resting, failures = ProgressChecker(), [], set()
    for time in np.arange(0.0, 12.0, 0.1):
        cause = "there is no way to the target" if time < 9.0 else ""
        checker.update(go_to(3.0, 4.0), situation((0, 0, 0), None, time), 5.0, False, cause)
        resting += [time] * checker.is_resting(time)
        failures.add(checker.failure)
    assert failures == {None, ("there is no way to the target", 5.0, False)}
    assert (resting[0], resting[-1]) == pytest.approx((5.1, 10.0), abs=0.11)


@pytest.mark.parametrize(("period", "tries"), [(0.5, 1), (6.0, 2)])
def test_repeated_command_is_tried_again_unless_it_is_a_stream(period, tries):
    checker, is_parked = ProgressChecker(), []
    for time in np.arange(0.0, 12.0, 0.25):
        if time % period == 0.0:
            checker.hear_command(time)
        checker.update(go_to(3.0, 4.0), situation((0, 0, 0), None, time), 5.0, False, "")
        is_parked.append(int(checker.is_parked))
    assert (np.diff(is_parked) > 0).sum() == tries


@pytest.mark.parametrize(("rate", "oldest"), [(70, 0.25), (20, 0.26), (10, 0.31)])
def test_a_path_stays_fresh_at_any_rate_and_none_is_finished_across_a_jump(robot, rate, oldest):
    postures = PostureSelector(robot, CentroidalModel(robot), build_collision_model(robot))
    planner, field = GlobalPlanner(None, robot.standing_height), field_round(np.zeros(2), [], 0.0)

    def age(time):
        """It walks along x at 1 m/s."""
        pose = np.array([time, 0.0, 0.0])
        planner.update(go_to(3.0, 0.0), pose, postures.profiles, situation(pose, field, time))
        return time - planner.path[0, 0]

    assert 0.15 < max(age(step / rate) for step in range(rate + 1)) < oldest
    age(1.21)  # which begins a renewal
    before = planner.path
    planner.forget_places()
    age(1.31)
    assert planner.path is before


def with_hole(xs, ys):
    def amend(field):
        x, y = field.origin[:2, None] + 0.1 * np.arange(80)
        is_in = np.outer((xs[0] < x) & (x < xs[1]), (ys[0] < y) & (y < ys[1]))
        kinds = np.uint8(Hazard.DROP) * is_in
        edges = measure_edges(kinds, np.zeros_like(is_in), 0.1)
        return field._replace(edges=edges, hazards=list_rim(kinds, field.origin[:2], 0.1))

    return amend


def feet_of(motion):
    """(rows, 4) as x + iy."""
    feet = np.array([0.35 + 0.25j, 0.35 - 0.25j, -0.35 + 0.25j, -0.35 - 0.25j])
    return (motion[:, :2] @ [1, 1j])[:, None] + np.outer(np.exp(1j * motion[:, 2]), feet)


@pytest.mark.parametrize(
    ("targets", "ys"),
    [
        (Targets(velocity=(1.0, 0.0, 0.0)), (-30, 30)),
        (Targets(velocity=(0.6, 0.4, 0.0)), (-30, 30)),
        (Targets(velocity=(1.0, 0.0, 0.0)), (-0.1, 0.1)),  # it would pass between the feet
        (go_to(3.0, 0.0), (-30, 30)),
    ],
)
def test_it_stops_before_an_edge_without_sliding_along_it_and_says_why(robot, targets, ys):
    reasons = []
    motion, _ = play(robot, targets, 7.0, amend=with_hole((2, 30), ys), reasons=reasons)
    assert 1.5 < feet_of(motion).real.max() < 1.85
    assert np.abs(motion[-1, 3:]).max() < 0.02
    assert "drop" in reasons[-1]


def test_it_walks_along_an_edge_and_goes_round_a_hole_with_no_complaint(robot):
    reasons = []
    along = Targets(velocity=(1.0, 0.1, 0.0))
    motion, _ = play(robot, along, 5.0, amend=with_hole((-9, 30), (0.6, 30)), reasons=reasons)
    assert motion[-1, 0] > 4.0
    assert feet_of(motion).imag.max() < 0.45
    hole = with_hole((1.5, 2.5), (-0.5, 0.5))
    motion, _ = play(robot, go_to(4.0, 0.0), 20.0, amend=hole, reasons=reasons)
    assert motion[-1, :2] == pytest.approx([4.0, 0.0], abs=0.05)
    gaps = feet_of(motion) - 2.0
    assert np.maximum(np.abs(gaps.real), np.abs(gaps.imag)).min() > 0.65
    assert not any(reasons)


def test_it_does_not_evade_a_person_over_an_edge(robot):
    def amend(field):
        person = [[-4.0 + 1.2 * field.time, -0.2, 1.2, 0.0, 0.25, 0.02, 0.05]]
        return with_hole((-30, 30), (0.7, 30))(field)._replace(tracks=np.array(person))

    motion, _ = play(robot, Targets(), 3.5, amend=amend)
    assert feet_of(motion).imag.max() < 0.55
    assert motion[-1, 1] < -0.8


@pytest.mark.parametrize(("forward", "moves"), [(0.5, False), (-0.5, True)])
def test_it_goes_only_where_the_sensors_that_work_can_see(robot, forward, moves):
    blind, reasons = np.cos(np.arange(36) * np.pi / 18) > 0.7, []
    targets = Targets(velocity=(forward, 0.0, 0.0))
    motion, _ = play(robot, targets, 1.5, (), lambda field: field._replace(blind=blind), reasons)
    assert motion[-1, 3] == pytest.approx(forward * moves)
    assert ("cannot see" in reasons[-1]) != moves

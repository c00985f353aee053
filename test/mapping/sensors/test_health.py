"""Each range sensor's health, on the simulator's scans of a robot that is carried along."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from mapping.lidar_scenes import Box, Post, floor, pose, scan
from sim.holding import simulate

from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.findings import Level
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.mapping.storage import save_map
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.sensors.ranging import Lidar

PERIOD = 0.1  # [s]
CRATE = Box((0.6, 0.8, 1.0), (1.0, 2.5, 0.5))
YARD = floor(), CRATE
FRONT, REAR, LEFT, RIGHT = (
    f"depth_camera_{side}_depth_optical_frame" for side in ("front", "rear", "left", "right")
)
ALL = ("lidar", FRONT, REAR, LEFT, RIGHT)
EIGHT = np.radians(8.0)


class Rig:
    """A robot that glides over a scene. `mounts` are its sensors' true poses in the URDF's."""

    def __init__(self, robot, links=ALL, scene=YARD, **changes):
        self.robot = RobotModel(robot.config.changed(changes, "test")) if changes else robot
        self.builder = EsdfBuilder(self.robot, robot.urdf.shapes, self.robot.config.map)
        self.links, self.scene, self.mounts, self.carried = links, list(scene), {}, []
        self.time, self.x, self.random = 50.0, 0.0, np.random.default_rng(0)
        self.spoil, self.field = lambda taken: taken, None

    def run(self, duration, speed=0.0):
        for _ in range(round(duration / PERIOD)):
            self.time, self.x = self.time + PERIOD, self.x + speed * PERIOD
            state = replace(self.robot.standing_state(x=self.x), time=self.time)
            state.joint_positions += self.random.normal(0.0, 3e-4, self.robot.joint_count)
            self.builder.add_state(state)
            for link in self.links:
                if taken := self.spoil(Scan(self.time, link, self._points(link))):
                    self.builder.add_scan(taken)
            self.field = self.builder.update() or self.field
        return self

    def _points(self, link):
        base = pose(self.x, z=self.robot.standing_height)
        sensor = base @ self.robot.attachment(link)[1] @ self.mounts.get(link, np.eye(4))
        scene = self.scene + [make(self.x) for make in self.carried]
        if link == "lidar":
            return scan(scene, sensor, self.random, blind_range=0.4)
        beams = pixel_directions(self.robot.config.cameras["front"])[::2].reshape(-1, 3)
        points = scan(scene, sensor, self.random, beams, blind_range=0.3)
        return points[np.linalg.norm(points, axis=1) < 4.0]

    @property
    def problems(self):
        return {f.input: f for f in self.builder.findings() if f.level > Level.OK}

    @property
    def occupied(self):
        return self.builder.snapshot().occupied

    @property
    def phantoms(self):
        """The occupied voxels that are on nothing in the scene."""
        gaps = np.min([thing.distance(self.occupied) for thing in self.scene[1:]], axis=0)
        return self.occupied[gaps > 0.15]


def only(link, change):
    return lambda taken: change(taken) if taken.frame == link else taken


def with_points(change):
    return lambda taken: replace(taken, points=change(taken.points))


def frozen():
    first = {}
    return with_points(lambda points: first.setdefault(0, points))


SPOILS = {
    "silent": lambda: lambda _: None,
    "empty": lambda: with_points(lambda points: points[:0]),
    "no valid return": lambda: with_points(lambda points: points * np.nan),
    "frozen": frozen,
    "millimetres": lambda: with_points(lambda points: points * 1000.0),
    "too far from the robot's clock": lambda: lambda taken: replace(taken, time=taken.time - 2.0),
    "cannot be read or placed": lambda: lambda taken: replace(taken, frame="velodyne"),
}


@pytest.mark.parametrize(("cause", "link"), list(zip(SPOILS, ALL * 2, strict=False)))
def test_a_sensor_that_fails_is_named_harms_no_map_and_recovers(robot, cause, link):
    rig = Rig(robot).run(0.3)
    rig.spoil = only(link, SPOILS[cause]())
    (found,) = rig.run(1.3, speed=0.5).problems.values()
    assert (found.input, found.level) == (robot.config.cloud_topic(link), Level.WARNING)
    assert cause in found.cause and found.cure
    assert not len(rig.phantoms) and query(rig.field, [1.0, 1.8, 0.7])[0] < 0.35
    rig.spoil = lambda taken: taken
    assert not rig.run(0.1).problems


@pytest.mark.parametrize("cause", ["empty", "no valid return", "frozen"])
def test_clouds_that_hold_nothing_new_leave_the_map_to_grow_old(robot, cause):
    rig = Rig(robot, ["lidar"]).run(0.2)
    rig.spoil = SPOILS[cause]()
    assert rig.run(1.3).problems["points"].level == Level.FAULT
    assert rig.time - rig.field.time > 1.0


@pytest.mark.parametrize(
    ("links", "changes", "lost"),
    [
        (ALL[:1], {}, set()),
        (ALL[1:], {}, {"points"}),
        (ALL[1:], {"map.needs_lidar": False}, set()),
        (ALL[:-1], {}, {"points/right"}),
        ((), {}, {"points"}),
        ((), {"safety.needs_map": False}, set()),
    ],
)
def test_a_sensor_that_never_sends_is_missed_if_it_is_fitted(robot, links, changes, lost):
    assert set(Rig(robot, links, **changes).run(1.3).problems) == lost


def test_a_camera_that_faces_the_sky_is_no_problem(robot):
    up = {"frames.sky": {"link": "base"}, "cameras": {"front": {"link": "sky"}}}
    assert not Rig(robot, ["sky", *ALL[2:], "lidar"], **up).run(1.3).problems


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [(lambda t: t + 1.7e9, "own"), (lambda t: t - 40.0, "own"), (lambda _: 0.0, "zero")],
)
def test_a_sensor_on_another_clock_is_timed_by_arrival(robot, stamp, cause):
    rig = Rig(robot, ["lidar"])
    rig.spoil = lambda taken: replace(taken, time=stamp(taken.time))
    found = rig.run(1.3, speed=1.0).problems["points"]
    assert found.level == Level.WARNING and cause in found.cause
    assert rig.field.time == pytest.approx(rig.time, abs=1e-3)
    assert len(rig.occupied) > 30 and not len(rig.phantoms)


@pytest.mark.parametrize("healthy_for", [0.0, 0.3, 0.4])
@pytest.mark.parametrize(
    ("link", "mount", "measured"),
    [
        ("lidar", pose(z=0.0, pitch=EIGHT), "8°"),
        ("lidar", pose(z=0.1), "10 cm too low"),
        (FRONT, pose(z=0.0, roll=-EIGHT), "8°"),
        (LEFT, pose(y=0.0866, z=0.05), "10 cm too high"),
    ],
)
def test_a_wrong_mount_is_measured_by_the_floor(robot, link, mount, measured, healthy_for):
    rig = Rig(robot).run(healthy_for)
    rig.mounts[link] = mount
    (found,) = rig.run(1.3).problems.values()
    assert found.input == robot.config.cloud_topic(link)
    assert "not mounted where" in found.cause and measured in found.cure
    assert not len(rig.phantoms)


def test_a_tilted_lidar_needs_no_witness(robot):
    rig = Rig(robot, ["lidar"])
    rig.mounts["lidar"] = pose(z=0.0, roll=EIGHT)
    assert rig.run(1.3).problems["points"].level == Level.FAULT and rig.field is None


class Ramp(Box):
    """Rises at 8° along x from `centre`."""

    def ranges(self, start, directions):
        normal = np.array([-np.sin(EIGHT), 0.0, np.cos(EIGHT)])
        with np.errstate(divide="ignore"):
            ranges = (np.array(self.centre) - start) @ normal / (directions @ normal)
        return np.where(ranges > 0.0, ranges, np.inf)


@pytest.mark.parametrize(
    "scene",
    [
        [floor(), Ramp((), (0.8, 0.0, 0.0))],
        [floor(), Box((9.0, 9.0, 0.1), (5.5, 0.0, 0.05))],
        [floor(-0.1), Box((2.0, 0.9, 1.0), (0.0, 0.0, -0.5)), Box((7, 6, 9), (0.0, 0.0, 0.0))],
    ],
    ids=["ramp", "step", "pallet in a room"],
)
def test_real_ground_is_not_taken_for_a_wrong_mount(robot, scene):
    rig = Rig(robot, scene=scene).run(1.2, speed=0.3)
    assert not rig.problems and not rig.builder.drops


@pytest.mark.parametrize("mount", [pose(z=0.0, yaw=EIGHT), pose(x=0.1, z=0.0), np.eye(4)])
def test_a_wrong_mount_is_measured_by_the_robots_own_body(robot, mount):
    plant = simulate(robot).plant
    lidar, builder = Lidar(plant, robot, 0), EsdfBuilder(robot, robot.urdf.shapes, robot.config.map)
    for time in np.arange(20) * PERIOD:
        builder.add_state(replace(plant.state(), time=time))
        builder.add_scan(replace(lidar.scan(pin.SE3(mount)), time=time))
        builder.update()
    (found,) = builder.findings()
    assert ("own body" in found.cure) == (mount != np.eye(4)).any()
    assert not len(builder.snapshot().occupied)


@pytest.mark.parametrize(("yaw", "level"), [(0.0, 0), (0.02, 1), (np.pi / 2, 2)])
def test_a_mount_on_which_tf_and_the_urdf_disagree_is_named(robot, yaw, level):
    rig = Rig(robot, ["lidar"])
    in_tf = robot.attachment("lidar")[1] @ pose(z=0.0, yaw=yaw)
    rig.spoil = lambda taken: rig.builder.add_scan(taken, in_tf)
    (found,) = rig.run(1.3).builder.findings()
    assert found.level == level and ("TF" in found.cause) == bool(level)


def mast_at(x, y, width=0.04):
    return lambda base_x: Box((width, width, 0.5), (base_x + x, y, 0.85))


def test_a_mast_on_the_back_never_enters_the_map(robot):
    rig = Rig(robot, ["lidar"])
    rig.carried.append(mast_at(0.45, -0.14))
    seen = simulate(robot, sensors=["lidar"]).observe().scans[0].points
    own = seen[np.linalg.norm(seen, axis=1) < 1.5]  # the rig's rays pass through the robot
    rig.spoil = with_points(lambda points: np.vstack((points, own)))
    assert not len(rig.run(0.1).phantoms) and not len(rig.run(1.2).phantoms)
    assert "URDF lacks" in rig.problems["points"].cause


@pytest.mark.parametrize("place", [(-0.9, 0.0), (-0.3, 0.55), (-1.1, 0.0, 0.4)])
def test_a_boom_is_learnt_within_a_step_and_leaves_no_trail(robot, place):
    rig = Rig(robot, ["lidar"]).run(0.3)
    rig.carried.append(mast_at(*place))
    assert len(rig.run(0.3).phantoms)
    assert not len(rig.run(0.4, speed=0.4).phantoms) and not len(rig.run(1, speed=1.0).phantoms)
    assert "URDF lacks" in rig.problems["points"].cause and not len(rig.field.tracks)
    rig.carried.clear()
    assert not rig.run(1.2).problems


def test_a_doors_handle_that_the_robot_moves_is_not_the_robot(robot):
    rig = Rig(robot, ["lidar"])

    def handle(x):
        hinge = x + 0.15, 0.65, 0.0
        rig.builder.set_door(DoorState(rig.time, hinge, np.pi / 2, -1, 0.9, 2.0, 0.04, (0.8, 1), 0))
        return mast_at(-0.3, 0.55)(x)

    rig.carried.append(handle)
    assert not rig.run(1.4, speed=0.4).problems and len(rig.phantoms)


@pytest.mark.parametrize(
    ("beside", "speed"),
    [
        (lambda _: Box((20.0, 0.1, 2.0), (0.0, -0.55, 1.0)), 0.5),
        (lambda _: Post(0.03, 2.0, (0.0, -0.53)), 0.0),
        (lambda x: Post(0.25, 1.8, (x + 0.03 * np.sin(20 * x), -0.75)), 0.5),
    ],
    ids=["wall", "post", "companion"],
)
def test_what_stands_or_walks_beside_the_robot_stays_an_obstacle(robot, beside, speed):
    rig = Rig(robot)
    rig.carried.append(beside)
    assert not rig.run(1.5, speed).problems
    assert query(rig.field, [rig.x, -0.3, 0.7])[0] == pytest.approx(0.2, abs=0.05)


def test_the_map_and_the_waiting_scans_move_with_a_jump_of_the_world(robot):
    rig = Rig(robot, ["lidar"]).run(0.3)
    state, shift = robot.standing_state(), np.eye(4)
    for jumps, (x, y, yaw) in enumerate([(1.0, -0.5, 0.7), (0.2, 2.0, -0.4)], start=1):
        rig.builder.add_scan(Scan(rig.time + PERIOD / 2, "lidar", rig._points("lidar")))
        rig.time, shift = rig.time + PERIOD, pose(x, y, 0.0, yaw=yaw)
        state = replace(robot.standing_state(x, y, yaw), time=rig.time)
        rig.builder.add_state(replace(state, jumps=jumps, shift=(x, y, 0.0, yaw)))
        assert rig.builder.update() is not None
    before = pin.SE3(shift).inverse().homogeneous
    assert len(rig.occupied) > 30
    assert CRATE.distance(rig.occupied @ before[:3, :3].T + before[:3, 3]).max() < 0.15


@pytest.mark.parametrize("needs_map", [False, True])
def test_a_prior_alone_gives_a_field_but_no_sign_of_life(robot, tmp_path, needs_map):
    save_map(tmp_path / "map.npz", Rig(robot, ["lidar"]).run(0.2).builder.snapshot())
    rig = Rig(robot, (), **{"map.prior": str(tmp_path / "map.npz"), "safety.needs_map": needs_map})
    rig.run(1.0, speed=1.0)
    if needs_map:
        assert rig.field is None
    else:
        assert rig.field.time == rig.time
        assert query(rig.field, [1.0, 1.8, 0.7])[0] == pytest.approx(0.3, abs=0.05)

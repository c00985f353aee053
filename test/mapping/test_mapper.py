import numpy as np
import pytest
from mapping.lidar_scenes import AZIMUTH, BEAMS, HALL, Box, field_after, pose, scan
from scipy.spatial import KDTree

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.section import validate

HALF_DIAGONAL = 0.087  # of a voxel
CRATE = Box((0.6, 0.8, 1.0), (2.0, 0.1, 0.5), yaw=0.3)


class Survey:
    def __init__(self):
        self.mapper = Mapper(MapSettings())
        self.rng = np.random.default_rng(0)

    def look(self, boxes, sensor_pose=None, times=1, beams=BEAMS):
        sensor_pose = pose() if sensor_pose is None else sensor_pose
        for _ in range(times):
            points = scan(boxes, sensor_pose, self.rng, beams)
            field = field_after(self.mapper, points, Viewpoint(sensor_pose, ground_height=0.0), 0.0)
        return field

    def trot(self, x, y=0.0, yaw=0.0):
        roll, pitch, bounce = self.rng.normal(0.0, [0.02, 0.02, 0.01])
        return pose(x, y, 0.683 + bounce, roll, pitch, yaw)

    @property
    def occupied(self):
        return self.mapper.snapshot().occupied

    @property
    def voxels(self):
        return set(map(tuple, np.floor(self.occupied / 0.1).astype(int).tolist()))


@pytest.fixture
def survey():
    return Survey()


def test_one_scan_maps_the_near_faces_of_a_crate_and_nothing_else(survey):
    field = survey.look([HALL, CRATE])
    assert CRATE.distance(survey.occupied).max() < HALF_DIAGONAL + 0.03
    before = np.array([[0.5, 0.0, 0.6], [1.0, -0.3, 0.7], [1.3, 0.2, 0.5]])
    distance, gradient = query(field, before)
    np.testing.assert_allclose(distance, CRATE.distance(before), atol=HALF_DIAGONAL)
    assert np.all(gradient[:, 0] < -0.7)


def test_space_is_unknown_until_a_ray_reaches_it(survey):
    survey.look([HALL, CRATE])
    snapshot = survey.mapper.snapshot()
    before, beside, behind, overhead = np.rint(
        (np.array([[1, 0, 0.7], [3, 3, 0.75], [3, 0.1, 0.6], [0, 0, 2]]) - snapshot.field.origin)
        / 0.1
    ).astype(int)
    unknown = [snapshot.unknown[tuple(voxel)] for voxel in (before, beside, behind, overhead)]
    assert unknown == [False, False, True, True]


def test_a_ray_marks_an_unbroken_line_of_voxels_along_it():
    rng = np.random.default_rng(0)
    for point in [*rng.normal(0.0, 2.5, (10, 3)), *(9.0 * np.eye(3)), *(-9.0 * np.eye(3))]:
        mapper, sensor = Mapper(MapSettings(sure_range=0.0)), pose(*rng.uniform(-1.0, 1.0, 3))
        mapper.insert([point], sensor)
        snapshot = mapper.snapshot()
        line = sensor[:3, 3] + np.linspace(0.0, 1.0, 2000)[:, None] * point
        voxels = np.rint((line - snapshot.field.origin) / 0.1).astype(int)
        inside = ((voxels >= 0) & (voxels < snapshot.unknown.shape)).all(axis=1)
        seen = snapshot.field.origin + 0.1 * np.argwhere(~snapshot.unknown)
        assert KDTree(line).query(seen, p=np.inf)[0].max() < 0.1
        assert KDTree(seen).query(line[inside], p=np.inf)[0].max() < 0.15
        assert len(snapshot.occupied) == inside[-1]


def test_a_new_obstacle_takes_two_scans_to_fill_free_space(survey):
    survey.look([HALL], times=6)
    survey.look([HALL, CRATE])
    face = [1.7, 0.0, 0.65]
    assert query(survey.mapper.snapshot().field, face)[0] > 0.15
    assert query(survey.look([HALL, CRATE]), face)[0] < HALF_DIAGONAL


@pytest.mark.parametrize("stood_for", [3, 450])
def test_a_departed_obstacle_clears_in_four_scans_however_long_it_stood(survey, stood_for):
    points = scan([HALL, CRATE], pose(), survey.rng, BEAMS[np.abs(AZIMUTH) < 0.5])
    for _ in range(stood_for):
        survey.mapper.insert(points, Viewpoint(pose(), 0.0))
    survey.look([HALL], times=3)
    assert len(survey.occupied) > 50
    assert np.all(survey.look([HALL], times=1).distance == 2.0)


def test_a_departed_obstacle_clears_from_a_new_place_while_trotting(survey):
    for x in np.arange(-1.0, 0.0, 0.05):
        survey.look([HALL, CRATE], survey.trot(x))
    for y in np.arange(0.5, 1.25, 0.05):
        survey.look([HALL], survey.trot(-0.5, y))
    assert len(survey.occupied) == 0


def test_a_box_that_leaves_a_wall_clears_and_the_wall_stays(survey):
    wall, box = Box((0.2, 6.0, 3.0), (2.63, 0.0, 1.5)), Box((0.3, 0.6, 1.0), (2.38, 0.0, 0.5))
    survey.look([HALL, wall, box], times=5)
    field = survey.look([HALL, wall], times=7)
    assert wall.distance(survey.occupied).max() < HALF_DIAGONAL
    assert query(field, [2.53, 0.0, 0.65])[0] < HALF_DIAGONAL


@pytest.mark.parametrize(
    "obstacle",
    [
        pytest.param(Box((0.4, 0.4, 0.71), (1.51, 0.71, 0.355), yaw=0.5), id="post"),
        pytest.param(Box((0.9, 0.8, 0.52), (1.84, 0.91, 0.26)), id="crate under the sensor"),
        pytest.param(Box((0.6, 0.6, 0.32), (1.68, 0.88, 0.16)), id="low box"),
        pytest.param(Box((3.0, 0.1, 2.0), (1.0, 0.53, 1.0)), id="wall along the way"),
    ],
)
def test_walking_past_an_obstacle_wears_none_of_it_away(survey, obstacle):
    beams = BEAMS[np.abs(AZIMUTH) > np.radians(14.0)]  # the arm's shadow
    ever = set()
    for x in np.arange(-1.0, 3.0, 0.05):
        survey.look([HALL, obstacle], survey.trot(x, yaw=0.3 * np.sin(2 * x)), beams=beams)
        ever |= survey.voxels
    assert len(ever) > 40
    assert survey.voxels == ever


def test_the_lowest_beam_skimming_a_low_box_does_not_clear_it(survey):
    box = Box((0.4, 0.6, 0.42), (1.51, 0.0, 0.21))
    for x in np.arange(-1.0, 0.0, 0.05):
        survey.look([HALL, box], survey.trot(x))
    seen = survey.voxels
    survey.look([HALL, box], pose(x=0.78), times=10)  # 1.4 cm over its far edge
    assert seen and survey.voxels == seen


def test_an_obstacle_out_of_view_is_remembered_until_it_leaves_the_window(survey):
    survey.look([HALL, CRATE])
    seen, behind = survey.voxels, BEAMS[np.abs(AZIMUTH) > 2.0]
    field = survey.look([HALL], pose(x=-1.5, y=0.7), beams=behind)
    assert survey.voxels == seen
    assert query(field, survey.occupied)[0].max() < HALF_DIAGONAL
    assert np.all(survey.look([HALL], pose(x=-5.0), beams=behind).distance == 2.0)
    survey.look([HALL], beams=behind)
    assert not survey.voxels


def test_the_window_covers_its_reach_wherever_the_sensor_goes():
    mapper, reach = Mapper(MapSettings()), np.array([3.8, 3.8, 1.5])
    for position in np.cumsum(np.random.default_rng(0).normal(0.0, 0.1, (100, 3)), axis=0):
        field = field_after(mapper, np.empty((0, 3)), Viewpoint(pose(*position)), 0.0)
        far_corner = field.origin + field.resolution * (np.array(field.distance.shape) - 1)
        assert np.all(field.origin <= position - reach + 1e-9)
        assert np.all(far_corner >= position + reach - 1e-9)


def test_a_published_field_never_changes(survey):
    field = survey.look([HALL, CRATE])
    distance, origin = field.distance.copy(), field.origin.copy()
    later = survey.look([HALL], pose(x=-1.0), times=5)
    assert not np.array_equal(later.distance, distance)
    assert np.array_equal(field.distance, distance) and np.array_equal(field.origin, origin)
    assert field.distance.dtype == np.float32 and field.distance.flags.c_contiguous


def test_points_that_are_no_returns_fill_nothing():
    mapper = Mapper(MapSettings(min_range=0.0))
    points = np.array([[0, 0, 0], [np.nan, 1, 1], [1, np.inf, 0], [3e38, -3e38, 0]], np.float32)
    assert np.all(field_after(mapper, points, Viewpoint(pose()), 0.0).distance == 2.0)


def test_the_housing_of_a_sensor_with_a_bare_pose_is_not_mapped():
    mapper = Mapper(MapSettings(min_range=0.5))
    mapper.insert([[0.45, 0.05, 0.05], [0.05, 0.55, 0.05]], np.eye(4))
    np.testing.assert_allclose(mapper.snapshot().occupied, [[0.05, 0.55, 0.05]])


def test_a_surface_just_outside_the_field_is_the_nearest_to_its_edge(survey):
    field = survey.look([HALL, Box((0.2, 3.0, 3.0), (4.6, 0.0, 1.5))])
    assert len(survey.occupied) == 0
    assert query(field, [3.8, 0.0, 0.7])[0] == pytest.approx(0.7, abs=0.02)


def test_scans_inserted_together_give_the_field_of_scans_taken_one_by_one(survey):
    together = Mapper()
    for x in np.arange(-0.6, 0.6, 0.15):
        points = scan([HALL, CRATE], pose(x), survey.rng)
        one_by_one = field_after(survey.mapper, points, Viewpoint(pose(x), 0.0))
        together.insert(points, Viewpoint(pose(x), 0.0))
    difference = np.abs(together.field().distance) - np.abs(one_by_one.distance)
    assert np.abs(difference).max() < 0.05


def test_bad_points_and_poses_are_refused():
    mapper = Mapper(MapSettings())
    with pytest.raises(InputError, match=r"shape \(5, 4\)"):
        field_after(mapper, np.ones((5, 4)), Viewpoint(pose()), 0.0)
    with pytest.raises(InputError, match="pose"):
        field_after(mapper, np.ones((5, 3)), Viewpoint(pose(x=np.nan)), 0.0)
    with pytest.raises(InputError, match="rigid"):
        mapper.insert(np.ones((5, 3)), 2.0 * pose())


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"resolution": 0.02}, "Raise resolution"),
        ({"reach": 30.0, "vertical_reach": 10.0}, "over 16,000,000 voxels"),
        ({"min_range": 2.0, "max_range": 1.0}, "min_range"),
        ({"occupied_probability": 0.98}, "occupied_probability"),
    ],
)
def test_settings_that_cannot_work_together_are_refused(changes, cure):
    with pytest.raises(InputError, match=cure):
        validate(MapSettings, changes, "robot.yaml")

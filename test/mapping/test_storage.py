import numpy as np
import pytest
from mapping.lidar_scenes import HALL, Box, field_after, pose, scan

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.mapping.storage import load_map, save_map
from cfmpc_ros.settings.mapping import MapSettings

CRATE = Box((0.6, 0.8, 1.0), (22.0, 0.1, 0.5), yaw=0.3)
NOTHING = np.empty((0, 3))


@pytest.fixture
def snapshot():
    mapper = Mapper(MapSettings())
    field_after(mapper, [[2.05, -1.05, 0.05]], Viewpoint(pose(x=10.0, z=0.7)), 3.0)
    return mapper.snapshot()


def test_map_file_reads_without_pickle_and_places_its_obstacle(tmp_path, snapshot):
    save_map(tmp_path / "map.npz", snapshot)
    with np.load(tmp_path / "map.npz", allow_pickle=False) as saved:
        assert saved["version"] == 1 and saved["frame"] == "odom"
        assert np.array_equal(saved["distance"], snapshot.field.distance)
        assert np.array_equal(saved["unknown"], snapshot.unknown)
        obstacles = saved["origin"] + saved["resolution"] * np.argwhere(
            abs(saved["distance"]) < 0.01
        )
    np.testing.assert_allclose(obstacles, [[12.05, -1.05, 0.75]])


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, snapshot, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"half a map")
        raise OSError("No space left on device")

    path = tmp_path / "map.npz"
    path.write_bytes(b"the old map")
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        save_map(path, snapshot)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"the old map"


@pytest.fixture
def saved(tmp_path):
    mapper, path = Mapper(), tmp_path / "map.npz"
    points = scan([CRATE], pose(20.0), np.random.default_rng(0))
    mapper.insert(points, Viewpoint(pose(20.0), 0.0))
    save_map(path, mapper.snapshot())
    return path


def test_a_prior_enters_as_the_window_reaches_it_and_gives_the_same_field(saved):
    mapper, before = Mapper(MapSettings(prior=str(saved))), load_map(saved)
    for x in (0.0, 17.1, 20.0):
        mapper.insert(NOTHING, pose(x))
    after = mapper.snapshot()
    assert len(before.occupied) > 50 and np.array_equal(after.occupied, before.occupied)
    assert np.array_equal(after.unknown, before.unknown)
    errors = np.abs(after.field.distance - before.field.distance)
    assert np.mean(errors > 0.02) < 0.002 and query(after.field, [21.85, 0.05, 0.6])[0] < -0.1


def test_what_scans_clear_of_a_prior_does_not_come_back(saved):
    mapper, rng = Mapper(MapSettings(prior=str(saved))), np.random.default_rng(0)
    hall = Box(HALL.size, (20.0, 0.0, 5.0))
    for _ in range(4):
        mapper.insert(scan([hall], pose(20.0), rng), Viewpoint(pose(20.0), 0.0))
    for x in (0.0, 20.0):
        mapper.insert(NOTHING, pose(x))
    assert len(mapper.snapshot().occupied) == 0


def test_a_prior_in_another_frame_or_resolution_is_refused(saved):
    with pytest.raises(InputError, match='frame "odom", and this one in "lidar"'):
        Mapper(MapSettings(prior=str(saved)), "lidar")
    with pytest.raises(InputError, match=r"Set map\.resolution"):
        Mapper(MapSettings(prior=str(saved), resolution=0.2))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "its version is 2"),
        ({"surface": None}, 'no array "surface"'),
        ({"frame": np.array(print, object)}, '"frame" has the wrong type'),
        ({"origin": np.zeros(2)}, '"origin" has the wrong type or shape'),
        ({"origin": np.full(3, np.nan)}, '"origin" is not finite'),
        ({"origin": np.full(3, 1e30)}, "coordinates beyond"),
        ({"unknown": np.ones((2, 2, 2), bool)}, '"unknown" has the wrong type or shape'),
        ({"resolution": 0.0}, "not positive"),
    ],
)
def test_a_wrong_map_is_refused_with_the_cause(tmp_path, snapshot, changes, cause):
    path = tmp_path / "map.npz"
    save_map(path, snapshot)
    with np.load(path) as arrays:
        changed = {name: a for name, a in (dict(arrays) | changes).items() if a is not None}
    np.savez(path, **changed)
    with pytest.raises(InputError, match=f"map.npz: .*{cause}"):
        load_map(path)


def test_a_missing_or_cut_file_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load_map(saved)
    with pytest.raises(InputError, match="No such file"):
        load_map(saved.with_name("other.npz"))

import numpy as np
import pytest
from mapping.lidar_scenes import pose

from cfmpc_ros.mapping.mapper import Mapper, Viewpoint
from cfmpc_ros.mapping.storage import save_map
from cfmpc_ros.settings.mapping import MapSettings


@pytest.fixture
def snapshot():
    mapper = Mapper(MapSettings())
    mapper.integrate([[2.05, -1.05, 0.05]], Viewpoint(pose(x=10.0, z=0.7)), 3.0)
    return mapper.snapshot()


def test_map_file_reads_without_pickle_and_places_its_obstacle(tmp_path, snapshot):
    save_map(tmp_path / "map.npz", snapshot)
    with np.load(tmp_path / "map.npz", allow_pickle=False) as saved:
        assert saved["version"] == 1 and saved["frame"] == "odom"
        assert np.array_equal(saved["distance"], snapshot.field.distance)
        assert np.array_equal(saved["unknown"], snapshot.unknown)
        obstacles = saved["origin"] + saved["resolution"] * np.argwhere(saved["distance"] == 0)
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

"""Settings that have been moved, or that have retired keys. test/stored has whole releases."""

import pytest
from bag_helpers import STORED_RUN

from cfmpc_ros.settings.config import make_config
from cfmpc_ros.settings.files import read_yaml
from cfmpc_ros.settings.retired import RETIRED, Retired

STORED = STORED_RUN / "settings.yaml"


def test_own_urdf_beside_the_file_comes_before_the_built_in_one_of_its_name(config, tmp_path):
    (own := tmp_path / config.urdf_file.name).touch()
    assert make_config(read_yaml(STORED), tmp_path / "robot.yaml").urdf_file == own


@pytest.mark.parametrize(("stored", "rate"), [(50.0, 50.0), (60.0, 70.0)])
def test_retired_key_is_dropped_or_carried_over_with_a_notice(
    config, monkeypatch, caplog, tmp_path, stored, rate
):
    monkeypatch.setitem(RETIRED, "wbc.old", Retired("Nothing needs it."))
    monkeypatch.setitem(RETIRED, "mpc.hertz", Retired("Rename it.", "mpc.rate", default=60.0))
    old, file = {"wbc.old.gain": 1, "mpc.hertz": stored}, tmp_path / "robot.yaml"
    for read in (make_config(read_yaml(config.file) | old, file), config.changed(old, str(file))):
        assert read.mpc.rate == rate and read.wbc == config.wbc
    assert caplog.messages == [
        f"{file}: wbc.old: it has no effect any more. Nothing needs it.",
        f"{file}: mpc.hertz: it is now mpc.rate. Rename it.",
    ]

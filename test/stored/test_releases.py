"""What earlier releases stored opens whole. README.md says how those files were made."""

import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from bag_helpers import rows_of, write_bag
from ruamel.yaml import YAML

from cfmpc_ros import api
from cfmpc_ros.settings.retired import RETIRED
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.replay.results.outputs import load
from cfmpc_ros.tools.sweep.results_log import ResultsLog
from cfmpc_ros.tools.view.player import Player
from cfmpc_ros.tools.view.readout import Readout

RELEASES = sorted(scene.parent for scene in Path(__file__).parent.glob("*/scene.yaml"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name, autouse=True)
def _in_a_copy(request, tmp_path, monkeypatch):
    handler = signal.getsignal(signal.SIGTERM)
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))
    yield
    signal.signal(signal.SIGTERM, handler)


def cfmpc(line):
    return main(line.split())


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def leaves(data, prefix=""):
    if not isinstance(data, dict):
        return {prefix.rstrip("."): data}
    return {k: v for key in data for k, v in leaves(data[key], f"{prefix}{key}.").items()}


@pytest.mark.parametrize("file", ["run/settings.yaml", "init/robot.yaml"])
def test_every_stored_setting_keeps_its_value_on_another_install(robot, file):
    stored = leaves(YAML(typ="safe").load(Path(file)))
    retired = tuple(f"{key}." for key in RETIRED)
    kept = {key: value for key, value in stored.items() if not f"{key}.".startswith(retired)}
    opened = api.load_robot(file)
    assert len(kept) > 50
    assert kept.items() <= leaves(opened.config.model_dump(mode="json")).items()
    assert opened.config.urdf_file.samefile(robot.config.urdf_file)


@pytest.mark.slow
def test_stored_settings_repeat_their_run_in_its_own_folder():
    before = summary("run")
    assert cfmpc("run scene.yaml --robot run/settings.yaml --out run") == 0
    after = summary("run")
    assert before.keys() <= after.keys()
    assert after["min_clearance"] == pytest.approx(before["min_clearance"], abs=0.02)


@pytest.mark.slow
def test_the_robot_that_init_wrote_stands_and_maps():
    Path("stand.yaml").write_text("duration: 0.3")
    assert cfmpc("run stand.yaml --robot init/robot.yaml --out stand") == 0
    assert Path("stand/map.npz").is_file()


@pytest.mark.slow
def test_a_stored_bag_replays_as_it_did_and_is_compared_with_the_stored_replay(capsys):
    assert cfmpc("replay run/bag --out today --against replay") == 0
    printed, before, after = capsys.readouterr().out, load(Path("replay")), load(Path("today"))
    assert "settings.yaml, from the run that made the bag" in printed
    assert "RMS difference of the maps" in printed
    for key in ("clouds", "poses", "joints", "commands", "scans_used", "scans_dropped", "plans"):
        assert getattr(after.summary, key) == getattr(before.summary, key)
    assert (after.summary.failed_plans, after.summary.refused_commands) == (0, {})
    assert after.summary.min_clearance == pytest.approx(before.summary.min_clearance, abs=0.02)
    old, new = before.snapshot.field, after.snapshot.field
    assert np.abs(new.distance - old.distance)[old.distance < 1.0].mean() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("left_out", ["", "tf_static", "tf_static robot_description imu"])
def test_a_bag_by_itself_gives_the_stored_map_whatever_it_says_of_its_frames(monkeypatch, left_out):
    monkeypatch.setattr("cfmpc_ros.tools.replay.results.outputs.write_report", lambda *_: None)
    rows = [row for row in rows_of(Path("run/bag")) if row[0][1:] not in left_out.split()]
    write_bag(Path("alone"), rows)
    assert cfmpc("replay alone --map-only --out today") == 0
    old, new = (api.load_map(Path(folder, "map.npz")).field for folder in ("replay", "today"))
    assert np.abs(new.distance - old.distance)[old.distance < 1.0].mean() < 0.02


def test_every_column_of_the_stored_plans_is_read():
    table = np.genfromtxt("replay/plans.csv", delimiter=",", names=True, skip_header=1)
    result = load(Path("replay"))
    assert len(result.plans) == result.summary.plans > 0
    for name in table.dtype.names:
        np.testing.assert_array_equal(result.plans[name], table[name])


@pytest.mark.parametrize("folder", ["run", "replay"])
def test_a_stored_map_has_the_scenes_crate(folder):
    snapshot = api.load_map(Path(folder, "map.npz"))
    np.testing.assert_array_equal(snapshot.field.distance, np.load(f"{folder}/map.npz")["distance"])
    assert api.query(snapshot.field, [1.1, 0.3, 0.6])[0] == pytest.approx(0.3, abs=0.05)


@pytest.mark.slow
def test_view_shows_every_frame_of_the_stored_playback(monkeypatch):
    shown, play, times = [], Player.play, np.load("run/playback.npz")["time"].tolist()
    upcoming = iter(times)
    monkeypatch.setattr(Player, "play", lambda self, _: play(self, lambda: shown != times))
    monkeypatch.setattr(Player, "_advance", lambda self, _: setattr(self, "_time", next(upcoming)))
    monkeypatch.setattr(Readout, "show", lambda _, frame, __: shown.append(frame.time))
    assert cfmpc("view run --port 0") == 0
    assert len(shown) == len(times) > 2


@pytest.mark.slow
def test_a_sweep_reads_every_stored_run_and_goes_on_in_the_stored_folder():
    """Its runs are made again, as a run's key covers the code."""
    stored = Path("sweep/runs.jsonl").read_text()
    results = ResultsLog(Path("sweep")).results
    for line in map(json.loads, stored.splitlines()):
        assert line["result"].items() <= results[line["key"]].model_dump().items()
    assert cfmpc("sweep scene.yaml --seeds 1 --jobs 1 --out sweep") == 0
    assert Path("sweep/runs.jsonl").read_text().startswith(stored)
    assert len(ResultsLog(Path("sweep")).results) == len(results) + 1

"""Files as people write them."""

import codecs

import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.sim.scenario.schema import configure, load_scenario

CLEAN = """duration: 2.0
start: {yaw: 0.001}
obstacles:
  - name: Kühlschrank 冷
    box: [1.0, 1.0, 1.0]
    position: [3.0, 0.0, 0.5]
"""
SAVED_AS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "exponents": lambda text: text.replace("0.001", "1e-3").replace("0.1,", "1E-1,").encode(),
    "integers": lambda text: text.replace(".0,", ",").replace(".0\n", "\n").encode(),
    "pasted": lambda text: text.replace(": ", ":\xa0").replace("\n  ", "\n\xa0\xa0").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_other_ways_to_save_a_file_change_nothing(config, tmp_path, save):
    folder = tmp_path / "mes scènes"
    folder.mkdir()
    (folder / "clean.yaml").write_text(CLEAN, encoding="utf-8")
    (folder / "a b.yaml").write_bytes(save(CLEAN))
    clean, other = (load_scenario(str(folder / name)) for name in ("clean.yaml", "a b.yaml"))
    assert other.model_dump() == clean.model_dump()
    robot = (share_dir() / "config/robots/anymal_c_dynaarm.yaml").read_text(encoding="utf-8")
    (folder / "robot.yaml").write_bytes(save(robot))
    assert load_config(str(folder / "robot.yaml")).model_dump() == config.model_dump()


@pytest.mark.parametrize(
    "value", ['"a:\xa0b,\xa0c-\xa0d"', "'a,\xa0 b'", "a,\xa0b", "|-\n\xa0\xa0a:\xa0b"]
)
def test_no_break_space_within_a_value_is_kept(value):
    kept = value.removeprefix("|-\n\xa0\xa0").strip("'\"")
    assert parse_yaml(f"é:\xa0{value}\nlist: [1,\xa02]", "test") == {"é": kept, "list": [1, 2]}


MERGES = "".join(f"a{i + 1}: &a{i + 1} {{<<: [{f'*a{i}, ' * 9}]}}\n" for i in range(9))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("start:", "duration: 3\nstart:", 'line 2: found duplicate key "duration"'),
        ("start:", "duration: 3\nstart:", "Remove one of the two"),
        ("    box", "\tbox", "spaces, not tabs"),
        ("duration", "```yaml\nduration", "Remove the ``` lines"),
        ("2.0", '"2.0"', "Remove the quotes"),
        (
            "[1.0, 1.0",
            "[1.0, -1.0",
            "obstacles[0].box[1]: got -1.0. Input should be greater than 0",
        ),
        ("0.001", "90", "start.yaw: 90 is beyond ±6.3 and looks like degrees"),
        ("[3.0", "[0.3", 'the robot starts inside "Kühlschrank 冷"'),
        ("2.0", "2\nsettings: {joints.LF_HFE.rest: 40}", "looks like degrees"),
        pytest.param("2.0", "[" * 400_000, "nested over 20 deep", id="deep"),
        pytest.param("2.0", "2\na0: &a0 {x: 1}\n" + MERGES, "200,000 values", id="merges"),
        pytest.param("2.0", " " * 1_000_000, "larger than 1,000,000 bytes", id="large"),
    ],
)
def test_slip_is_refused_with_its_cause(tmp_path, old, new, words):
    (tmp_path / "s.yaml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError) as error:
        configure(load_scenario(str(tmp_path / "s.yaml")))
    assert words in str(error.value)

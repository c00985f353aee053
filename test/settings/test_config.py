import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.settings.config import load_config, parse_assignments


def changed(config, *assignments):
    return config.changed(parse_assignments(assignments), "--set")


def load_text(tmp_path, content):
    path = tmp_path / "robot.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(str(path))


def test_assignment_changes_one_value_and_keeps_its_neighbours(config):
    new = changed(config, "mpc.self_barrier.delta=2e-3", "collision.spheres.torso.margin=1")
    assert (new.mpc.self_barrier.mu, new.mpc.self_barrier.delta) == (0.01, 0.002)
    assert new.collision.spheres["torso"].margin == 1.0
    assert new.collision.spheres["torso"].delta_max == 0.4


def test_added_gait_joins_the_built_in_ones(config, tmp_path):
    gait = """
mpc:
  gaits:
    pace:
      top_speeds: [0.5, 0.1, 0.5]
      phases:
        - {duration: 0.2, swing: [left_front, left_hind]}
        - {duration: 0.2, swing: [right_front, right_hind]}
"""
    loaded = load_text(tmp_path, config.file.read_text() + gait)
    assert set(loaded.mpc.gaits) == {"stance", "trot", "static_walk", "pace"}


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("mpc.wieghts.hand=1", 'mpc.wieghts: unknown key. Did you mean "weights"?'),
        ("joints.LF_HAA.kpp=1", 'joints.LF_HAA.kpp: unknown key. Did you mean "kp"?'),
        ("mpc.rate=-1", "mpc.rate: got -1. Input should be greater than or equal to 10"),
        ("mpc.rate=fast", 'mpc.rate: got "fast"'),
        ("mpc.rate=true", "mpc.rate: got true"),
        ("mpc.rate=.nan", "mpc.rate: got NaN"),
        ("mpc.rate.low=3", "mpc.rate: got"),
        ("mpc.self_barrier.fade=1e-4", "fade must be greater than delta"),
        ("mpc.gaits.trot.phases=[{duration: 0.3, swing: [left_front]}]", "Let it land"),
        ("version=2", "version: got 2"),
        ("mpc.rate", "write KEY=VALUE"),
    ],
)
def test_bad_setting_is_refused_with_its_key(config, assignment, words):
    with pytest.raises(InputError, match=r"^--set") as error:
        changed(config, assignment)
    assert words in str(error.value)


@pytest.mark.parametrize("name", ["left side", "1st", "vorn-links", "a__b"])
def test_camera_name_that_no_topic_can_hold_is_refused(config, name):
    camera = next(iter(config.cameras.values())).model_dump()
    with pytest.raises(InputError, match="cannot be part of a topic's name"):
        config.changed({"cameras": {name: camera}}, "--set")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_saved_on_windows_reads_the_same(config, tmp_path, encoding):
    content = config.file.read_text().replace("\n", "\r\n").encode(encoding)
    assert load_text(tmp_path, content).model_dump() == config.model_dump()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("urdf: a\nurdf: b\n", "line 2: found duplicate key"),
        ("urdf: a\nfeet: [a, b\nhand: c\n", "line 3"),
        ("urdf: !!python/object/apply:os.getcwd []\n", "line 1"),
        ("urdf: a\nlocked: {7: 0.5}\n", "line 2: a key is not text"),
        ("- urdf\n", "`key: value`"),
        ("", "urdf: this key is required"),
        ("a: &a [*a]\n", "nested over"),
        (b"urdf: a\n# caf\xe9\n", "line 2: not UTF-8"),
    ],
)
def test_bad_file_is_refused_with_its_name(tmp_path, content, words):
    with pytest.raises(InputError, match=r"robot\.yaml") as error:
        load_text(tmp_path, content)
    assert words in str(error.value)

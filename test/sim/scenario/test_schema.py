import re

import pytest

from cfmpc_ros.core.commands import Reach, SetGait
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.sim.scenario.schema import configure, load_scenario, make_scenario

BOX = "box: [1, 1, 1], position: [3, 0, 0.5]"


def test_built_in_scenario_is_found_by_name():
    scenario = load_scenario("reach_behind_obstacle")
    assert scenario.timeline() == [(0.5, SetGait("trot")), (1.0, Reach((4.0, 0.0, 0.9)))]
    assert configure(scenario).hand == "hand"


def test_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "reach_behind_obstacle"'):
        load_scenario("reach_behind_obstacel")


def test_examples_in_the_docs_are_valid(tmp_path):
    page = (share_dir() / "docs" / "scenarios.md").read_text()
    file = tmp_path / "example.yaml"
    whole, *parts = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    file.write_text(whole)
    assert configure(load_scenario(str(file))).mpc.rate == 50
    for part in parts:
        file.write_text(f"duration: 10\n{part}")
        configure(load_scenario(str(file)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("obstacels: []", 'obstacels: unknown key. Did you mean "obstacles"'),
        ("cargo: {mass: 1}", "cargo: unknown key"),
        ("payload: {mass: 0}", "payload.mass: got 0"),
        ("door: {hinge: [2, 0], yaw: 90}", "door.yaw: 90 is beyond"),
        ("door: {hinge: [2, 0], side: up}", "door.side: got"),
        ("door: {hinge: [0, 0.45]}", 'door.hinge: the robot starts inside "door"'),
        ("door: {hinge: [0, -1]}", 'door.hinge: the robot starts inside "left wall"'),
        ("commands: [{at: 0, open_door: {angle: 1}}]", "commands[0].open_door: there is no door"),
        ("commands: [{at: 0, open_door: {angle: 100}}]", "open_door.angle: 100 is beyond"),
        ("commands: [{at: 0, open_door: {angle: 3}}]", "beyond the door's stop"),
        ("commands: [{at: 0, open_door: {angle: 1}, reach: [1, 0, 1]}]", "replace each other"),
        (
            "commands: [{at: 0, throw: {target: [2, 0, 0], release_after: 1}}]",
            "commands[0].throw: there is nothing to throw",
        ),
        ("commands: [{at: 0, throw: {target: [2, 0, -1], release_after: 1}}]", "under the floor"),
        ("sensors: [radar]", "sensors[0]: got"),
        ("start: {yaw: 90}", "start.yaw: 90 is beyond ±6.3 and looks like degrees"),
        ("commands: [{at: 1, base: {roll: 20}}]", "commands[0].base.roll: 20 is beyond"),
        ("commands: [{at: 1, base: {rol: 0.1}}]", 'Did you mean "roll"'),
        ("commands: [{at: 1, base: {}}]", "commands[0].base: give at least one"),
        ("commands: [{at: 1, velocity: [0, 0, 45]}]", "commands[0].velocity[2]: 45 is beyond"),
        ("commands: [{at: 5, gait: trot}]", "commands[0].at: 5 s is not before the run's end"),
        ("commands: [{at: -1, gait: trot}]", "commands[0].at: got -1"),
        ("commands: [{at: 1}]", "commands[0]: it commands nothing"),
        ("commands: [{at: 1, gait: trott}]", 'gait: there is no gait "trott". Did you mean "trot"'),
        ("commands: [{at: 1, reach: [1, 0]}]", "commands[0].reach[2]: the list is too short"),
        ("commands: [{at: 1, reach: [1, 0, -1]}]", "commands[0]: `reach` is under the floor"),
        ("commands: [{at: 1, reach: [1, 0, .nan]}]", "commands[0].reach[2]"),
        ("commands: [{at: 1, reach: [1, 0, 1], velocity: [0, 0, 0]}]", "replace each other"),
        (
            "commands: [{at: 1, reach: [1, 0, 1]}, {at: 1, velocity: [0, 0, 0]}]",
            "commands[1].at: it replaces commands[0] at once",
        ),
        ("pushes: [{at: 6, force: [1, 0, 0], duration: 1}]", "pushes[0].at: 6 s is not before"),
        ("obstacles: [{position: [3, 0, 0]}]", "obstacles[0]: give exactly one of box and"),
        ("obstacles: [{box: [1, -1, 1], position: [3, 0, 0]}]", "obstacles[0].box[1]: got -1"),
        (f"obstacles: [{{{BOX}, moves: [1, 2]}}]", "has `moves` but no `velocity`"),
        (f"obstacles: [{{{BOX}, velocity: [1, 0, 0], moves: [2, 1]}}]", "must end after it"),
        (f"obstacles: [{{name: a, {BOX}}}, {{name: a, {BOX}}}]", "obstacles[1].name: obstacles[0]"),
        (
            f"obstacles: [{{name: a, {BOX}}}]\nstart: {{position: [2.2, 0]}}",
            'obstacles[0].position: the robot starts inside "a"',
        ),
        ("robot: anymal_c", "robot: there is no file"),
        ("settings: {mpc.rat: 50}", 'settings: mpc.rat: unknown key. Did you mean "rate"'),
        (
            "settings: {hand: null}\ncommands: [{at: 1, reach: [1, 0, 1]}]",
            "commands[0].reach: the robot has no hand",
        ),
        (
            "commands: [{at: 1, reach: [1, 0, 1], orientation: [0, 1, 0]}]",
            "commands[0].orientation: the arm has 4 joints",
        ),
    ],
)
def test_bad_scenario_names_the_file_and_the_key(tmp_path, text, message):
    file = tmp_path / "bad.yaml"
    file.write_text(f"duration: 5\n{text}\n")
    with pytest.raises(InputError) as error:
        configure(load_scenario(str(file)))
    assert str(error.value).startswith(f"{file}: ")
    assert message in str(error.value)


def test_flags_override_the_scenario_which_overrides_the_robot():
    scenario = make_scenario({"duration": 1, "settings": {"mpc.rate": 50, "wbc": {"rate": 500}}})
    config = configure(scenario, None, ["mpc.rate=60"])
    assert (config.mpc.rate, config.wbc.rate) == (60, 500)


def test_robot_path_is_relative_to_the_scenario_and_the_flag_overrides_it(config, tmp_path):
    urdf = str(config.file.parent / config.urdf)
    mine = config.changed({"urdf": urdf, "wbc.rate": 250}, "test")
    (tmp_path / "mine.yaml").write_text(mine.model_dump_json())
    (tmp_path / "scene.yaml").write_text("duration: 1\nrobot: mine.yaml\n")
    scenario = load_scenario(str(tmp_path / "scene.yaml"))
    assert configure(scenario).wbc.rate == 250
    assert configure(scenario, "anymal_c_dynaarm").wbc.rate == config.wbc.rate


def test_another_robot_keeps_its_pose_if_it_lacks_the_scenarios_joints(config, tmp_path, caplog):
    text = config.urdf_file.read_text().replace("shoulder_rotation", "pan")
    (tmp_path / "mine.urdf").write_text(text)
    mine = config.changed({"urdf": "mine.urdf"}, "test").model_dump_json()
    (tmp_path / "mine.yaml").write_text(mine.replace("shoulder_rotation", "pan"))
    scenario = load_scenario("tail_roll")
    assert configure(scenario, "anymal_c_dynaarm").joints["shoulder_flexion"].rest == -1.55
    other = configure(scenario, str(tmp_path / "mine.yaml"))
    assert (other.joints["shoulder_flexion"].rest, other.mpc.weights.force) == (-0.5, 0.15)
    assert "settings.joints: left out" in caplog.text

"""The settings and parameter files that a launch refuses."""

import re

import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.launching.arguments import Arguments
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, SIMULATOR

SLOW = "{ros__parameters: {mpc: {rate: 50.0}}}"
TROT = "{ros__parameters: {gait: trot}}"


@pytest.fixture
def launch(config, tmp_path):
    def check(text=None, **arguments):
        given = {"settings": "{}", "params_file": "", "namespace": "sim"}
        if text is not None:
            given["params_file"] = str(tmp_path / "p.yaml")
            (tmp_path / "p.yaml").write_text(text)
        return Arguments(given | arguments, shell={}).config(config, (*CONTROL_NODES, SIMULATOR))

    return check


def test_settings_change_the_robots_file(launch):
    assert launch(settings="{mpc.rate: 50}").mpc.rate == 50.0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"settings": "{wbc.rat: 3}"}, 'settings: wbc.rat: unknown key. Did you mean "rate"?'),
        ({"settings": "wbc.rate=300"}, "settings: write it as {key: value"),
        ({"params_file": "typo.yaml"}, "typo.yaml: cannot be read"),
        ({"text": ""}, "p.yaml: nothing in it is for a node of cfmpc in /sim/"),
        ({"text": f"/dog/mpc: {TROT}"}, "nothing in it is for a node"),
        ({"text": f"/*: {TROT}"}, "nothing in it is for a node"),
        ({"text": "mpc: {rate: 50.0}"}, "p.yaml: rate: this is no file of ROS parameters"),
        ({"text": f"/**: {SLOW}\nmpc: {TROT}"}, "mpc: the node is /sim/mpc"),
        ({"text": f"/**/mpc: {SLOW}\n/**/wbc: {SLOW}"}, "50.0 in wbc, 70.0 in simulator"),
    ],
)
def test_what_a_node_would_refuse_or_never_read_is_refused_before_it_starts(
    launch, arguments, words
):
    with pytest.raises(InputError, match=re.escape(words)):
        launch(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"text": f"/**: {SLOW}\n/**/mpc: {TROT}\n/dog/mpc: {SLOW}\nlidar: {TROT}"},
        {"text": f"sim: {{mpc: {TROT}}}"},
        {"text": f"mpc: {TROT}", "namespace": ""},
        {"text": f"mpc: {TROT}", "namespace": "/"},
        {"text": f"/lab/*/mpc: {TROT}", "ros_namespace": "/lab"},
        {"text": f"/sim/mpc: {SLOW}", "settings": "{mpc.rate: 50}"},
    ],
)
def test_parameter_file_that_reaches_its_nodes_is_taken(launch, arguments):
    launch(**arguments)

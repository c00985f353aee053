import json
from dataclasses import astuple

import numpy as np
import pytest

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.message import from_json, to_json
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.errors import InputError


@pytest.fixture(scope="module")
def model(robot):
    return build_collision_model(robot)


def test_model_survives_the_round_trip_exactly(model):
    for original in (model, CollisionModel((), (), (), "broad_phase")):
        np.testing.assert_equal(astuple(from_json(to_json(original))), astuple(original))


@pytest.mark.parametrize("text", ["", "{", "[" * 100_000], ids=["empty", "cut", "deep"])
def test_text_that_is_not_json_is_refused(text):
    with pytest.raises(InputError, match="not JSON"):
        from_json(text)


@pytest.mark.parametrize("text", ['{"version": 2, "meshes": []}', "{}", "[]"])
def test_other_version_is_refused_before_its_keys(text):
    with pytest.raises(InputError, match="only 1 can be read"):
        from_json(text)


@pytest.mark.parametrize(
    ("section", "change", "message"),
    [
        ("spheres", {"radius": -1.0}, r"spheres\[0\]\.radius: got -1"),
        ("spheres", {"centre": [0, np.nan, 0]}, r"spheres\[0\]\.centre\[1\]: .* finite"),
        ("spheres", {"margins": 0.1}, r'Did you mean "margin"\?'),
        ("body", {"kind": "cone"}, r"body\[0\]\.kind"),
        ("body", {"kind": "sphere", "half_size": [1, 1, 2]}, r"body\[0\]: .* radius"),
        ("body", {"rotation": np.diag([1, 1, 2]).tolist()}, r"body\[0\]: its rotation"),
        ("body", {"rotation": np.diag([1, 1, -1]).tolist()}, r"body\[0\]: its rotation"),
    ],
)
def test_bad_entry_is_refused_by_its_key(model, section, change, message):
    data = json.loads(to_json(model))
    data[section][0].update(change)
    with pytest.raises(InputError, match=message):
        from_json(json.dumps(data))

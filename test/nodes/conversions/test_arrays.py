from array import array
from dataclasses import fields, replace

import numba
import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import UInt8MultiArray

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.array_messages import (
    field_message,
    map_message,
    policy_message,
    read_field,
    read_map,
    read_policy,
)
from cfmpc_ros.nodes.conversions.arrays import ArrayFormat
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.layout import Layout

GRID = np.arange(24, dtype=np.float32).reshape(2, 3, 4) / 16
FIELD = DistanceField(GRID, np.array([1.0, -2.0, 0.05]), 0.1, 2.0, 7.5)


def sent(data, spoil=lambda _: None):
    """As rclpy reads it and writes it again."""
    message = deserialize_message(data, UInt8MultiArray)
    spoil(message)
    return serialize_message(message)


@pytest.fixture(scope="module")
def plan(robot):
    return Planner(robot, build_collision_model(robot)).plan(robot.standing_state())


def test_every_field_of_a_plan_arrives_exactly(plan, robot):
    received = read_policy(sent(policy_message(plan)), robot.layout)
    for field in fields(plan):
        np.testing.assert_array_equal(
            getattr(received, field.name), getattr(plan, field.name), strict=True
        )


def test_field_arrives_in_the_types_that_the_kernels_were_compiled_for():
    field = read_field(sent(field_message(FIELD._replace(distance=np.asfortranarray(GRID)))))
    np.testing.assert_array_equal(field.distance, GRID, strict=True)
    np.testing.assert_array_equal(field.origin, FIELD.origin, strict=True)
    assert field.distance.flags.carray and field.origin.flags.carray
    assert field[2:5] == FIELD[2:5] and numba.typeof(field) == numba.typeof(FIELD)
    assert {type(number) for number in field[2:5]} == {float}


@pytest.mark.parametrize("count", [0, 5])
def test_map_arrives_with_its_mask_occupied_voxels_and_surface(count):
    occupied = np.arange(3.0 * count).reshape(count, 3)
    surface = np.hstack((occupied, occupied))
    snapshot = read_map(sent(map_message(MapSnapshot(FIELD, GRID > 1, occupied, "odom", surface))))
    np.testing.assert_array_equal(snapshot.surface, surface, strict=True)
    np.testing.assert_array_equal(snapshot.unknown, GRID > 1, strict=True)
    np.testing.assert_array_equal(snapshot.occupied, occupied, strict=True)


@pytest.mark.parametrize("extra", [None, [0.5]])
def test_scalars_and_optional_arrays_arrive(extra):
    form = ArrayFormat("record", 1, {"count": int, "is_set": bool, "extra": Floats | None})
    values = {"count": 3, "is_set": True, "extra": extra}
    assert form.decode(sent(form.encode(values))) == values


def test_layouts_of_one_length_take_turns():
    form = ArrayFormat("record", 1, {"first": Floats, "second": Floats})
    for turn, split in enumerate((1, 2, 1, 1, 2, 2)):
        first, second = np.split(np.arange(3.0) + turn, [split])
        values = {"first": first, "second": second}
        np.testing.assert_equal(form.decode(form.encode(values)), values)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: setattr(m.layout.dim[0], "size", 1), "version 1, not 3"),
        (lambda m: setattr(m.layout, "dim", []), "does not begin with"),
        (lambda m: m.layout.dim.pop(), "lacks `tops`"),
        (lambda m: setattr(m, "data", array("B", m.data[:50])), "do not fit"),
        (lambda m: setattr(m.layout.dim[1], "stride", 2**31), "do not fit"),
        (lambda m: setattr(m.layout.dim[1], "label", "distance <f4 2 3 400"), "do not fit"),
        (lambda m: setattr(m.layout.dim[1], "label", "distance <f4 -2 -3 4"), "do not fit"),
        (lambda m: setattr(m.layout.dim[1], "label", "distance <f4 two 3 4"), "do not fit"),
        (lambda m: setattr(m.layout.dim[1], "label", "distance |O 12"), "must be <f4"),
        (lambda m: setattr(m.layout.dim[1], "label", "colour <f4 24"), "unknown array"),
        (lambda m: setattr(m.layout.dim[3], "label", "resolution <f8 1"), "`resolution`"),
    ],
)
def test_bad_layout_is_refused_with_the_cause(spoil, cause):
    data = field_message(FIELD)
    read_field(sent(data))  # a layout of the same length may then be known
    with pytest.raises(InputError, match=f"esdf/field: .*{cause}"):
        read_field(sent(data, spoil))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"distance": GRID[0]}, "no 3-D grid"),
        ({"distance": GRID[:0]}, "no 3-D grid"),
        ({"distance": GRID + np.inf}, "`distance` holds a NaN or an infinity"),
        ({"origin": np.zeros(2)}, "`origin` has the shape"),
        ({"resolution": 0.0}, "resolution"),
        ({"time": np.nan}, "`time` holds a NaN"),
    ],
)
def test_field_that_the_kernels_cannot_read_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        read_field(field_message(FIELD._replace(**change)))


@pytest.mark.parametrize(
    ("key", "spoil", "cause"),
    [
        ("times", lambda times: times[::-1], "do not rise"),
        ("inputs", lambda inputs: inputs[:-1], "`inputs` has the shape"),
        ("modes", lambda modes: modes[:0], "`modes` has the shape"),
        ("modes", lambda modes: modes + 2**10, "contact that the robot lacks"),
        ("release_times", lambda _: np.ones(2), "`release_times` has the shape"),
        ("gains", lambda gains: gains * np.nan, "`gains` holds a NaN"),
    ],
)
def test_invalid_plan_is_refused(plan, robot, key, spoil, cause):
    message = policy_message(replace(plan, **{key: spoil(getattr(plan, key))}))
    with pytest.raises(InputError, match=cause):
        read_policy(message, robot.layout)


def test_plan_for_another_robot_is_refused(plan, robot):
    other = Layout(robot.joint_count + 2, robot.layout.contact_count)
    with pytest.raises(InputError, match="`states` has the shape"):
        read_policy(policy_message(plan), other)


def test_tracks_and_extrapolation_travel_under_their_released_names():
    data = field_message(FIELD._replace(tracks=np.ones((1, 7)), extrapolation=np.ones((2, 4))))
    assert b"movers <f8 1 7" in data and b"risers <f8 2 4" in data
    assert (read_field(data).tracks.shape, read_field(data).extrapolation.shape) == ((1, 7), (2, 4))

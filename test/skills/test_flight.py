import numpy as np
import pytest
from box_fields import field_of

from cfmpc_ros.skills.flight import Flight, obstruction

NOTHING = field_of()


def flight(height=0.0):
    """From (0.5, 0, 1.2) at 1 s to (2.9, 0, height) at 1.8 s. To the floor, its top is at 1.5 m."""
    climb = (height + 0.05 - 1.2) / 0.8 + 9.81 * 0.4
    return Flight(1.0, np.array([0.5, 0.0, 1.2]), np.array([3.0, 0.0, climb]), 0.05, height)


@pytest.mark.parametrize(
    ("box", "height", "is_blocked"),
    [
        ([(1.6, -1, 0), (1.7, 1, 2)], 0.0, True),  # a wall
        ([(1.6, -1, 0), (1.7, 1, 0.9)], 0.0, False),  # a fence
        ([(0, -1, 1.55), (3, 1, 1.7)], 0.0, True),  # a ceiling
        ([(0, 0.4, 0), (3, 0.5, 2)], 0.0, False),  # a wall beside the arc
        ([(2.7, -0.2, 0), (3.1, 0.2, 0.3)], 0.0, True),  # a crate on the target
        ([(2.3, -0.6, 0.7), (3.4, 0.6, 0.8)], 0.8, False),  # the table that it is thrown onto
        ([(2.3, -0.6, 0.7), (3.4, 0.6, 0.8)], 0.0, True),  # or under
    ],
)
def test_mapped_surface_blocks_only_an_arc_that_meets_it(box, height, is_blocked):
    assert bool(obstruction(flight(height), field_of(box), 0.0)) == is_blocked


@pytest.mark.parametrize(
    ("tops", "is_blocked"),
    [
        ([(1.6, 0.1, 0.9, 0)], True),
        ([(1.6, 0.1, 0.9, 1)], False),
        ([(1.6, 0.1, 0.9, 0), (1.6, 0.4, 0.9, 1)], False),  # its top shows beside the arm's shadow
        ([(1.6, 0.1, 0.9, 0), (1.6, 0.4, 0.5, 1)], True),
        ([(1.6, 0.7, 0.9, 0)], False),
    ],
)
def test_surface_goes_on_upwards_unless_its_top_was_seen(tops, is_blocked):
    field = NOTHING._replace(tops=np.array(tops, float))
    assert ("unseen" in obstruction(flight(), field, 0.0)) == is_blocked


@pytest.mark.parametrize(("speed", "is_blocked"), [(-1.3, True), (0.0, False), (1.3, False)])
def test_walker_counts_where_it_will_be_when_the_ball_passes(speed, is_blocked):
    field = NOTHING._replace(tracks=np.array([[1.7, 1.8, 0.0, speed, 0.3, 0.05, 0.1]]))
    assert ("moving" in obstruction(flight(), field, 0.0)) == is_blocked


@pytest.mark.parametrize("bearing", [0, 2])
def test_it_does_not_throw_where_a_lost_sensor_would_look(bearing):
    field = NOTHING._replace(blind=np.arange(4) == bearing)
    assert ("sensor" in obstruction(flight(), field, 0.0)) == (bearing == 0)

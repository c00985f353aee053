"""The parts of a moving obstacle's trail that no ray can reach any more.

The band that a LiDAR sees narrows as the robot nears, so the head and feet of a passer-by drop out
of it while they are still there. They go with the part in view, if that has shown itself to move:
it came into space that was seen to be free, and has left again. What stood there before it came,
or from the first look on, stays.
"""

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints

_MAX_GAP = 2  # [voxels] beams can leave this many empty, one above another, on an upright surface
_HEAD_START = 1.0  # [s] one part of a thing can be seen this long before another


def rest_of_trail(left: Ints, unconfirmed: Bools, filled_at: Floats) -> Ints:
    """The (m, 3) voxels that go with the (n, 3) voxels that a moving thing has `left`.

    They are `unconfirmed` (occupied, with no return in this scan), lie in an unbroken run above or
    below one of those, and were `filled_at` about its time or later [s]. Both span the window.
    """
    i, j, k = left.T
    together = filled_at[i, j] >= filled_at[i, j, k][:, None] - _HEAD_START
    members = unconfirmed[i, j] & together
    rows, heights = np.arange(len(left)), np.arange(members.shape[1])
    links = members.copy()
    links[rows, k] = True
    last_link = np.maximum.accumulate(np.where(links, heights, 0), axis=1)
    run = np.cumsum(heights - last_link > _MAX_GAP, axis=1)
    row, height = np.nonzero(members & (run == run[rows, k][:, None]))
    return np.column_stack((i[row], j[row], height))

"""Contact modes. A mode has bit i set while contact i is closed: the four feet, then the hand."""

import numpy as np

from cfmpc_ros.core.arrays import Bools, Ints

ALL_FEET, HAND = 0b01111, 0b10000


def closed_contacts(modes: Ints, contact_count: int) -> Bools:
    """(len(modes), contacts)"""
    return (modes[:, None] >> np.arange(contact_count)) & 1 == 1

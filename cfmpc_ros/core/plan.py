"""What the MPC hands to the whole-body controller."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints, Singles


@dataclass(frozen=True, eq=False)
class Plan:
    """The policy u = u*(t) + K(t)·(x − x*(t)) on N steps, with x and u as in `Layout`."""

    times: Floats  # (N + 1,); the first is that of the state that it started from
    modes: Ints  # (N,): bit i is set while contact i is closed
    states: Floats  # (N + 1, states)
    inputs: Floats  # (N, inputs)
    gains: Singles  # (M ≤ N, inputs, states): of the first steps alone, as they are most of a plan
    contact_positions: Floats  # (N + 1, contacts, 3) in the world
    contact_velocities: Floats  # (N, contacts, 3)
    release_times: Floats  # (0 or 1,) when the hand lets go of its payload, or did
    is_stopping: bool = False  # it slows down and stands, whatever the commands
    is_map_stale: bool = False  # which is one cause of that

    @classmethod
    def blank(cls, state_count: int, input_count: int, contact_count: int) -> "Plan":
        """One step of zeros from time 0, for warming up with."""
        return cls(
            times=np.array([0.0, 1.0]),
            modes=np.ones(1, np.int64),
            states=np.zeros((2, state_count)),
            inputs=np.zeros((1, input_count)),
            gains=np.zeros((1, input_count, state_count), np.float32),
            contact_positions=np.zeros((2, contact_count, 3)),
            contact_velocities=np.zeros((1, contact_count, 3)),
            release_times=np.empty(0),
        )

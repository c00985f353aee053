"""What the MPC hands to the whole-body controller."""

from dataclasses import dataclass

from cfmpc_ros.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """The policy u = u*(t) + K(t)·(x − x*(t)) on N steps, with x and u as in `Layout`."""

    times: Floats  # (N + 1,); the first is that of the state that it started from
    modes: Ints  # (N,): bit i is set while contact i is closed
    states: Floats  # (N + 1, states)
    inputs: Floats  # (N, inputs)
    gains: Floats  # (M ≤ N, inputs, states): only the first steps' are sent, as they are large
    contact_positions: Floats  # (N + 1, contacts, 3) in the world
    contact_velocities: Floats  # (N, contacts, 3)

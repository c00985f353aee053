"""Finds the feet that are on the ground, with or without a gait to go by."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.legs import Legs
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.records import Record, record
from cfmpc_ros.jit.vectors import Vector, dot, load
from cfmpc_ros.robot.layout import FOOT_COUNT

NO_GAIT = -1
_SETTLING = 0.03  # [s] for which a foot that has landed may still bounce and slide
_LONGEST_FLIGHT = 0.1  # [s] with no load on any foot
# Torques also speed a swinging leg up, so with no gait a foot needs this many times the least load,
# and this share of the greatest.
_WITHOUT_GAIT = (2.0, 0.45)
GREATEST_MISMATCH, _MISMATCH_MEMORY = 0.15, 0.5  # of the time, and [s]
_SURELY_LOADED = 3.0  # times the least load
_AS_LOW = 0.5  # of a foot's radius, over the lowest foot


def make_contacts(least_load: float) -> np.ndarray:
    """A foot on the ground carries at least `least_load` [N]. Sets of feet are bits."""
    return record(
        least_load=least_load,
        down_for=np.full(FOOT_COUNT, math.inf),  # [s]
        unloaded_for=math.inf,  # [s] on all feet
        missed_for=0.0,  # [s] the same, while there was a gait
        mismatch=0.0,  # the share of the time in which the feet's sensors contradict the torques
        touching=0,
        settled=0,  # those that have been down for long enough to count as fixed
        is_measured=False,  # whether loads have told them, and not the gait or their heights alone
    )


@lean_kernel
def find_contacts(
    contacts: Record, legs: Legs, sensed: Floats, now: tuple[Vector, int, float]
) -> None:
    """Finds the stance feet from the legs' torques, or from the `sensed` loads unless NaN.

    `now` is the way up along the base's axes, the gait's stance feet, and the time step.
    """
    up, gait, dt = now
    loaded = lowest = 0
    floor, strongest = math.inf, 0.0
    for foot in range(FOOT_COUNT):
        floor = min(floor, dot(load(legs.soles[foot]), up))
        strongest = max(strongest, dot(load(legs.forces[foot]), up))
    has_torques = strongest > _SURELY_LOADED * contacts.least_load
    if has_torques and not math.isnan(sensed[0]):
        share = _contradicted(contacts, legs, sensed, up) / FOOT_COUNT
        contacts.mismatch += (share - contacts.mismatch) * dt / (_MISMATCH_MEMORY + dt)
    for foot in range(FOOT_COUNT):
        is_low = dot(load(legs.soles[foot]), up) <= floor + max(_AS_LOW * legs.radius, 0.005)
        force = dot(load(legs.forces[foot]), up)
        if abs(sensed[foot]) < math.inf and contacts.mismatch <= GREATEST_MISMATCH:
            # A sensor lags, so the gait or the torques are the first to show a lift-off.
            is_lifted = has_torques and force < contacts.least_load / _SURELY_LOADED
            is_lifted |= gait != NO_GAIT and gait >> foot & 1 == 0
            is_loaded = sensed[foot] > contacts.least_load and not is_lifted
        elif gait == NO_GAIT:
            is_loaded = force > max(
                _WITHOUT_GAIT[0] * contacts.least_load, _WITHOUT_GAIT[1] * strongest
            )
        else:
            is_loaded = force > contacts.least_load and gait >> foot & 1 == 1
        loaded, lowest = loaded | is_loaded << foot, lowest | is_low << foot
    contacts.unloaded_for = 0.0 if loaded else contacts.unloaded_for + dt
    contacts.missed_for = 0.0 if loaded or gait == NO_GAIT else contacts.missed_for + dt
    contacts.is_measured = contacts.unloaded_for <= _LONGEST_FLIGHT
    likely = lowest if gait == NO_GAIT else gait
    down = loaded if contacts.is_measured else likely
    contacts.touching, contacts.settled = down if down else likely, 0
    for foot in range(FOOT_COUNT):
        contacts.down_for[foot] = contacts.down_for[foot] + dt if down >> foot & 1 else 0.0
        contacts.settled |= (contacts.down_for[foot] > _SETTLING) << foot


@lean_kernel
def assume_contacts(contacts: Record, gait: int, may_have_stepped: bool) -> None:
    """Takes the stance feet from the gait, in a step with no usable joint states."""
    if gait != NO_GAIT:
        contacts.touching = gait
    contacts.settled &= 0 if may_have_stepped else contacts.touching
    for foot in range(FOOT_COUNT):
        if not contacts.settled >> foot & 1:
            contacts.down_for[foot] = 0.0


@lean_kernel
def _contradicted(contacts: Record, legs: Legs, sensed: Floats, up: Vector) -> int:
    """How many feet are surely loaded by their torques or their sensor, but not by the other."""
    count, least = 0, contacts.least_load
    for foot in range(FOOT_COUNT):
        force = dot(load(legs.forces[foot]), up)
        if sensed[foot] > least:
            count += force < least / _SURELY_LOADED
        else:
            count += force > _SURELY_LOADED * least
    return count

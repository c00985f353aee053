"""The messages made of arrays: `mpc/policy`, `esdf/field`, and `esdf/map` with its occupancy."""

from operator import ge
from typing import Any, get_type_hints

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.field import TRACK_COLUMNS, DistanceField
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.arrays import ArrayFormat
from cfmpc_ros.robot.layout import Layout

_RELEASED_KEYS = {"tracks": "movers", "extrapolation": "risers"}
_TYPES = {_RELEASED_KEYS.get(name, name): t for name, t in get_type_hints(DistanceField).items()}

POLICY = ArrayFormat("mpc/policy", 3, get_type_hints(Plan))
FIELD = ArrayFormat("esdf/field", 3, _TYPES)
MAP = ArrayFormat(
    "esdf/map", 3, {**FIELD.fields, "unknown": Bools, "occupied": Floats, "surface": Floats | None}
)
_FINEST_RESOLUTION = 1e-3  # [m] gradients are divided by it


def field_message(field: DistanceField) -> bytes:
    return FIELD.encode(_arrays_of(field))


def read_field(data: bytes) -> DistanceField:
    """Raises an `InputError` unless the kernels, which check no bounds, can read it."""
    return _checked_field(FIELD, FIELD.decode(data))


def map_message(snapshot: MapSnapshot) -> bytes:
    return MAP.encode(_arrays_of(snapshot.field) | vars(snapshot))


def read_map(data: bytes) -> MapSnapshot:
    values = MAP.decode(data)
    field = _checked_field(MAP, values)
    MAP.require_shapes(
        values, unknown=field.distance.shape, occupied=(values["occupied"].size // 3, 3)
    )
    if (surface := values["surface"]) is not None:
        MAP.require_shapes(values, surface=(surface.size // 6, 6))
    return MapSnapshot(field, values["unknown"], values["occupied"], WORLD_FRAME, surface)


def _arrays_of(field: DistanceField) -> dict[str, Any]:
    return dict(zip(_TYPES, field, strict=True))


def _checked_field(form: ArrayFormat, values: dict[str, Any]) -> DistanceField:
    form.require_shapes(values, origin=(3,))
    field = DistanceField._make(values[key] for key in _TYPES)
    if field.distance.ndim != 3 or not field.distance.size:
        raise form.fault(f"`distance` has the shape {field.distance.shape}, which is no 3-D grid")
    form.require_shapes(
        values,
        movers=(field.tracks.size // TRACK_COLUMNS, TRACK_COLUMNS),
        risers=(field.extrapolation.size // 4, 4),
        seen=field.distance.shape[:2] if field.seen.size else (0, 0),
        edges=field.distance.shape[:2] if field.edges.size else (0, 0),
        hazards=(field.hazards.size // 3, 3),
        blind=(field.blind.size,),
        tops=(field.tops.size // 4, 4),
    )
    if field.resolution < _FINEST_RESOLUTION or field.cap <= 0:
        raise form.fault(f"its `resolution` is under {_FINEST_RESOLUTION:g} m, or it has no `cap`")
    return field


def policy_message(plan: Plan) -> bytes:
    return POLICY.encode(vars(plan))


def read_policy(data: bytes, layout: Layout) -> Plan:
    """Raises an `InputError` unless it is a valid plan for a robot of this layout."""
    values = POLICY.decode(data)
    steps, gains = max(values["modes"].size, 1), np.atleast_1d(values["gains"])
    POLICY.require_shapes(
        values,
        modes=(steps,),
        times=(steps + 1,),
        states=(steps + 1, layout.state_count),
        inputs=(steps, layout.input_count),
        gains=(min(len(gains), steps), layout.input_count, layout.state_count),
        contact_positions=(steps + 1, layout.contact_count, 3),
        contact_velocities=(steps, layout.contact_count, 3),
        release_times=(min(values["release_times"].size, 1),),
    )
    plan = Plan(**values)
    times, modes = plan.times.tolist(), plan.modes.tolist()  # too few for NumPy to be quicker
    if any(map(ge, times, times[1:])):
        raise POLICY.fault("its `times` do not rise")
    if min(modes) < 0 or max(modes) >> layout.contact_count:
        raise POLICY.fault("its `modes` name a contact that the robot lacks")
    return plan

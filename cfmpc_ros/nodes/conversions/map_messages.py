"""`esdf/field`, which the MPC plans in, and `esdf/map`, which adds the occupancy to it."""

from typing import Any, get_type_hints

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.field import TRACK_COLUMNS, DistanceField
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.arrays import ArrayFormat

_RELEASED_KEYS = {"tracks": "movers", "extrapolation": "risers"}
_TYPES = {_RELEASED_KEYS.get(name, name): t for name, t in get_type_hints(DistanceField).items()}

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

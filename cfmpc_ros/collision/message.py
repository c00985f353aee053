"""The collision model as JSON text, for a latched `std_msgs/String`."""

import json
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from cfmpc_ros.collision.model import CollisionModel, Sphere
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.collision import Query
from cfmpc_ros.settings.section import NonNegative, Positive, Section, Vector3, validate

VERSION = 1
_SOURCE = "the collision model's message"
_ROTATION_TOLERANCE = 1e-6
_EQUAL_SIDES = {"box": 1, "cylinder": 2, "sphere": 3}


class _ShapeEntry(Section):
    name: str
    link: str
    kind: Literal["box", "cylinder", "sphere"]
    half_size: tuple[Positive, Positive, Positive]
    rotation: tuple[Vector3, Vector3, Vector3]
    """By rows, from the shape's frame to the link's."""
    position: Vector3

    @model_validator(mode="after")
    def _is_a_rigid_primitive(self) -> Self:
        equal = _EQUAL_SIDES[self.kind]
        if len(set(self.half_size[:equal])) > 1:
            raise ValueError(f"give the {self.kind}'s radius as the first {equal} of half_size.")
        rotation = np.array(self.rotation)
        is_orthonormal = np.allclose(rotation @ rotation.T, np.eye(3), 0, _ROTATION_TOLERANCE)
        if not is_orthonormal or np.linalg.det(rotation) < 0:
            raise ValueError("its rotation is not one. Give orthonormal, right-handed rows.")
        return self


class _SphereEntry(Section):
    shape: str
    link: str
    centre: Vector3
    radius: Positive
    margin: NonNegative


class _Message(Section):
    version: int
    body: list[_ShapeEntry]
    pairs: list[tuple[_ShapeEntry, _ShapeEntry]]
    spheres: list[_SphereEntry]
    query: Query
    legs: tuple[_ShapeEntry, ...] = ()


def to_json(model: CollisionModel) -> str:
    """Text from which `from_json` gives back every number exactly."""
    message = {
        "version": VERSION,
        "body": [_write_shape(shape) for shape in model.body],
        "pairs": [[_write_shape(shape) for shape in pair] for pair in model.pairs],
        "spheres": [{**vars(sphere), "centre": sphere.centre.tolist()} for sphere in model.spheres],
        "query": model.query,
        "legs": [_write_shape(shape) for shape in model.legs],
    }
    return json.dumps(message, allow_nan=False)


def from_json(text: str) -> CollisionModel:
    """Reads the text of `to_json`. A fault raises an `InputError` that names its key."""
    message = validate(_Message, _parse(text), _SOURCE)
    return CollisionModel(
        body=tuple(map(_read_shape, message.body)),
        pairs=tuple((_read_shape(a), _read_shape(b)) for a, b in message.pairs),
        spheres=tuple(
            Sphere(entry.shape, entry.link, np.array(entry.centre), entry.radius, entry.margin)
            for entry in message.spheres
        ),
        query=message.query,
        legs=tuple(map(_read_shape, message.legs)),
    )


def _parse(text: str) -> dict[str, Any]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{_SOURCE}: not JSON ({error}). Check who publishes it.") from None
    # Another version may have other keys, and the version is then the cause.
    version = data.get("version") if isinstance(data, dict) else None
    if version != VERSION:
        raise InputError(
            f"{_SOURCE}: version: got {json.dumps(version)}, but only {VERSION} can be read. "
            "Run the same release in every node."
        )
    return data


def _write_shape(shape: Shape) -> dict[str, Any]:
    return {
        "name": shape.name,
        "link": shape.link,
        "kind": shape.kind.name.lower(),
        "half_size": shape.half_size.tolist(),
        "rotation": shape.placement[:3, :3].tolist(),
        "position": shape.placement[:3, 3].tolist(),
    }


def _read_shape(entry: _ShapeEntry) -> Shape:
    placement = np.eye(4)
    placement[:3, :3], placement[:3, 3] = entry.rotation, entry.position
    kind = Kind[entry.kind.upper()]
    return Shape(entry.name, entry.link, kind, np.array(entry.half_size), placement)

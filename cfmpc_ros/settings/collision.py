"""Settings of the collision model."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cfmpc_ros.settings.section import Positive, Rotation, Section, Vector3

DEFAULT_MARGIN = 0.05  # [m] between a sphere and obstacles

Query = Literal["naive", "broad_phase"]


def _as_group(names: object) -> object:
    return [names] if isinstance(names, str) else names


Group = Annotated[list[str], BeforeValidator(_as_group), Field(min_length=1)]
Pairings = list[tuple[Group, Group]]


class Cylinder(Section):
    radius: Positive
    """The cylinder's radius [m]."""
    length: Positive
    """The cylinder's length [m]."""
    axis: Literal["x", "y", "z"] = "z"
    """The link's axis that it lies along."""


class PlanningShape(Section):
    link: str
    """The link that carries it."""
    box: tuple[Positive, Positive, Positive] | None = None
    """The full side lengths of a box [m]."""
    cylinder: Cylinder | None = None
    sphere: Positive | None = None
    """The radius of a sphere [m]."""
    position: Vector3 = (0.0, 0.0, 0.0)
    """Its centre in the link's frame [m]."""
    rpy: Rotation = (0.0, 0.0, 0.0)
    """Its roll, pitch and yaw about that centre [rad]."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if [self.box, self.cylinder, self.sphere].count(None) != 2:
            raise ValueError("give exactly one of box, cylinder and sphere.")
        return self


class SphereCover(Section):
    delta_max: float = Field(ge=0.005, le=1.0)
    """The most that a sphere may stand out from the shape [m]."""
    margin: float = Field(default=DEFAULT_MARGIN, ge=0.0, le=1.0)
    """The distance to keep between these spheres and obstacles [m]."""


class CollisionSettings(Section):
    model: Literal["simplified", "detailed"] = "simplified"
    """The pairs to keep apart: `pairs` if `simplified`, or `detailed_pairs` if `detailed`."""
    query: Query = "naive"
    """`naive` constrains every pair. `broad_phase` constrains each shape only against the nearest
    shape on the base."""
    guard_legs: bool = True
    """Whether to keep the legs from each other, and to keep the `leg_pairs` apart."""
    cover_legs: bool = True
    """Whether the `spheres` on the legs are used."""
    use_margins: bool = True
    """Whether the `spheres` keep their `margin` from obstacles, or only their radius."""
    shapes: dict[str, PlanningShape] = Field(default_factory=dict)
    """Shapes for planning only, by name. The URDF's named `<collision>` shapes can be used too."""
    pairs: Pairings = Field(default_factory=list)
    """The simplified model's pairs of shapes. A list of names on either side gives a pair for each
    name."""
    detailed_pairs: Pairings = Field(default_factory=list)
    """The detailed model's pairs of shapes, in the same form."""
    leg_pairs: Pairings = Field(default_factory=list)
    """The pairs of shapes between the legs and the arm, in the same form."""
    spheres: dict[str, SphereCover] = Field(default_factory=dict)
    """The shapes to cover with spheres and keep from obstacles, by name."""
    max_sphere_radius: float = Field(default=0.3, ge=0.02, le=2.0)
    """No fitted sphere is larger, whatever `delta_max` allows [m]."""

"""The flags that choose what to use of a bag."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationError, field_validator

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.settings.section import Section

_PLAIN = ("bag", "metadata")
TF = "tf"  # in place of an odometry topic

Topic = Annotated[str, AfterValidator(lambda name: name and "/" + name.lstrip("/"))]
Transform = tuple[str, str, float, float, float, float, float, float]


class BagOptions(Section):
    """Each field is the flag of that name. What is left empty is found in the bag."""

    bag: Path
    more_bags: tuple[Path, ...] = ()  # of the same run
    robot: str | None = None
    points: tuple[Topic, ...] = ()
    poses: str | None = None
    joints: tuple[Topic, ...] = ()
    imu: Topic | None = None
    frame: str | None = None
    transform: tuple[Transform, ...] = ()  # parent, child, x, y, z, roll, pitch, yaw
    fixed: bool = False
    bag_time: bool = False

    @classmethod
    def from_flags(cls, flags: Mapping[str, Any]) -> "BagOptions":
        try:
            given = {name: flags[name] for name in cls.model_fields if name in flags}
            first, *others = flags["bags"]
            return cls.model_validate({**given, "bag": first, "more_bags": others})
        except ValidationError as error:
            raise InputError(
                f'--transform: "{error.errors()[0]["input"]}" is no finite number. '
                "Give PARENT CHILD X Y Z ROLL PITCH YAW, in metres and radians."
            ) from None

    @field_validator("poses")
    @classmethod
    def _source(cls, topic: str | None) -> str | None:
        name = (topic or "").lstrip("/")
        return None if not name else TF if name.rpartition("/")[2] == TF else f"/{name}"

    @property
    def bags(self) -> tuple[Path, ...]:
        return self.bag, *self.more_bags

    @property
    def name(self) -> str:
        """The bag's name, or its run's, as every run calls its own bag `bag`."""
        path = self.bag.resolve()
        return next((part.stem for part in (path, *path.parents) if part.stem not in _PLAIN), "")

    @property
    def topics(self) -> set[str]:
        return {*self.points, *self.joints, *filter(None, [self.poses, self.imu])}

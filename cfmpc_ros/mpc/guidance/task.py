"""What the user's commands add up to."""

from dataclasses import asdict, dataclass, replace

from cfmpc_ros.core.commands import PlaceBase, Reach, Walk


@dataclass(frozen=True)
class Task:
    motion: Reach | Walk | None = None
    base: PlaceBase = PlaceBase()  # noqa: RUF009 (frozen)

    def after(self, command: Reach | Walk | PlaceBase) -> "Task":
        if isinstance(command, PlaceBase):
            given = {key: value for key, value in asdict(command).items() if value is not None}
            return Task(self.motion, replace(self.base, **given))
        return Task(command, replace(self.base, x=None, y=None, yaw=None))

    @property
    def held(self) -> tuple[float | None, float | None, float | None]:
        """The base's x, y and yaw, where they are commanded."""
        return self.base.x, self.base.y, self.base.yaw

"""The sensors' links that the built-in URDF had in an earlier release. Stored files name them."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.robot.description.amendments import add_frame
from cfmpc_ros.robot.description.document import Document
from cfmpc_ros.settings.config import Config, Frame
from cfmpc_ros.settings.files import read_yaml
from cfmpc_ros.settings.retired import warn_once
from cfmpc_ros.settings.section import Section, validate


class FormerFrames(Section):
    recognised_by: tuple[str, ...]
    """Links that, with the successors, tell this robot's URDF from others, wherever it lies."""
    frames: dict[str, Frame]
    """Where each link was, in the base."""
    successors: dict[str, str]
    """Today's name of each link that was renamed. The others kept their names, and were moved."""

    def pose(self, link: str) -> Floats:
        """Returns the (4, 4) pose that a link had in the base."""
        frame = self.frames[link]
        return pin.SE3(pin.rpy.rpyToMatrix(*frame.rpy), np.array(frame.position)).homogeneous

    def restore_named(self, document: Document, config: Config) -> None:
        """Gives the URDF its former links if the settings name one, so that they mean what they
        did. If they name one of today's too, they are new, and no link is moved."""
        parents = (frame.link for frame in config.frames.values())
        named = {*_sensor_links(config).values(), *parents} - config.frames.keys()
        if not (gone := sorted(named & self.successors.keys())):
            return
        is_new = not named.isdisjoint(self.successors.values())
        for name, frame in self.frames.items():
            if name in self.successors or not is_new:
                add_frame(document, name, frame)
        renames = ", ".join(f"{name} with {self.successors[name]}" for name in gone)
        warn_once(
            f"{config.file}: it names sensors' links of an earlier release, so they are kept where "
            f"that release had them. For a real robot's frames, replace {renames}."
        )

    def applied_to(self, config: Config) -> Config:
        """Returns the settings with the sensors in the former frames. Their own `frames` stay."""
        names = {new: old for old, new in self.successors.items()}
        frames = self.frames | config.frames
        return _renamed(config.model_copy(update={"frames": frames}), names)

    def removed_from(self, config: Config) -> Config:
        """Returns the settings with the sensors in today's frames."""
        own = {name: at for name, at in config.frames.items() if at != self.frames.get(name)}
        return _renamed(config.model_copy(update={"frames": own}), self.successors)


def former_frames_of(document: Document) -> FormerFrames | None:
    """Returns None unless the URDF is today's built-in one, a copy of it, or one built on it."""
    former, links = _read(), document.links.keys()
    needed = {*former.recognised_by, *former.successors.values()}
    needed |= {frame.link for frame in former.frames.values()}
    return former if needed <= links and links.isdisjoint(former.successors) else None


@cache
def _read() -> FormerFrames:
    path = share_dir() / "urdf" / "former_frames.yaml"
    return validate(FormerFrames, read_yaml(path), str(path))


def _sensor_links(config: Config) -> dict[str, str]:
    """Returns them by their dotted keys."""
    cameras = {f"cameras.{name}.link": camera.link for name, camera in config.cameras.items()}
    return {"lidar": config.lidar, **cameras} | ({"imu": config.imu} if config.imu else {})


def _renamed(config: Config, names: Mapping[str, str]) -> Config:
    """A sensor that the settings place themselves keeps its link."""
    changes = {
        key: names[link]
        for key, link in _sensor_links(config).items()
        if link in names and link not in config.frames
    }
    return config.changed(changes, str(config.file))

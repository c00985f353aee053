"""Settings of the ESDF builder."""

from pydantic import Field

from cfmpc_ros.settings.section import Section


class MapSettings(Section):
    resolution: float = Field(0.1, ge=0.02, le=0.5)
    """The side of a voxel [m]."""

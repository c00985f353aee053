"""Settings of the MPC."""

from pydantic import Field

from cfmpc_ros.settings.section import Section


class MpcSettings(Section):
    rate: float = Field(70.0, ge=10.0, le=400.0)
    """Plans a second [Hz]."""

"""The payload of a scenario."""

from pydantic import Field

from cfmpc_ros.settings.section import Section

PAYLOAD_NAME = "payload"
PAYLOAD_RADIUS = 0.05  # [m]


class Payload(Section):
    """A solid ball, which is in the hand from the start."""

    mass: float = Field(ge=0.01, le=100.0)
    """[kg]"""

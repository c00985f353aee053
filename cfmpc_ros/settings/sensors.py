"""Settings of the range sensors."""

from cfmpc_ros.settings.section import Section


class Camera(Section):
    link: str
    """The depth camera's link."""

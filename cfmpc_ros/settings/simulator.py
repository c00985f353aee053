"""Settings of the simulator."""

from cfmpc_ros.settings.section import Section


class SimulatorSettings(Section):
    realistic: bool = False
    """Whether to add the noise, delay, friction and model errors of docs/scenarios.md."""

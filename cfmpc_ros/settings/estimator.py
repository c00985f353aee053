"""Settings of the state estimator."""

from pydantic import Field

from cfmpc_ros.settings.section import Angle, Section


class EstimatorSettings(Section):
    enabled: bool = False
    """Whether the controller uses no odometry, and publishes its own estimate on `odom`."""
    start: tuple[float, float, Angle] = (0.0, 0.0, 0.0)
    """The base's x, y and yaw in `odom` at the start, if no odometry gives them [m, m, rad]."""
    start_height: float = 0.0
    """The height in `odom` of the ground at the start, if no odometry gives it [m]."""
    acceleration_noise: float = Field(default=0.1, gt=0.0, le=10.0)
    """The accelerometer's noise density, vibration included [m/s²/√Hz]."""
    foot_noise: float = Field(default=0.002, gt=0.0, le=0.1)
    """The standard deviation of a foot's position, as the leg's encoders give it [m]."""
    foot_slip: float = Field(default=0.003, gt=0.0, le=1.0)
    """How fast a loaded foot wanders [m/√s]."""
    contact_load: float = Field(default=0.06, gt=0.0, le=0.25)
    """A foot that carries this share of the robot's weight is on the ground."""

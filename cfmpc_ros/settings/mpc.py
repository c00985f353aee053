"""Settings of the MPC."""

from typing import Self

from pydantic import Field, model_validator

from cfmpc_ros.settings.gaits import Gait, built_in_gaits
from cfmpc_ros.settings.manipulation import DoorSettings, ThrowSettings
from cfmpc_ros.settings.navigation import CautionSettings, MoverSettings, WaySettings
from cfmpc_ros.settings.section import NonNegative, Positive, Section

Triple = tuple[NonNegative, NonNegative, NonNegative]


class Barrier(Section):
    mu: Positive
    """Its strength, μ."""
    delta: Positive
    """Where the logarithm gives way to a parabola, δ."""
    fade: Positive
    """Where it has faded to nothing."""

    @model_validator(mode="after")
    def _fades_beyond_delta(self) -> Self:
        if self.fade <= self.delta:
            raise ValueError("fade must be greater than delta. Raise it.")
        return self


class Weights(Section):
    """Each term is ½·weight·error², in SI units."""

    hand: NonNegative = 2000.0
    """Q_ee."""
    linear_momentum: Triple = (50.0, 50.0, 100.0)
    """Of h/m along x, y and z."""
    angular_momentum: Triple = (10.0, 30.0, 30.0)
    """Of h/m about x, y and z."""
    base_xy: NonNegative = 1000.0
    base_height: NonNegative = 3000.0
    base_angles: Triple = (500.0, 1000.0, 1000.0)
    """Of yaw, pitch and roll."""
    leg_angles: NonNegative = 20.0
    arm_angles: NonNegative = 20.0
    """While the hand has no target."""
    free_arm_angles: NonNegative = 0.5
    """While it has one."""
    force: Positive = 0.001
    foot_speed: Positive = 5.0
    """Of each foot's velocity relative to the base."""
    arm_speed: Positive = 2.0
    arm_acceleration: NonNegative = 0.0
    """Needed once `arm_speed` is under about 0.5. It adds a state for each of the arm's joints."""
    terminal: NonNegative = 0.3
    """The terminal cost is the state's running cost for this long [s]."""
    greatest_pull: Positive = 40.0
    """The hand and base_xy terms turn linear at this slope, so that barriers can beat them."""


class Swing(Section):
    height: float = Field(default=0.1, ge=0.01, le=0.3)
    """[m]"""
    lift_off_speed: NonNegative = 0.2
    """[m/s]"""
    touch_down_speed: NonNegative = 0.3
    """[m/s]"""
    gain: float = Field(default=20.0, ge=0.0, le=60.0)
    """How fast an error in a swinging foot's height is closed [1/s]."""


class Travel(Section):
    speed: float = Field(default=0.5, gt=0.0, le=2.0)
    """Towards a far hand target or base pose [m/s]."""
    turn_rate: float = Field(default=0.7, gt=0.0, le=3.0)
    """The same, turning [rad/s]."""
    hand_speed: Positive = 0.5
    """How fast the hand's reference moves to its target [m/s]."""
    lean_speed: Positive = 0.3
    """How fast the base's reference moves over its feet, as to a new height [m/s]."""
    tilt_rate: Positive = 1.0
    """The same for its angles [rad/s]."""
    acceleration: Positive = 1.2
    """Of the base's reference [m/s²]."""
    turn_acceleration: Positive = 2.0
    """[rad/s²]"""


class MpcSettings(Section):
    rate: float = Field(default=70.0, ge=10.0, le=400.0)
    """Plans a second [Hz]."""
    horizon: float = Field(default=1.0, ge=0.4, le=3.0)
    """[s]"""
    step: float = Field(default=0.015, ge=0.002, le=0.03)
    """The longest step between nodes [s]."""
    threads: int = Field(default=1, ge=1, le=8)
    """For the LQ approximation. The others take the dynamics, and change no result."""
    weights: Weights = Weights()
    gaits: dict[str, Gait] = Field(default_factory=built_in_gaits)
    """By name. Those that a file adds join stance, trot and static_walk."""
    swing: Swing = Swing()
    travel: Travel = Travel()
    navigates: bool = True
    """Whether navigation and the door's aids guide the MPC. If not, it gets the paper's plain
    references: the base is free while the hand has a target, and only the barriers steer it."""
    way: WaySettings = WaySettings()
    movers: MoverSettings = MoverSettings()
    caution: CautionSettings = CautionSettings()
    throw: ThrowSettings = ThrowSettings()
    door: DoorSettings = DoorSettings()
    friction: float = Field(default=0.5, gt=0.0, le=2.0)
    """The friction coefficient that plans assume."""
    avoid_self: bool = True
    """Whether to keep the collision pairs apart."""
    self_margin: float = Field(default=0.1, ge=0.0, le=0.5)
    """The distance to keep between them, ε [m]."""
    self_barrier: Barrier = Barrier(mu=0.01, delta=0.001, fade=0.06)
    """On the distance beyond ε [m]."""
    avoid_obstacles: bool = True
    """Whether to keep the spheres from what is in the map, and the arm from the floor."""
    obstacle_barrier: Barrier = Barrier(mu=0.5, delta=0.02, fade=0.4)
    """On the distance beyond a sphere's radius and margin [m]."""
    joint_barrier: Barrier = Barrier(mu=0.1, delta=0.001, fade=0.2)
    """On the distance to a joint's end stops [rad]."""

    @property
    def narrow_margin(self) -> float:
        """The widest margin that a sphere keeps in a narrow place of any kind [m]."""
        return self.door.margin

    @property
    def narrow_barrier(self) -> Barrier:
        """What stands in for `obstacle_barrier` there."""
        return self.obstacle_barrier.model_copy(update={"fade": self.door.fade})

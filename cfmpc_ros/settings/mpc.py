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
    """The barrier's strength, μ in the paper's equation 4."""
    delta: Positive
    """The distance below which the barrier is a parabola instead of a logarithm, δ."""
    fade: Positive
    """The distance beyond which the barrier has no effect."""

    @model_validator(mode="after")
    def _fades_beyond_delta(self) -> Self:
        if self.fade <= self.delta:
            raise ValueError("fade must be greater than delta. Raise it.")
        return self


class Weights(Section):
    """Each term is ½·weight·error², in SI units."""

    hand: NonNegative = 2000.0
    """The weight on the hand's distance from its target, Q_ee. This and the other weights each give
    a cost of ½·weight·error², in SI units."""
    linear_momentum: Triple = (50.0, 50.0, 100.0)
    """The weights on the linear momentum over the mass, along x, y and z."""
    angular_momentum: Triple = (10.0, 30.0, 30.0)
    """The weights on the angular momentum over the mass, about x, y and z."""
    base_xy: NonNegative = 1000.0
    """The weight on the base's horizontal position."""
    base_height: NonNegative = 3000.0
    """The weight on the base's height."""
    base_angles: Triple = (500.0, 1000.0, 1000.0)
    """The weights on the base's yaw, pitch and roll."""
    leg_angles: NonNegative = 20.0
    """The weight on the angles of the legs' joints."""
    arm_angles: NonNegative = 20.0
    """The weight on the angles of the arm's joints, while the hand has no target."""
    free_arm_angles: NonNegative = 0.5
    """The weight on the angles of the arm's joints, while the hand has a target."""
    force: Positive = 0.001
    """The weight on the contact forces."""
    foot_speed: Positive = 5.0
    """The weight on each foot's velocity relative to the base."""
    arm_speed: Positive = 2.0
    """The weight on the speeds of the arm's joints."""
    arm_acceleration: NonNegative = 0.0
    """The weight on the accelerations of the arm's joints. It is needed once `arm_speed` is under
    about 0.5, and adds a state for each of those joints."""
    terminal: NonNegative = 0.3
    """The terminal cost is the state's running cost for this long [s]."""
    greatest_pull: Positive = 40.0
    """The slope at which the Huber costs on the hand and on `base_xy` turn linear, so that a far
    target cannot overpower the barriers."""


class Swing(Section):
    height: float = Field(default=0.1, ge=0.01, le=0.3)
    """How high a swinging foot is lifted [m]."""
    lift_off_speed: NonNegative = 0.2
    """The foot's upward speed as it leaves the ground [m/s]."""
    touch_down_speed: NonNegative = 0.3
    """The foot's downward speed as it lands [m/s]."""
    gain: float = Field(default=20.0, ge=0.0, le=60.0)
    """The rate at which an error in a swinging foot's height is corrected [1/s]."""


class Travel(Section):
    speed: float = Field(default=0.5, gt=0.0, le=2.0)
    """The speed at which the robot walks to a far hand target or base pose [m/s]."""
    turn_rate: float = Field(default=0.7, gt=0.0, le=3.0)
    """The rate at which it turns on the way there [rad/s]."""
    hand_speed: Positive = 0.5
    """How fast the hand's reference moves to its target [m/s]."""
    lean_speed: Positive = 0.3
    """How fast the base's reference moves over the feet, for example to a new height [m/s]."""
    tilt_rate: Positive = 1.0
    """How fast the base's reference tilts or turns over the feet [rad/s]."""
    acceleration: Positive = 1.2
    """The greatest acceleration of the base's reference [m/s²]."""
    turn_acceleration: Positive = 2.0
    """The greatest angular acceleration of the base's reference [rad/s²]."""


class MpcSettings(Section):
    rate: float = Field(default=70.0, ge=10.0, le=400.0)
    """The rate at which the MPC plans [Hz]."""
    horizon: float = Field(default=1.0, ge=0.4, le=3.0)
    """How far ahead the MPC plans [s]."""
    step: float = Field(default=0.015, ge=0.002, le=0.03)
    """The longest time step between the nodes of the horizon [s]."""
    threads: int = Field(default=1, ge=1, le=8)
    """The number of threads for the linear-quadratic approximation. It changes no result."""
    weights: Weights = Weights()
    gaits: dict[str, Gait] = Field(default_factory=built_in_gaits)
    """The gaits, by name. Those that a file defines are added to stance, trot and static_walk."""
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
    """The distance to keep between the shapes of each collision pair, ε [m]."""
    self_barrier: Barrier = Barrier(mu=0.01, delta=0.001, fade=0.06)
    """The barrier against self-collision. It acts on the distance beyond `self_margin` [m]."""
    avoid_obstacles: bool = True
    """Whether to keep the robot's spheres from mapped obstacles, and the arm from the floor."""
    obstacle_barrier: Barrier = Barrier(mu=0.5, delta=0.02, fade=0.4)
    """The barrier against obstacles. It acts on the distance beyond a sphere's margin [m]."""
    joint_barrier: Barrier = Barrier(mu=0.1, delta=0.001, fade=0.2)
    """The barrier on the distance from a joint to its end stops [rad]."""

    @property
    def narrow_margin(self) -> float:
        """The widest margin that a sphere keeps in a narrow place of any kind [m]."""
        return self.door.margin

    @property
    def narrow_barrier(self) -> Barrier:
        """What stands in for `obstacle_barrier` there."""
        return self.obstacle_barrier.model_copy(update={"fade": self.door.fade})

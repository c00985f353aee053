"""Settings of the ESDF builder."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cfmpc_ros.settings.section import Section

MAX_WINDOW_VOXELS = 16_000_000  # with the margin; about 500 MB
# Surfaces are kept this far outside the field [m]. One that is seen from afar can be hidden, as by
# the arm, for the rest of the way to it. The robot hardly travels up or down.
MARGIN, VERTICAL_MARGIN = 2.0, 1.0
_MAX_VERTICAL_REACH = 10.0  # [m]


class MapSettings(Section):
    resolution: float = Field(default=0.1, ge=0.02, le=0.5)
    """The side of a voxel [m]."""
    reach: float = Field(default=3.8, ge=1.0, le=30.0)
    """The map covers at least this far from the sensor along x and y [m]."""
    vertical_reach: float = Field(default=1.5, ge=0.5, le=_MAX_VERTICAL_REACH)
    """The map covers at least this far above and below the sensor [m]."""
    cap: float = Field(default=2.0, ge=0.5, le=10.0)
    """The largest distance that the field holds [m]."""
    solid_depth: float = Field(default=0.5, ge=0.0, le=10.0)
    """Unseen space up to this far behind a surface counts as solid, with negative distances [m]."""

    prior: str | None = None
    """A `map.npz` to start from, in the same frame and resolution. Scans add to it and clear it."""

    needs_lidar: bool = True
    """Whether a LiDAR that has never sent counts as lost. Set it false with cameras alone."""
    beams: int = Field(default=16, ge=2, le=256)
    """The LiDAR's number of beams, which are evenly spaced and spin about its z axis."""
    lowest_beam: float = Field(default=-0.2618, ge=-1.57, le=1.57)
    """The lower edge of its field of view [rad]."""
    highest_beam: float = Field(default=0.2618, ge=-1.57, le=1.57)
    """The upper edge of its field of view [rad]."""
    blind_range: float = Field(default=0.4, ge=0.0, le=5.0)
    """The LiDAR returns nothing from nearer than this [m]."""
    sure_range: float = Field(default=8.0, ge=0.0, le=100.0)
    """The range within which a sensor would surely see a surface. A ray with no return clears
    moving obstacles, and shows missing floor, only this far [m]."""
    range_noise: float = Field(default=0.01, ge=0.0, le=0.1)
    """The standard deviation of a return's range [m]."""
    deskew: Literal["auto", "always", "never"] = "auto"
    """Whether to undo a sensor's motion during a scan, where its points have times. `auto` does
    so unless the sensor's scans show that this has been done already."""

    min_range: float = Field(default=0.3, ge=0.0, le=5.0)
    """A return nearer than this is ignored, as the sensor's housing or a part of the robot [m]."""
    max_range: float = Field(default=100.0, ge=0.5, le=1000.0)
    """A return beyond this range adds no obstacle, and clears space only this far [m]."""
    max_noise: float = Field(default=0.03, gt=0.0, le=1.0)
    """A camera's return adds no obstacle if it is noisier than this after smoothing [m]."""
    body_padding: float = Field(default=0.08, ge=0.0, le=0.5)
    """A return this near to one of the robot's shapes is filtered out as part of the robot [m]."""
    door_padding: float = Field(default=0.015, ge=0.0, le=0.5)
    """A return this near to a reported door panel is filtered out. A larger value also hides the
    door's frame [m]."""
    ground_filter: bool = True
    """Whether the floor is kept out of the map, where there are poses to tell which way is up."""
    max_slope: float = Field(default=0.26, ge=0.0, le=0.6)
    """A surface that is steeper than this is mapped as an obstacle instead of as ground [rad]."""
    ground_clearance: float = Field(default=0.08, ge=0.0, le=0.5)
    """A return less than this above the ground is the floor [m]."""
    ground_tilt: float = Field(default=0.02, ge=0.0, le=0.3)
    """`ground_clearance` grows with range at this angle, to allow for errors in the estimated roll
    and pitch [rad]."""

    find_edges: bool = True
    """Whether to keep the feet from drops, slopes, and floor that returns nothing."""
    deepest_step: float = Field(default=0.13, gt=0.0, le=1.0)
    """A step down by more than this share of the robot's standing height is a drop."""
    steepest_ground: float = Field(default=0.09, gt=0.0, le=0.6)
    """The robot does not walk on ground that is steeper than this, up or down [rad]."""

    hit_probability: float = Field(default=0.85, gt=0.5, lt=1.0)
    """How likely a voxel is to be occupied, given one scan with a return in it."""
    miss_probability: float = Field(default=0.35, gt=0.0, lt=0.5)
    """How likely a voxel is to be occupied, given one scan that sees through it."""
    min_probability: float = Field(default=0.12, gt=0.0, lt=0.5)
    """The least occupancy probability. It limits how many scans a new obstacle takes to appear."""
    max_probability: float = Field(default=0.97, gt=0.5, lt=1.0)
    """The greatest occupancy probability. It limits how many scans a removed obstacle takes to
    clear."""
    occupied_probability: float = Field(default=0.8, ge=0.5, lt=1.0)
    """A voxel is an obstacle if its probability is above this."""
    beam_gap: float = Field(default=0.04, ge=0.01, le=0.2)
    """A surface clears only if all rays within this angle pass it. Keep it above the largest
    angle between the sensor's neighbouring rays [rad]."""
    clearing_depth: float = Field(default=0.04, ge=0.0, le=1.0)
    """A ray passes a surface if it ends this far behind it, beyond its noise [m]."""

    track_movers: bool = True
    """Whether to track dynamic obstacles, and send their velocities with the field."""
    slowest_mover: float = Field(default=0.1, ge=0.05, le=5.0)
    """The least speed of a tracked obstacle. Because of noise, tracking begins at about 0.1 m/s
    more [m/s]."""

    history: float = Field(default=1.0, ge=0.1, le=10.0)
    """A scan is dropped if it is this much older or newer than the newest state [s]."""
    max_state_gap: float = Field(default=0.2, gt=0.0, le=10.0)
    """A scan is dropped if the states before and after it are farther apart than this [s]."""

    @property
    def sensing_range(self) -> float:
        """How far from the robot an obstacle can enter the map [m]."""
        return min(self.reach, self.max_range)

    @property
    def tallest(self) -> float:
        """The largest `vertical_reach` that the limit on voxels leaves room for [m]."""
        height = MAX_WINDOW_VOXELS * self.resolution**3 / (2 * (self.reach + MARGIN)) ** 2
        return min(height / 2 - VERTICAL_MARGIN, _MAX_VERTICAL_REACH)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_range >= self.max_range:
            raise ValueError("min_range is not below max_range. Lower it.")
        if self.lowest_beam >= self.highest_beam:
            raise ValueError("lowest_beam is not below highest_beam. Lower it.")
        if self.occupied_probability >= self.max_probability:
            raise ValueError("occupied_probability is not below max_probability. Lower it.")
        if self.vertical_reach > self.tallest:
            raise ValueError(
                f"the window has over {MAX_WINDOW_VOXELS:,} voxels. "
                "Raise resolution, or lower reach or vertical_reach."
            )
        return self

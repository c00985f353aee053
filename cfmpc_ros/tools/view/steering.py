"""What a user can do to a running simulation, and the record of it. It knows no page."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Reach, SetGait
from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.scenario.quantities import MAX_COORDINATE, MAX_DURATION
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.skills.validation import validate_command
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.report.stage import LONGEST_LABEL
from cfmpc_ros.tools.report.summary import Intervention

OBSTACLE_SPEED = 0.5  # [m/s] towards where it was dragged: a jump would fling the robot
LOWEST_TARGET = 0.05  # [m] above the floor
_ONE_DRAG = 1.0  # [s] moves of one thing that are closer in time are one intervention


class Steering:
    """Acts on a run between its ticks, on the run's own thread. Bad actions raise `InputError`."""

    def __init__(self, simulation: Simulation, stack: Stack) -> None:
        self.interventions: list[Intervention] = []
        self._simulation, self._stack = simulation, stack
        self._gliding: dict[int, tuple[Floats, Floats]] = {}  # by obstacle: place and destination
        self._last: tuple[object, float] = None, -np.inf  # what was last moved, and when
        self._planned_ticks = simulation.tick_count
        self._is_finishing = False

    def point_at(self, position: Floats) -> None:
        """Calls `reach` for a place in the picture, which is drawn in the true frame."""
        self.reach(self._simulation.drift().act(_validated(position)))

    def reach(self, position: Floats) -> None:
        x, y, z = _validated(position).round(3).tolist()
        target = Reach((x, y, max(z, LOWEST_TARGET)))
        validate_command(target, self._simulation.robot.config)
        self._simulation.command(target)
        text = "moved the hand's target to ({:g}, {:g}, {:g})".format(*target.position)
        self._note(text, subject=Reach, targets=(target,))

    def move_obstacle(self, index: int, position: Floats) -> None:
        """Slides an obstacle to `position` at its own height, off the scenario's course."""
        plant = self._simulation.plant
        place = plant.geom_poses(plant.scene.obstacle_geoms[[index]]).centres[0]
        destination = np.append(_validated(position)[:2], place[2])
        self._gliding[index] = place, destination
        x, y, _ = destination
        name = printable(self._simulation.scenario.obstacle_shapes()[index].name, LONGEST_LABEL)
        self._note(f'moved "{name}" to ({x:.2f}, {y:.2f})', subject=index)

    def set_gait(self, name: str) -> None:
        validate_command(SetGait(name), self._simulation.robot.config)
        self._simulation.command(SetGait(name))
        self._note(f'chose the gait "{printable(name, LONGEST_LABEL)}"')

    def set_blind(self, is_blind: bool) -> None:
        config = self._simulation.robot.config
        switches = dict.fromkeys(BLIND, not is_blind)
        if not is_blind and (config.mpc.avoid_self or config.mpc.avoid_obstacles):
            switches = {}  # as the run began
        robot = RobotModel(config.changed(switches, "the view"))
        self._stack.planner.reconfigure(robot, self._stack.collision)
        barriers = self._stack.supervisor.controller.safety_filter
        barriers.configure(self._stack.collision, robot.config.wbc.barriers)
        self._note(f"turned collision avoidance {'off' if is_blind else 'on'}")

    def finish(self) -> None:
        """Ends the run after this tick."""
        if self._simulation.tick + 1 < self._planned_ticks:
            self._note("ended the run early")
        self._is_finishing = True

    def tick(self, *, is_watched: bool) -> None:
        """Call it once a tick. A steered run outlasts its scenario while somebody watches it."""
        simulation = self._simulation
        stride = OBSTACLE_SPEED / simulation.rate
        for index, (place, destination) in list(self._gliding.items()):
            distance = float(np.linalg.norm(destination - place))
            place += (destination - place) * stride / max(distance, stride)
            simulation.plant.place_obstacle(index, place)
            if distance <= stride:
                del self._gliding[index]
        if self._is_finishing:
            simulation.tick_count = simulation.tick + 1
        elif self.interventions and is_watched and simulation.time < MAX_DURATION:
            simulation.tick_count = max(self._planned_ticks, simulation.tick + 2)

    def _note(self, text: str, subject: object = None, targets: tuple[Reach, ...] = ()) -> None:
        began = now = self._simulation.time
        if subject is not None and self._last[0] == subject and now - self._last[1] < _ONE_DRAG:
            earlier = self.interventions.pop()
            began, targets = earlier.time, earlier.targets + targets
        self.interventions.append(Intervention(began, text, targets))
        self._last = subject, now


def _validated(position: Floats) -> Floats:
    if not (np.abs(position) <= MAX_COORDINATE).all():
        raise InputError(f"that place is not within {MAX_COORDINATE:g} m. Choose a nearer one.")
    return np.array(position, float)

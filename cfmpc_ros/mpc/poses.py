"""The kinematics that the terms share."""

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, locate
from cfmpc_ros.slq.trajectory import Trajectory


class Poses:
    """Remembers the last trajectory's kinematics, as every term asks about it in turn."""

    def __init__(self, model: CentroidalModel) -> None:
        self.model = model
        self._trajectory: Trajectory | None = None
        self._located: dict[int, tuple[BodyPoints, Floats]] = {}
        self._velocities: Floats | None = None

    def kinematics(self, trajectory: Trajectory) -> Kinematics:
        if trajectory is not self._trajectory:
            self._kinematics = self.model.kinematics(trajectory.states)
            self._trajectory, self._located, self._velocities = trajectory, {}, None
        return self._kinematics

    def locate(self, trajectory: Trajectory, points: BodyPoints) -> Floats:
        """The (nodes, points, 3) positions in the world."""
        if (key := id(points)) not in self._located or trajectory is not self._trajectory:
            placements = self.kinematics(trajectory).placements
            self._located[key] = points, locate(placements, points)
        return self._located[key][1]

    def contacts(self, trajectory: Trajectory) -> Floats:
        return self.locate(trajectory, self.model.contacts)

    def contact_velocities(self, trajectory: Trajectory) -> Floats:
        """(steps, contacts, 3) in the world, at the start of each step."""
        self.kinematics(trajectory)
        if self._velocities is None:
            self._velocities = self.model.contact_velocities(trajectory.states, trajectory.inputs)[
                :-1
            ]
        return self._velocities

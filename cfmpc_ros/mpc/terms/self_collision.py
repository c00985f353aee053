"""Self-collision: h = d − ε for each pair, with ∇d = nᵀ(J_A − J_B) (equations 6 to 8)."""

import numpy as np

from cfmpc_ros.collision.distance import pair_distances
from cfmpc_ros.collision.tables import PairTable
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import point_gradients
from cfmpc_ros.slq.trajectory import Trajectory


def measure_pairs(
    pairs: PairTable, placements: Floats, cutoff: float
) -> tuple[Floats, Floats, Floats]:
    """The distances, witness points and normals of `pair_distances`, as new arrays."""
    shape = (len(placements), len(pairs.bodies))
    result = np.empty(shape), np.empty((*shape, 2, 3)), np.empty((*shape, 3))
    pair_distances(pairs, placements, cutoff, *result)
    return result


class SelfCollision:
    """Where h is beyond `fade`, it gives only a lower bound and no gradient."""

    def __init__(self, poses: Poses, pairs: PairTable, margin: float, fade: float) -> None:
        self._poses, self._pairs, self._margin, self._cutoff = poses, pairs, margin, margin + fade
        self._bodies = np.ascontiguousarray(pairs.bodies.T)
        self.columns = poses.columns(len(pairs.bodies))

    def values(self, trajectory: Trajectory) -> Floats:
        placements = self._poses.kinematics(trajectory).placements
        return measure_pairs(self._pairs, placements, self._cutoff)[0] - self._margin

    def linearize(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        kinematics = self._poses.kinematics(trajectory)
        distances, points, normals = measure_pairs(self._pairs, kinematics.placements, self._cutoff)
        # Both witness points lie on one line along the normal, so either serves both bodies.
        on_line, is_near = np.ascontiguousarray(points[:, :, 0]), distances < self._cutoff
        of_a, of_b = (
            point_gradients(kinematics, b, on_line, normals, is_near) for b in self._bodies
        )
        of_a -= of_b
        return distances - self._margin, of_a

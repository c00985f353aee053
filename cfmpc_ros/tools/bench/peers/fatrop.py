"""Fatrop through CasADi's `nlpsol`, by multiple shooting with the structure given."""

import time

import casadi as ca
import numpy as np

from cfmpc_ros.slq.trajectory import Trajectory
from cfmpc_ros.tools.bench.peers.problem import Stages


class Fatrop:
    """The solver gets the same Jacobians and Gauss-Newton Hessian as cfmpc, which are cheaper than
    the exact Hessian that CasADi would derive."""

    def __init__(self, stages: Stages, nx: int) -> None:
        nz, count = stages.values.size1_in(0), len(stages.rows)
        w, start = ca.MX.sym("w", count * nz + nx), ca.MX.sym("start", nx)
        nodes = ca.vertsplit(w, [*range(0, w.numel(), nz), w.numel()])
        padded = [*nodes[:-1], ca.vertcat(nodes[-1], ca.DM.zeros(nz - nx))]
        arguments = list(zip(padded, stages.parameters, strict=True))
        values = [stages.values(*own) for own in arguments]
        gradients, hessians = map(
            list, zip(*(stages.curvature(*a) for a in arguments), strict=True)
        )
        gradients[-1], hessians[-1] = gradients[-1][:nx], hessians[-1][:nx, :nx]

        equations, blocks = [], []
        for k, rows in enumerate(own.tolist() for own in stages.rows):
            transition, slopes = stages.slopes(*arguments[k])
            own = [nodes[k + 1][:nx] - values[k][0], values[k][1][rows]]
            parts = [-transition, slopes[rows, :]]
            if k == 0:
                own.append(nodes[0][:nx] - start)
                parts.append(ca.sparsify(ca.DM(np.eye(nx, nz))))
            block = ca.vertcat(*parts)
            height, after = block.size1(), w.numel() - (k + 1) * nz
            following = ca.sparsify(ca.DM(np.eye(height, after) * (np.arange(after) < nx)))
            blocks.append(ca.horzcat(ca.MX(height, k * nz), block, following))
            equations += own

        cost, g = ca.sum1(ca.vertcat(*(value[2] for value in values))), ca.vertcat(*equations)
        scale, multipliers = ca.MX.sym("scale"), ca.MX.sym("multipliers", g.numel())
        gradient, jacobian = ca.densify(ca.vertcat(*gradients)), ca.vertcat(*blocks)
        lagrangian = [scale * gradient + jacobian.T @ multipliers, scale * ca.diagcat(*hessians)]
        given = [
            ca.Function("nlp_grad_f", [w, start], [gradient], ["x", "p"], ["grad_f_x"]),
            ca.Function("nlp_jac_g", [w, start], [g, jacobian], ["x", "p"], ["g", "jac_g_x"]),
            ca.Function(
                "nlp_hess_l",
                [w, start, scale, multipliers],
                lagrangian,
                ["x", "p", "lam_f", "lam_g"],
                ["grad_gamma_x", "hess_gamma_x_x"],
            ),
            # CasADi calls this after each solve, for results that are not wanted here.
            ca.Function(
                "nlp_grad",
                [w, start, scale, multipliers],
                [ca.MX.zeros(part.shape) for part in (cost, g, w, start)],
                ["x", "p", "lam_f", "lam_g"],
                ["f", "g", "grad_gamma_x", "grad_gamma_p"],
            ),
        ]
        options = {
            "structure_detection": "manual",
            "N": count,
            "nx": [nx] * (count + 1),
            "nu": [nz - nx] * count + [0],
            "ng": [len(rows) + nx * (k == 0) for k, rows in enumerate(stages.rows)] + [0],
            "equality": [True] * g.numel(),
            "cache": {function.name(): function for function in given},
            "calc_lam_p": False,
            "print_time": False,
        }
        nlp = {"x": w, "p": start, "f": cost, "g": g}
        self._idle, self._solver = (
            ca.nlpsol(
                "peer", "fatrop", nlp, options | {"fatrop": {"max_iter": n, "print_level": 0}}
            )
            for n in (0, 1)
        )

    def iterate(self, guess: Trajectory) -> tuple[Trajectory, float, float]:
        """Returns the new plan, the call's time, and that of one step alone [s].

        Each call sets the solver up anew, and a limit of one step has it take two.
        """
        nx, nu = guess.states.shape[1], guess.inputs.shape[1]
        flat, times = ca.DM(np.hstack((guess.states, guess.inputs)).ravel()[:-nu]), []
        for solver in (self._idle, self._solver):
            begun = time.perf_counter()
            result = solver(x0=flat, p=guess.states[0], lbg=0.0, ubg=0.0)
            times.append(time.perf_counter() - begun)
        nodes = np.append(result["x"].full(), np.zeros(nu)).reshape(-1, nx + nu)
        plan = Trajectory(guess.grid, nodes[:, :nx].copy(), nodes[:, nx:].copy())
        return plan, times[1], (times[1] - times[0]) / max(self._solver.stats()["iter_count"], 1)

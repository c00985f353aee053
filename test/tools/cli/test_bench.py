"""The benchmarks on runs that are cut short, with no bound on any time."""

import json

import numpy as np
import pytest
from native_helpers import differences

from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.solver import Solver
from cfmpc_ros.slq.trajectory import Trajectory, make_grid
from cfmpc_ros.tools.bench import environment, loops, nodes, self_collision
from cfmpc_ros.tools.bench.peers.problem import restate, trot_problem
from cfmpc_ros.tools.bench.recorded_inputs import Timing, against_blind
from cfmpc_ros.tools.bench.room import make_room
from cfmpc_ros.tools.cli.main import main


@pytest.mark.slow
def test_bench_gives_each_loop_beside_its_period(monkeypatch, capsys):
    simulation = loops.Simulation

    def short(scenario, robot):
        return simulation(scenario.model_copy(update={"duration": 0.4}), robot)

    monkeypatch.setattr(loops, "Simulation", short)
    monkeypatch.setattr("cfmpc_ros.tools.bench.robots.Simulation", short)
    assert main(["bench", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["processor"] and figures["versions"]["numpy"] == np.__version__
    for loop, rate in {"mpc": 70, "mpc_blind": 70, "wbc": 400, "esdf": 15}.items():
        times = figures[f"{loop}_ms"]
        assert times["period"] == pytest.approx(1e3 / rate)
        assert 0 < times["spread"][0] <= times["median"] <= times["p99"] <= times["max"]


@pytest.mark.slow
def test_real_time_hears_the_three_streams_and_weighs_the_five_processes(monkeypatch):
    monkeypatch.setattr(nodes, "RUN", 1.5)
    monkeypatch.setattr(nodes, "_prefixes", dict)  # other tests must not be starved
    figures = nodes.measure_real_time(1)
    (run,) = figures["real_time"]["runs"]
    assert list(run["topics"]) == ["joint_states", "joint_commands", "mpc/policy"]
    assert all(topic["rate_hz"] > 0 for topic in run["topics"].values())
    assert 0 < run["field_rate_hz"] < 30
    assert 0 < run["delay_ms"]["median"] <= run["delay_ms"]["max"]
    assert len(run["share_of_a_core"]) == 5 and run["share_of_a_core"]["wbc"] > 0
    assert "Without real-time priorities" in nodes.show_real_time(figures)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["peer"], 'Did you mean "peers"?'),
        (["--repeats", "0"], "--repeats: give 1 or more"),
        (["--bag", "."], "only `cfmpc bench environment`"),
        (["environment", "--bag", "no/such.bag"], "there is no no/such.bag"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(flags, words, capsys):
    assert main(["bench", *flags]) == 2
    assert words in capsys.readouterr().err


def test_ratios_are_of_the_means_over_all_runs():
    def timing(whole, count):
        return Timing(*np.outer([whole, whole / 2, 0, 0, 1, 1], np.ones(count)))

    runs = [
        {"blind": timing(2, 1), "other": timing(4, 1)},
        {"blind": timing(2, 3), "other": timing(2, 3)},
    ]
    other = against_blind(runs)["other"]
    assert (other["ratio"], other["lq"], other["spread"]) == (1.25, 0.625, [1.0, 2.0])


@pytest.mark.slow
def test_broad_phases_gradient_jumps_and_the_naive_one_does_not(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(self_collision, "RUN", 0.7)
    assert (
        main(["bench", "self_collision", "--repeats", "1", "--json", "--out", str(tmp_path)]) == 0
    )
    figures = json.loads(capsys.readouterr().out)
    assert len(figures["self_collision"]) == 5
    naive, broad = (
        np.abs(np.diff(figures["gradient"][f"detailed, {query}"])).max()
        for query in ("naive", "broad phase")
    )
    assert broad > 10 * naive > 0
    assert "broad phase" in (tmp_path / "self_collision.svg").read_text()


@pytest.mark.slow
def test_alternatives_to_the_field_have_the_gradients_of_their_costs(config, robot):
    planners = environment._make_planners(config, make_room(None))
    states = np.tile(np.append(np.zeros(12), robot.rest_positions), (2, 1))
    # Near a box, and at no kink: on no voxel's edge, and with no face parallel to a voxel's.
    states[:, 6:12] = 0.463, 0.612, 0.557, 0.3, 0.05, 0.08
    grid, inputs, count = make_grid((0.0, 1.0), 1.0), np.empty((2, 0)), states.shape[1]
    for name in (environment._CACHED, environment._OCTREE):
        barriers, quadratics = planners[name].mpc.own_costs[-1], Quadratics.zeros(2, count, 0)
        barriers.expand(Trajectory(grid, states, inputs), quadratics)

        def cost(state, barriers=barriers):
            return barriers.value(Trajectory(grid, np.stack((state, states[1])), inputs))

        true = differences(cost, states[0], 1e-4)  # coal's distances are good to 1e-6
        assert true.any()
        found = quadratics.states[0, -1, :count]
        np.testing.assert_allclose(found, true, atol=0.01 * np.abs(true).max())


@pytest.mark.slow
def test_peers_get_the_problem_that_cfmpc_solves():
    robot, problem, plan = trot_problem()
    stages, rng = restate(robot, problem, plan), np.random.default_rng(0)
    states, inputs = (rng.normal(rows, 0.05) for rows in (plan.states, plan.inputs))
    states[:, 12] = robot.upper_limits[0] - 0.05
    cost = defects = residuals = 0.0
    for k, point in enumerate(np.hstack((states, inputs))):
        following, rows, own = (part.full() for part in stages.values(point, stages.parameters[k]))
        cost += own.item()
        if step := plan.grid.steps[k]:
            defects += step * ((following[:, 0] - states[k + 1]) ** 2).sum()
            residuals += step * (rows[stages.rows[k]] ** 2).sum()
    true = Solver().score(problem, Trajectory(plan.grid, states, inputs))
    assert (cost, defects, residuals) == pytest.approx((true.cost, true.defects, true.residuals))

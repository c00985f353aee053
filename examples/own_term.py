"""A constraint and a cost of your own, as CasADi expressions."""

from cfmpc_ros import api

robot = api.load_robot()
state = robot.standing_state()

ceiling = api.Term.at_least_zero(lambda s: s.parameters[0] - s.position("hand")[2], [2.0])
level_base = api.Term.cost(lambda s: s.rotation("base")[:2, 2], weight=5000.0)

planner = api.Planner(robot, terms=[ceiling, level_base])
planner.command(api.Reach((0.5, 0.0, 1.4)))
for height in (2.0, 1.1):
    ceiling.parameters[0] = height
    for _ in range(10):  # each call is one iteration
        plan = planner.plan(state)
    hand = plan.contact_positions[-1, -1]
    print(f"under a ceiling at {height} m, the hand ends at {hand[2]:.2f} m")

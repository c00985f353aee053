"""Whose `goal_pose` it is, in graphs laid out as Nav2's and other programs' are."""

from types import SimpleNamespace

import pytest

from cfmpc_ros.nodes.runtime.graph import find_navigator

ACTION = [("navigate_to_pose/_action/send_goal", ["nav2_msgs/action/NavigateToPose_SendGoal"])]
LISTENS, SERVES = "listens", "serves"


@pytest.mark.parametrize(
    ("others", "goals", "owner"),
    [
        ({}, "/goal_pose", ""),
        ({"/rosbag2_recorder": [LISTENS], "/rviz2": [LISTENS]}, "/goal_pose", ""),
        ({"/rviz2": [LISTENS], "/bt_navigator": [LISTENS, SERVES]}, "/goal_pose", "/bt_navigator"),
        ({"/renamed": [LISTENS, SERVES]}, "/goal_pose", "/renamed"),
        ({"/bt_navigator": []}, "/goal_pose", "/bt_navigator"),  # not yet configured
        ({"/bt_navigator": [SERVES]}, "/goal_pose", ""),  # its own topic is remapped
        ({"/bt_navigator": []}, "/base_goal", ""),  # ours is
        ({"/other_robot/bt_navigator": []}, "/goal_pose", ""),
    ],
)
def test_goal_is_nav2s_only_beside_its_navigator(others, goals, owner):
    nodes = {}
    for path, roles in {"/mpc": [LISTENS, SERVES], **others}.items():
        namespace, _, name = path.rpartition("/")
        nodes[name, namespace or "/"] = roles
    node = SimpleNamespace(
        get_name=lambda: "mpc",
        get_namespace=lambda: "/",
        resolve_topic_name=lambda _: goals,
        get_node_names_and_namespaces=lambda: list(nodes),
        get_service_names_and_types_by_node=lambda *key: ACTION * (SERVES in nodes[key]),
        get_subscriptions_info_by_topic=lambda _: [
            SimpleNamespace(node_name=name, node_namespace=namespace)
            for (name, namespace), roles in nodes.items()
            if LISTENS in roles
        ],
    )
    assert find_navigator(node) == owner

"""Whose `goal_pose` it is, and who publishes wrongly, in graphs that are laid out by hand."""

import time
from types import SimpleNamespace

import pytest

from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.graph import Mismatches, find_navigator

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


@pytest.mark.parametrize(
    ("name", "delay", "sender"),
    [("mems", 3.5, "the node /mems"), ("_NODE_NAME_UNKNOWN_", 6.0, "a program with no node name")],
)
def test_report_waits_a_while_for_the_name_of_a_publishers_node(monkeypatch, name, delay, sender):
    mismatches = Mismatches(topics.IMU, "/imu")

    def reported(now, node):
        monkeypatch.setattr(time, "monotonic", lambda: now)
        offer = SimpleNamespace(endpoint_gid=[1], topic_type="std_msgs/msg/String")
        offer.node_name, offer.node_namespace = node, "/"
        return [text.partition(" publishes")[0] for text in mismatches.update([offer])]

    assert reported(0.0, "_NODE_NAME_UNKNOWN_") == reported(3.0, "_NODE_NAME_UNKNOWN_") == []
    assert (reported(delay, name), reported(delay + 1.0, name)) == ([sender], [])


@pytest.mark.parametrize(
    ("wanted", "sent"), [(topics.POINTS, topics.DEPTH), (topics.DEPTH, topics.POINTS)]
)
def test_images_on_a_clouds_topic_are_sent_to_their_own_parameter_and_conversely(wanted, sent):
    offer = SimpleNamespace(endpoint_gid=[1], topic_type=sent.type_name)
    offer.node_name, offer.node_namespace = "camera", "/"
    (text,) = Mismatches(wanted, "/front").update([offer])
    assert text.endswith(f"under the parameter `{sent.name}`.")

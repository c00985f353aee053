"""What ROS's graph says of the other nodes: how they publish an input, and whether Nav2 runs."""

import time
from collections.abc import Sequence

from rclpy.node import Node, NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.topic_endpoint_info import TopicEndpointInfo

from cfmpc_ros.core.errors import printable
from cfmpc_ros.nodes.runtime.deployment import full_name
from cfmpc_ros.nodes.runtime.topics import DEPTH, GOAL_POSE, POINTS, Topic

_UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"  # the graph learns of a publisher before it learns its node
_NAME_TIMEOUT = 5.0  # [s] until it is reported with no name; Fast DDS resends a lost one after 3 s
_NAVIGATOR = "bt_navigator"
_NAVIGATE_TO_POSE = "nav2_msgs/action/NavigateToPose_SendGoal"  # the service of that action
_OTHER_INPUTS = {  # the cure, by the type that is wanted and the one that is sent
    (POINTS.type_name, DEPTH.type_name): "List depth images under the parameter `depth`.",
    (DEPTH.type_name, POINTS.type_name): "List point clouds under the parameter `points`.",
}


def variants_to_hear(topic: Topic, offers: Sequence[TopicEndpointInfo]) -> list[Topic]:
    """Returns the topic with each type and QoS that it takes to hear these publishers.

    One subscription of the weakest QoS would not do, as it would miss what others have latched.
    """
    variants = (_variant(topic, offer) for offer in offers if offer.topic_type in topic.type_names)
    return list(dict.fromkeys(variants)) or [topic]


def _variant(topic: Topic, offer: TopicEndpointInfo) -> Topic:
    is_latched = (topic.is_latched or topic.may_be_latched) and not _is_volatile(offer)
    is_stream = (topic.is_stream and not is_latched) or _is_best_effort(offer)
    return topic._replace(type_name=offer.topic_type, is_latched=is_latched, is_stream=is_stream)


class Mismatches:
    """The publishers of a topic whose type or QoS is not the topic's. `name` is its full name."""

    def __init__(self, topic: Topic, name: str) -> None:
        self._topic, self._name = topic, name
        self._found_at: dict[bytes, float] = {}  # by the publisher's id, on the wall clock [s]
        self._texts: dict[bytes, str] = {}

    def __bool__(self) -> bool:
        return bool(self._found_at)

    @property
    def texts(self) -> list[str]:
        """Each names the topic, the node, what it sends and the cure."""
        return list(dict.fromkeys(self._texts.values()))

    def update(self, offers: Sequence[TopicEndpointInfo]) -> list[str]:
        """Takes the topic's present publishers, and returns the texts that are new."""
        now, known = time.monotonic(), self.texts
        wrong = {bytes(offer.endpoint_gid): offer for offer in offers if self._fault(offer)}
        self._found_at = {key: self._found_at.get(key, now) for key in wrong}
        self._texts = {key: text for key, text in self._texts.items() if key in wrong}
        for key, offer in wrong.items():
            is_named = offer.node_name != _UNKNOWN_NODE
            if is_named or now - self._found_at[key] > _NAME_TIMEOUT:
                node = full_name(offer.node_namespace, offer.node_name)
                sender = f"the node {node}" if is_named else "a program with no node name"
                text = f"{sender} publishes {self._name} {self._fault(offer)}"
                self._texts.setdefault(key, printable(text))
        return [text for text in self.texts if text not in known]

    def _fault(self, offer: TopicEndpointInfo) -> str:
        topic = self._topic
        if offer.topic_type not in topic.type_names:
            cure = f"Send {' or '.join(topic.type_names)}, or remap it."
            cure = _OTHER_INPUTS.get((topic.type_name, offer.topic_type), cure)
            return f"as {offer.topic_type}, which is not heard. {cure}"
        if topic.is_latched and (_is_volatile(offer) or _is_best_effort(offer)):
            reliability = "best-effort" if _is_best_effort(offer) else "reliable"
            durability = "volatile" if _is_volatile(offer) else "transient-local"
            return (
                f"with {reliability}, {durability} QoS, so what it sends before a node has found "
                "it is lost. Make it reliable and transient-local."
            )
        if _is_best_effort(offer) and not (topic.is_stream or topic.is_large):
            return "with best-effort QoS, so a message can be lost. Make it reliable."
        return ""


def _is_best_effort(offer: TopicEndpointInfo) -> bool:
    return bool(offer.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT)


def _is_volatile(offer: TopicEndpointInfo) -> bool:
    return bool(offer.qos_profile.durability == DurabilityPolicy.VOLATILE)


def enclave(node: Node) -> str:
    """Returns the node's security enclave, which is "/" unless it was given one."""
    own = node.get_name(), node.get_namespace()
    nodes = node.get_node_names_and_namespaces_with_enclaves()
    return str(next(name for *each, name in nodes if tuple(each) == own))


def find_navigator(node: Node) -> str:
    """Returns the full name of the Nav2 node that owns this node's `goal_pose`, or else "".

    Once Nav2's `bt_navigator` is configured, it subscribes to that topic and serves the action
    `NavigateToPose`, which no recorder or viewer does. Until then, only its name shows it.
    """
    goals = node.resolve_topic_name(GOAL_POSE.name)
    subscriptions = node.get_subscriptions_info_by_topic(GOAL_POSE.name)
    listeners = {(each.node_name, each.node_namespace) for each in subscriptions}
    for name, namespace in node.get_node_names_and_namespaces():
        if (name, namespace) == (node.get_name(), node.get_namespace()):
            continue
        if (name, namespace) in listeners:
            is_owner = name == _NAVIGATOR or _navigates(node, name, namespace)
        else:
            is_beside = name == _NAVIGATOR and full_name(namespace, GOAL_POSE.name) == goals
            is_owner = is_beside and not _navigates(node, name, namespace)
        if is_owner:
            return full_name(namespace, name)
    return ""


def _navigates(node: Node, name: str, namespace: str) -> bool:
    try:
        services = node.get_service_names_and_types_by_node(name, namespace)
    except NodeNameNonExistentError:  # it has just ended
        return False
    return any(_NAVIGATE_TO_POSE in types for _, types in services)

"""Records a live system's inputs for `cfmpc check`. It only listens."""

import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from rclpy.topic_endpoint_info import TopicEndpointInfo
from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.progress import progress_bar
from cfmpc_ros.mapping.sensors.depth.image import is_depth, read_depths
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, from_bytes, message_class
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.executor import take_raw
from cfmpc_ros.nodes.runtime.graph import Mismatches
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.settings.config import Config
from cfmpc_ros.tools.replay.bags.storage import Channel
from cfmpc_ros.tools.replay.inputs.index import BAR_LAYOUT
from cfmpc_ros.tools.replay.inputs.streams import COMPRESSED_IMAGE_TYPE, Kind, kind_of

MOST_BYTES = 2_000_000_000  # a recording of this size ends early
_START_TIMEOUT = 10.0  # [s] for the first joint states, after which it records what there is
_SETTLING = 1.0  # [s] from those, for the other topics to be discovered
_POLL_PERIOD, _DISCOVERY_PERIOD = 0.005, 0.25  # [s] for the messages, and for ROS's graph
_DEPTH, _LARGE_DEPTH = 2000, 20  # messages that may wait


class Capture:
    """`offered` gathers every topic that has a publisher in `namespace`, or that is `named`.

    `findings` gathers what the nodes would say of publishers with the wrong type or QoS.
    """

    def __init__(
        self, node: Node, writer: Writer, config: Config, namespace: str, named: Collection[str]
    ) -> None:
        self._node, self._writer, self._named = node, writer, named
        self._prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        self.offered: set[Channel] = set()
        self.findings: list[Finding] = []
        inputs = {self._prefix + topic.name: topic for topic in topics.inputs(config)}
        self._mismatches = {name: Mismatches(topic, name) for name, topic in inputs.items()}
        self.size = 0  # of what it has written [bytes]
        self._recorded: list[tuple[Subscription, Connection, Kind]] = []
        self._subscribed: set[str] = set()  # the topics, even those that it has left again
        self._discovered_at = -_DISCOVERY_PERIOD
        self._polled_at = time.time_ns()

    def record(self, duration: float) -> None:
        """Records for `duration` [s] after discovery. From before that it keeps what is latched."""
        start = time.monotonic() + _START_TIMEOUT
        with progress_bar("listening", duration, BAR_LAYOUT) as bar:
            while (elapsed := time.monotonic() - start) < duration and self.size < MOST_BYTES:
                self._discover()
                if Kind.JOINTS in self._take(is_recording=elapsed >= 0.0):
                    start = min(start, time.monotonic() + _SETTLING)
                bar.update(max(elapsed, 0.0) - bar.n)
                time.sleep(_POLL_PERIOD)

    def _discover(self) -> None:
        if time.monotonic() < self._discovered_at + _DISCOVERY_PERIOD:
            return
        self._discovered_at = time.monotonic()
        for topic, _ in self._node.get_topic_names_and_types():
            if topic.startswith(self._prefix) or topic in (*self._named, "/tf", "/tf_static"):
                offers = self._node.get_publishers_info_by_topic(topic)
                self._note_mismatches(topic, offers)
                for type_name in {offer.topic_type for offer in offers}:
                    profiles = [o.qos_profile for o in offers if o.topic_type == type_name]
                    self._subscribe(Channel(topic, type_name, "cdr"), profiles)

    def _note_mismatches(self, topic: str, offers: list[TopicEndpointInfo]) -> None:
        if topic in self._mismatches:
            name, texts = topic.removeprefix(self._prefix), self._mismatches[topic].update(offers)
            self.findings += [Finding(name, Level.WARNING, text) for text in texts]

    def _subscribe(self, channel: Channel, offers: list[QoSProfile]) -> None:
        """It uses a QoS that all publishers meet. Of a topic with two types, it hears one."""
        is_new = channel.topic not in self._subscribed
        self.offered.add(channel)
        kind = kind_of(channel, self._named)
        is_for_bags = kind is Kind.STATE or channel.type_name == COMPRESSED_IMAGE_TYPE
        if not (kind and is_new) or is_for_bags or (kind is Kind.TRANSFORM and why_no_tf()):
            return
        self._subscribed.add(channel.topic)
        is_large = kind in (Kind.CLOUD, Kind.DEPTH)
        qos = QoSProfile(depth=_LARGE_DEPTH if is_large else _DEPTH)
        if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        # As in the nodes: a reliable reader of a fast stream could hold up its driver.
        is_stream = not is_large and qos.durability != DurabilityPolicy.TRANSIENT_LOCAL
        if is_stream or any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        topic, type_name = channel.topic, channel.type_name
        subscription = self._node.create_subscription(
            message_class(type_name), topic, lambda _: None, qos, raw=True
        )
        connection = self._writer.add_connection(topic, type_name, typestore=RAW_FACTORY.typestore)
        self._recorded.append((subscription, connection, kind))

    def _take(self, *, is_recording: bool) -> set[Kind]:
        """Returns the kinds of message that came."""
        heard, taken = set(), []
        since, self._polled_at = self._polled_at, time.time_ns()
        for subscription, connection, kind in list(self._recorded):
            is_latched = subscription.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            is_lasting = is_latched and kind in (Kind.TRANSFORM, Kind.COMMAND, Kind.CAMERA_INFO)
            for data, _, received in take_raw(subscription, since):
                if kind is Kind.DEPTH and not self._is_of_depth(data, connection.topic):
                    self._recorded.remove((subscription, connection, kind))
                    self._node.destroy_subscription(subscription)
                    break
                heard.add(kind)
                if is_recording or is_lasting:
                    taken.append((connection, received or time.time_ns(), data))
        for connection, received, data in sorted(taken, key=lambda message: message[1]):
            self._writer.write(connection, received, data)
            self.size += len(data)
        return heard

    def _is_of_depth(self, data: bytes, topic: str) -> bool:
        """Colour images would fill the recording, and load the driver and the network."""
        try:
            image = from_bytes(data, topics.DEPTH.type_name)
            if topic in self._mismatches:  # the builder would take it
                read_depths(image)
        except InputError as error:
            self.findings.append(
                Finding(topic.removeprefix(self._prefix), Level.WARNING, str(error))
            )
            return False
        return topic in self._named or is_depth(image, topic)


@contextmanager
def open_capture(
    bag: Path, config: Config, namespace: str, named: Collection[str]
) -> Iterator[Capture]:
    """It joins the DDS domain of the environment. The `bag` is whole once the block is left."""
    why_no_tf()  # which may take a while to build the type
    with ExitStack() as stack:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = Node(
            "cfmpc_check", context=context, enable_rosout=False, start_parameter_services=False
        )
        stack.callback(node.destroy_node)
        writer = stack.enter_context(Writer(bag, version=8, storage_plugin=StoragePlugin.MCAP))
        yield Capture(node, writer, config, namespace, named)

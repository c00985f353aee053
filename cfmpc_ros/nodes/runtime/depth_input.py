"""One topic of depth images, with its `CameraInfo`."""

from collections.abc import Callable

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.sensors.depth.image import info_topics, read_depths
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase

_PATIENCE = 20  # images that may come before the first `CameraInfo`, which is found apart from them


class DepthInput:
    """Pairs each image with the newest `CameraInfo`, whether that is repeated or latched.

    `take` gets the image, its `CameraInfo` and its topic's full name. `refuse` gets the error of an
    image that is of no use and its frame, and returns the error to report.
    """

    def __init__(
        self,
        node: NodeBase,
        topic: topics.Topic,
        take: Callable[[Message, Message, str], None],
        refuse: Callable[[InputError, str], InputError],
    ) -> None:
        self._take, self._refuse = take, refuse
        self._info: bytes | None = None
        self._unpaired: Message | None = None
        self._images_alone = 0
        self.subscriber = node.subscribe(topic, self._receive_image)
        # As in image_transport, it follows a remapped image, unless it is remapped itself.
        beside, resolve = info_topics(topic.name)[0], node.ros_node.resolve_topic_name
        is_remapped = resolve(beside) != resolve(beside, only_expand=True)
        names = [beside] if is_remapped else info_topics(self.subscriber.name)
        for name in names:
            node.subscribe(topics.CAMERA_INFO._replace(name=name), self._receive_info)
        self._info_topic = resolve(names[0])

    def _receive_info(self, data: bytes) -> None:
        self._info, image, self._unpaired = data, self._unpaired, None
        if image is not None:
            self._pair(image)

    def _receive_image(self, data: bytes) -> None:
        try:
            image = from_bytes(data, topics.DEPTH.type_name)
        except InputError as error:
            raise self._refuse(InputError(f"{self.subscriber.name}: {error}"), "") from None
        self._pair(image)

    def _pair(self, image: Message) -> None:
        try:
            if self._info is None:
                self._await_info(image)
            else:
                info = from_bytes(self._info, topics.CAMERA_INFO.type_name)
                self._take(image, info, self.subscriber.name)
        except InputError as error:
            named = InputError(f"{self.subscriber.name}: {error}")
            raise self._refuse(named, image.header.frame_id) from None

    def _await_info(self, image: Message) -> None:
        read_depths(image)  # a colour image is the first thing to mend
        self._unpaired, self._images_alone = image, self._images_alone + 1
        if self._images_alone > _PATIENCE:
            raise InputError(
                f"the depth images have no CameraInfo. Publish it on {self._info_topic}, or remap "
                "that topic."
            )

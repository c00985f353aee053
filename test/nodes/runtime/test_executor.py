"""The order of delivery, with subscriptions that are only queues."""

import random
import time
from types import SimpleNamespace

import pytest

from cfmpc_ros.nodes.runtime.executor import Executor, take_raw


class Queue:
    msg_type = raw = None

    def __init__(self, executor):
        self.waiting, self.asked, self.when_asked = [], 0, []
        self.handle = SimpleNamespace(pointer=id(self), take_message=self._take)
        self.callback = self
        executor.add(self)

    def receive(self, message, at, sent=None):
        info = {"received_timestamp": at, "source_timestamp": at if sent is None else sent}
        self.waiting.append((message, info))

    def _take(self, *_):
        self.asked += 1
        while self.when_asked:
            self.when_asked.pop()()
        return self.waiting.pop(0) if self.waiting else None


class CycloneQueue(Queue):
    """It gives the time of taking as that of arrival, as rmw_cyclonedds_cpp does."""

    def _take(self, *_):
        if entry := super()._take():
            entry[1]["received_timestamp"] = time.time_ns()
        return entry


def taken(executor):
    return [message for _, _, message, _ in executor.take()]


def test_backlog_comes_in_its_order_and_an_empty_subscription_is_asked_once():
    executor = Executor(None)
    first, idle, second = (Queue(executor) for _ in range(3))
    for at, queue in enumerate((second, first, second, second, first)):
        queue.receive(at, at)
    assert [entry[1:3] for entry in executor.take()] == [
        (second, 0),
        (first, 1),
        (second, 2),
        (second, 3),
        (first, 4),
    ]
    assert idle.asked == 1


def test_message_that_comes_during_a_sweep_does_not_overtake_one_that_was_passed():
    executor = Executor(None)
    passed, later = Queue(executor), Queue(executor)

    def arrive():
        passed.receive("odometry", now := time.time_ns())
        later.receive("joints", now + 1)

    later.when_asked.append(arrive)
    assert taken(executor) == ["odometry", "joints"]


@pytest.mark.parametrize("kind", [Queue, CycloneQueue])
def test_commands_on_several_topics_keep_their_order_under_either_middleware(kind):
    executor = Executor(None)
    queues = [kind(executor) for _ in range(4)]
    for at, queue in enumerate(random.Random(0).choices(queues, k=40)):
        queue.receive(at, at)
    assert taken(executor) == list(range(40))


@pytest.mark.parametrize(("kind", "order"), [(Queue, "abc"), (CycloneQueue, "cab")])
def test_senders_clock_that_is_ahead_never_reorders_one_topic(kind, order):
    executor = Executor(None)
    first, second = kind(executor), kind(executor)
    first.receive("a", 1, sent=1000)
    first.receive("b", 2)
    second.receive("c", 3)
    assert taken(executor) == list(order)


@pytest.mark.parametrize(
    ("kind", "arrivals"), [(Queue, [11, 25, 31]), (CycloneQueue, [10, 20, 30])]
)
def test_recorded_arrival_is_not_the_time_of_taking(kind, arrivals):
    queue = kind(Executor(None))
    for at, sent in ((11, 5), (25, 20), (31, 30)):  # the first is from a clock that is behind
        queue.receive(b"", at, sent)
    assert [received for *_, received in take_raw(queue, since=10)] == arrivals


@pytest.mark.parametrize("kind", [Queue, CycloneQueue])
def test_last_message_of_a_removed_subscription_comes_in_its_place(kind):
    executor = Executor(None)
    goals, velocities = kind(executor), kind(executor)
    goals.receive("first goal", 1)
    velocities.receive("stop", 2)
    executor.remove(velocities)
    goals.receive("second goal", 3)
    executor.wait(1e6, ())  # which must not sleep on a message
    assert taken(executor) == ["first goal", "stop", "second goal"]
    assert taken(executor) == []

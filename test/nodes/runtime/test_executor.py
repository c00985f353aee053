"""The order of delivery, with subscriptions that are only queues."""

import time
from types import SimpleNamespace

from cfmpc_ros.nodes.runtime.executor import Executor


class Queue:
    msg_type = raw = None

    def __init__(self, executor):
        self.waiting, self.asked, self.when_asked = [], 0, []
        self.handle = SimpleNamespace(pointer=id(self), take_message=self._take)
        self.callback = self
        executor.add(self)

    def receive(self, message, at):
        self.waiting.append((message, {"received_timestamp": at}))

    def _take(self, *_):
        self.asked += 1
        while self.when_asked:
            self.when_asked.pop()()
        return self.waiting.pop(0) if self.waiting else None


def test_backlog_comes_in_its_order_and_an_empty_subscription_is_asked_once():
    executor = Executor(None)
    first, idle, second = (Queue(executor) for _ in range(3))
    for at, queue in enumerate((second, first, second, second, first)):
        queue.receive(at, at)
    assert [entry[1:] for entry in executor.take()] == [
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
    assert [message for *_, message in executor.take()] == ["odometry", "joints"]

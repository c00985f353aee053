"""Several bags of one run, read as one."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cfmpc_ros.core.errors import file_errors
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.tools.replay.bags.bag import LONGEST_PAUSE, Address, Bag, open_bag
from cfmpc_ros.tools.replay.bags.storage import Channel, Entry

Location = tuple[int, int, int, int, int]  # a bag's number, then an `Address` in it


class MergedBags:
    """`path` is the first one's, and `name` stands for them all in a message."""

    def __init__(self, bags: Sequence[Bag]) -> None:
        self._bags = bags
        self.path, self.name = bags[0].path, ", ".join(str(bag.path) for bag in bags)
        self.files = [file for bag in bags for file in bag.files]
        self._pauses: list[str] = []

    @property
    def warnings(self) -> list[str]:
        return [warning for bag in self._bags for warning in bag.warnings] + self._pauses

    def entries(self) -> Iterator[tuple[Entry, Location]]:
        """By their times of recording, but each bag's in its own order."""
        progress, newest = dict[int, float](), None
        each = map(self._entries_of, range(len(self._bags)))
        for entry, location in heapq.merge(*each, key=lambda found: found[0].received):
            if newest is not None and location[0] not in progress:
                self._note_pause(location[0], (entry.received - newest) / NANOSECONDS)
            progress[location[0]], newest = entry.progress, entry.received
            yield entry._replace(progress=sum(progress.values()) / len(self._bags)), location

    def read(self, channel: Channel, location: Sequence[int]) -> bytes:
        """A message's bytes, or else a `DamageError`."""
        bag = self._bags[location[0]]
        with file_errors(bag.path):
            return bag.read(channel, Address(*location[1:]))

    def _entries_of(self, number: int) -> Iterator[tuple[Entry, Location]]:
        with file_errors(self._bags[number].path):
            for entry, address in self._bags[number].entries():
                yield entry, (number, *address)

    def _note_pause(self, number: int, pause: float) -> None:
        if pause > LONGEST_PAUSE:
            self._pauses.append(
                f"{self._bags[number].path} begins {pause:,.0f} s after the bags before it end, "
                "and they are taken for one run. If they are two, give them one at a time."
            )


@contextmanager
def open_bags(paths: Sequence[Path]) -> Iterator[MergedBags]:
    """A bag whose files are all among those of the bags before it is left out."""
    with ExitStack() as stack:
        bags, known = [], set[Path]()
        for path in paths:
            bag = stack.enter_context(open_bag(path))
            if not (files := {file.resolve() for file in bag.files}) <= known:
                bags.append(bag)
                known |= files
        yield MergedBags(bags)

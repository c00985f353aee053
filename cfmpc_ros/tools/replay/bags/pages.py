"""Finds the rows of a damaged SQLite file, page by page: https://sqlite.org/fileformat.html.

SQLite reaches rows from a table's root, and the pages that lead to early rows are often written
late. So in a file that was cut short it may find none, though most are whole.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from cfmpc_ros.tools.replay.bags.storage import CUT_SHORT, DamageError, text

_HEADER = struct.Struct(">16xH2xB7xI")  # page size, reserved bytes a page, page count
_SMALLEST_PAGE = 512
_TABLE_LEAF = b"\x0d"
_LEAF_HEADER = struct.Struct(">3xH3x")  # cell count
_LINK = 4  # [bytes] the number of the page on which a row goes on
# By a column's serial type. From 12 on they are blobs and texts in turn.
_NUMBER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)
_CONSTANTS = {0: None, 7: None, 8: 0, 9: 1}  # 7 is a float, which no bag's table has

Value = int | str | bytes | None


class Row(NamedTuple):
    page: int
    cell: int
    number: int  # its id
    values: list[Value]


class Pages:
    def __init__(self, read: Callable[[int, int], bytes], file_size: int) -> None:
        """`read(offset, count)` returns up to that many of the file's bytes."""
        self._read = read
        header = read(0, _HEADER.size).ljust(_HEADER.size, b"\0")
        size, reserved, self._promised = _HEADER.unpack(header)
        self._size = 1 << 16 if size == 1 else max(size, _SMALLEST_PAGE)
        self._usable = self._size - reserved
        self._whole, part = divmod(file_size, self._size)
        self.count = self._whole + bool(part)

    def is_cut_short(self) -> bool:
        return self._whole < max(self._promised, self.count)

    def rows(self) -> Iterator[Row]:
        """Yields the whole rows of every table but the schema's."""
        for number in range(2, self.count + 1):
            page = self._page(number)
            if page.startswith(_TABLE_LEAF) and len(page) >= _LEAF_HEADER.size:
                for cell in range(*_LEAF_HEADER.unpack_from(page)):
                    with suppress(DamageError, IndexError):
                        yield Row(number, cell, *self._cell(page, cell))

    def row(self, page: int, cell: int) -> list[Value]:
        return self._cell(self._page(page), cell)[1]

    def _page(self, number: int) -> bytes:
        return self._read((number - 1) * self._size, self._usable)

    def _cell(self, page: bytes, cell: int) -> tuple[int, list[Value]]:
        pointer = _LEAF_HEADER.size + 2 * cell
        size, at = _varint(page, page[pointer] << 8 | page[pointer + 1])
        number, at = _varint(page, at)
        local = self._local_size(size)
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + _LINK]
        while len(payload) < size:
            following = int.from_bytes(link, "big")
            is_possible = 0 < following <= self.count and size <= self.count * self._size
            if len(link) < _LINK or not is_possible:
                raise DamageError(CUT_SHORT)
            page = self._page(following)
            payload += page[_LINK:]
            link = page[:_LINK] if len(page) == self._usable else b""
        return number, _values(bytes(payload[:size]))

    def _local_size(self, size: int) -> int:
        """Returns how many bytes of a row are on its leaf page, by the format's own formula."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return size
        local = least + (size - least) % (self._usable - _LINK)
        return local if local <= most else least


def _values(payload: bytes) -> list[Value]:
    (end, at), values = _varint(payload, 0), list[Value]()
    start = end
    while at < end:
        kind, at = _varint(payload, at)
        size, is_text = divmod(kind - len(_NUMBER_SIZES), 2)
        data = payload[start : start + (_NUMBER_SIZES[kind] if size < 0 else size)]
        start += len(data)
        if size >= 0:
            values.append(text(data) if is_text else data)
        else:
            values.append(_CONSTANTS.get(kind, int.from_bytes(data, "big", signed=True)))
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Returns the number at that offset, and the offset after it."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9

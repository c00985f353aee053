import shutil
import sqlite3
import struct
from contextlib import closing
from zlib import crc32

import lz4.frame
import numpy as np
import pytest
from bag_helpers import EPOCH, FACTORY, FORMS, cloud, data_file, drive, write_bag

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.tools.replay.bags.decoding import decode
from cfmpc_ros.tools.replay.bags.storage import Channel
from cfmpc_ros.tools.replay.inputs.index import Segment, open_index
from cfmpc_ros.tools.replay.inputs.streams import Kind

EVERY_FORM = [
    *((form, None) for form in FORMS),
    *(("mcap", mode) for mode in ("FILE", "MESSAGE", "STORAGE")),
    *(("db3", mode) for mode in ("FILE", "MESSAGE")),
    *(("ros1", method) for method in ("BZ2", "LZ4")),
]


def noise(count, size, first=0):
    """Clouds that do not compress, so that a cut falls where it is aimed."""
    for number in range(first, first + count):
        points = np.random.default_rng(number).uniform(1, 2, (size, 3))
        yield "/scan", EPOCH + number, cloud(EPOCH + number, points)


def read(path):
    """The clouds' points in the order of their stamps, and the warnings."""
    with open_index(path) as index:
        rows = index.rows(index.streams(Kind.CLOUD), Segment())
        return [
            decode_scan(index.message(row)).points.tobytes() for row in rows
        ], index.bag.warnings


def contents(rows):
    return [message.data.tobytes() for topic, _, message in rows if topic == "/scan"]


def files_under(folder):
    return {f: (f.stat().st_mtime_ns, f.is_file() and f.read_bytes()) for f in folder.rglob("*")}


@pytest.mark.parametrize(("form", "compression"), EVERY_FORM)
def test_every_form_is_read_as_a_folder_or_a_file_and_left_as_it_was(tmp_path, form, compression):
    rows = drive()
    bag = write_bag(tmp_path / "a #1?.bag", rows, form, compression) if form == "ros1" else None
    bag = bag or write_bag(tmp_path / "bag", rows, form, compression).rename(tmp_path / "a #1?")
    before = files_under(tmp_path)
    assert read(bag) == read(data_file(bag)) == (contents(rows), [])
    assert files_under(tmp_path) == before
    if bag.is_dir():
        assert read(bag / "metadata.yaml") == (contents(rows), [])
        (bag / "metadata.yaml").write_text("cut: [short")
        assert read(bag) == (contents(rows), [])
        (bag / "metadata.yaml").unlink()
        assert read(bag) == (contents(rows), [])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [50, 20_000])
def test_a_file_that_was_cut_gives_every_whole_message_and_no_other(tmp_path, form, size):
    rows = list(noise(3_000_000 // (12 * size) if size > 50 else 300, size))
    file = data_file(write_bag(tmp_path / "bag", rows, form))
    whole, written = file.read_bytes(), contents(rows)
    for share in (0.3, 0.55, 0.8):
        kept = whole[: int(share * len(whole)) + 1]
        file.write_bytes(kept)
        found, warnings = read(file)
        assert found == [data for data in written if data in found]
        assert "cut short" in warnings[0]
        # SQLite scatters a large row over pages, and writes the one with its start last.
        ends_there = sum(data[:24] in kept and data[-24:] in kept for data in written)
        assert 0 < ends_there - (form == "db3") <= len(found) <= ends_there + (form == "db3")


@pytest.mark.parametrize(("form", "compression"), EVERY_FORM[3:])
def test_a_compressed_file_that_was_cut_gives_its_early_messages(tmp_path, form, compression):
    rows = list(noise(12, 20_000))
    file = data_file(write_bag(tmp_path / "bag", rows, form, compression))
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    found, warnings = read(file)
    assert len(found) >= 7
    assert found == contents(rows)[: len(found)]
    assert "cut short" in warnings[0]


@pytest.mark.parametrize(("form", "compression"), EVERY_FORM)
def test_no_damage_to_a_file_raises_anything_but_an_input_error(tmp_path, form, compression):
    rows, rng = list(noise(6, 200)), np.random.default_rng(0)
    file = data_file(write_bag(tmp_path / "bag", rows, form, compression))
    whole, counts = np.fromfile(file, np.uint8), []
    for trial in range(30):
        damaged = whole[: rng.integers(len(whole)) + 1].copy() if trial % 2 else whole.copy()
        damaged[rng.integers(len(damaged), size=20)] = rng.integers(256, size=20)
        damaged.tofile(file)
        try:
            with open_index(file) as index:
                counts.append(index.channels.total())
        except InputError:
            counts.append(0)
    assert min(counts) < len(rows)


def test_a_ros1_bag_that_was_still_being_written_gives_its_open_chunk(tmp_path):
    rows = list(noise(3, 100))
    whole = write_bag(tmp_path / "whole.bag", rows, "ros1", "LZ4").read_bytes()
    start = whole.index(b"\x04\x22\x4d\x18")  # of the chunk's data, which its length precedes
    end = start + int.from_bytes(whole[start - 4 : start], "little")
    (tmp_path / "a.bag.active").write_bytes(whole[: start - 4] + bytes(4) + whole[start : end - 4])
    found, warnings = read(tmp_path / "a.bag.active")
    assert found == contents(rows)
    assert "cut short" in warnings[0]


def test_an_mcap_of_ros1_messages_in_an_lz4_chunk_is_read(tmp_path):
    """rosbags writes no such file, so it is put together from the format's description."""

    def record(opcode, *parts):
        return struct.pack("<BQ", opcode, sum(map(len, parts))) + b"".join(parts)

    def strings(*texts):
        return b"".join(struct.pack("<I", len(text)) + text for text in texts)

    rows, store = list(noise(1, 10)), FACTORY.typestore
    kind = rows[0][2].__msgtype__
    data = store.cdr_to_ros1(store.serialize_cdr(rows[0][2], kind), kind)
    inner = record(3, b"\1\0", strings(b"sensor_msgs/PointCloud2", b"ros1msg", b""))
    inner += record(4, b"\7\0\1\0", strings(b"/scan", b"ros1", b""))
    inner += record(5, struct.pack("<HIQQ", 7, 0, 5, 5), bytes(data))
    packed, head = lz4.frame.compress(inner), struct.pack("<QQQI", 5, 5, len(inner), crc32(inner))
    chunk = record(6, head, strings(b"lz4"), struct.pack("<Q", len(packed)), packed)
    body = record(1, strings(b"ros1", b"")) + chunk + record(2, bytes(20))
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n" + body + b"\x89MCAP0\r\n")
    assert read(tmp_path / "a.mcap") == (contents(rows), [])


def test_messages_that_a_crash_left_in_the_write_ahead_log_are_read(tmp_path):
    rows = list(noise(4, 100))
    file = data_file(write_bag(tmp_path / "bag", rows[:1], "db3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        for _, time, message in rows[1:]:
            data = bytes(FACTORY.typestore.serialize_cdr(message, message.__msgtype__))
            insert = "INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)"
            database.execute(insert, (round(time * 1e9), data))
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = files_under(crashed)
    found, warnings = read(crashed)
    assert found == contents(rows)
    assert "never closed" in warnings[0]
    assert files_under(crashed) == before


def test_a_split_bag_is_read_whole_despite_an_empty_last_file(tmp_path):
    (folder := tmp_path / "walk").mkdir()
    rows = list(noise(12, 10))
    for part, row in enumerate(rows):
        data_file(write_bag(tmp_path / f"{part}", [row])).rename(folder / f"walk_{part}.mcap")
    (folder / "walk_12.mcap").touch()
    found, warnings = read(folder)
    assert found == contents(rows)
    assert "walk_12.mcap: it is empty" in warnings[0]
    shutil.copy(folder / "walk_0.mcap", folder / "other.mcap")
    with pytest.raises(InputError, match=r"not of one run: other\.mcap and walk_0"):
        read(folder)


def test_padding_after_a_message_is_no_damage():
    _, _, message = next(noise(1, 5))
    data = bytes(FACTORY.typestore.serialize_cdr(message, message.__msgtype__, little_endian=False))
    decoded = decode(Channel("/scan", message.__msgtype__, "cdr"), data + bytes(64))
    assert decoded.data.tobytes() == message.data.tobytes()


@pytest.mark.parametrize(
    ("name", "words"),
    [("absent", "no such file"), ("notes.mcap", "no MCAP"), ("empty", "holds no .mcap")],
)
def test_what_is_no_bag_is_refused(tmp_path, name, words):
    (tmp_path / "notes.mcap").write_text("not a bag")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=words):
        read(tmp_path / name)

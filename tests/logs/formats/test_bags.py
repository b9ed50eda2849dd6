"""ROS bags, written by rosbags."""

import contextlib
import functools
import gzip
import random
import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import freshpool as fp

START, PERIOD, DELAY, COUNT = 1_710_410_400_123_456_789, 100_000_001, 20_000_003, 20
MEAN = (DELAY + PERIOD / 2) / 1e9
CUSTOM = {
    "shop/msg/First": "std_msgs/Header header\nint32 count",
    "shop/msg/Later": "string label\nstd_msgs/Header header",
    "shop/msg/Many": "shop/First[] items",
    "shop/msg/Plain": "float64 x\nfloat64 y\nfloat64 z",
}
TOPICS = {f"/{name[9:].lower()}": name for name in CUSTOM} | {
    "/standard": "sensor_msgs/msg/Temperature"
}
STAMPED = ("/first", "/later", "/many", "/standard")


def message(store, name, stamp):
    if name == "builtin_interfaces/msg/Time":
        return store.types[name](*divmod(stamp, 10**9))

    def value(node, kind):
        if node == Nodetype.BASE:
            return "odd" if kind[0] == "string" else 1
        return message(store, kind, stamp) if node == Nodetype.NAME else [value(*kind[0])] * 2

    return store.types[name](*(value(*field) for _, field in store.fielddefs[name][1]))


@functools.cache
def types(is_ros1):
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
    for name, text in CUSTOM.items():
        store.register(get_types_from_msg(text, name))
    return store


def write(path, kind, compression=None, stamp=lambda topic, n: START + n * PERIOD, little=True):
    store = types(kind == "ROS1")
    if kind == "ROS1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        links = [writer.add_connection(*each, typestore=store) for each in TOPICS.items()]
        for n in range(COUNT):
            for link in links:
                sent = message(store, link.msgtype, stamp(link.topic, n))
                data = (
                    store.serialize_ros1(sent, link.msgtype)
                    if kind == "ROS1"
                    else store.serialize_cdr(sent, link.msgtype, little_endian=little)
                )
                writer.write(link, START + n * PERIOD + DELAY, data)
    return path


def check(log, sources=STAMPED):
    assert log.sources == sources
    measured = fp.measure(log)
    for source in sources:
        assert measured.aoi(source).mean() == pytest.approx(MEAN, rel=1e-13, abs=0)


def storage(folder):
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *[("ROS1", each) for each in (None, "BZ2", "LZ4")],
        *[("MCAP", each) for each in (None, "STORAGE")],
        *[("SQLITE3", each) for each in (None, "FILE", "MESSAGE")],
    ],
)
def test_every_kind_of_bag(tmp_path, kind, compression):
    log = fp.read_log(write(tmp_path / "bag", kind, compression))
    check(log)
    assert "Left out, with no stamp: '/plain'." in log.notes
    assert not log.warnings


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3"])
def test_a_file_is_told_by_its_content(tmp_path, kind):
    file = storage(write(tmp_path / "bag", kind, little=False))
    (file.parent / "metadata.yaml").unlink()
    check(fp.read_log(file.parent))
    check(fp.read_log(gzip.compress(file.read_bytes())))
    check(fp.read_log(file.rename(tmp_path / "run #1?.dat")))


def test_definitions_in_idl(tmp_path):
    rule = f"{'=' * 80}\nIDL: "
    text = (
        f"{rule}shop/msg/Many\nmodule shop {{ module msg {{ struct Many {{"
        " sequence<shop::msg::First> items; }; }; };\n"
        f"{rule}shop/msg/First\nmodule shop {{ module msg {{ struct First {{"
        " std_msgs::msg::Header header; int32 count; }; }; };\n"
    )
    file = storage(write(tmp_path / "bag", "SQLITE3"))
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute(
            "UPDATE message_definitions SET encoding='ros2idl', encoded_message_definition=? "
            "WHERE topic_type='shop/msg/Many'",
            [text],
        )
    check(fp.read_log(file))


def test_a_bag_with_no_definitions(tmp_path):
    file = storage(write(tmp_path / "bag", "SQLITE3"))
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    log = fp.read_log(file)
    check(log, ("/first", "/standard"))
    assert "no header at the start: '/later', '/many', '/plain'." in " ".join(log.notes)
    assert "does not define the types of '/first';" in " ".join(log.notes)


@pytest.mark.parametrize("offset", [5 * 10**9 - START, -3600 * 10**9, 37 * 10**9, 2 * DELAY])
def test_a_topic_on_another_clock_is_left_out(tmp_path, offset):
    def stamp(topic, n):
        return START + n * PERIOD + offset * (topic == "/first")

    log = fp.read_log(write(tmp_path / "bag", "MCAP", stamp=stamp))
    check(log, STAMPED[1:])
    assert any("another clock" in note and "'/first'" in note for note in log.notes)


def test_doubtful_stamps_are_warned_of(tmp_path):
    def stamp(topic, n):
        is_unset = topic == "/many" and n == 0
        return 0 if is_unset else START + n * PERIOD - 18 * 10**9 * (topic == "/first")

    late, unset, *_ = fp.read_log(write(tmp_path / "bag", "MCAP", stamp=stamp)).warnings
    assert "'/first' was recorded 18 s or more" in late
    assert "1 of 20 messages on '/many' were left out" in unset


def test_a_bag_with_no_usable_topic_is_refused(tmp_path):
    with pytest.raises(fp.InvalidInput, match=r"no topic has stamps.*'/standard'"):
        fp.read_log(write(tmp_path / "bag", "MCAP", stamp=lambda topic, n: 1 + n * PERIOD))


def test_flags_work_on_a_bag(tmp_path, command):
    log = fp.read_log(write(tmp_path / "bag", "MCAP"), where="topic!=/many")
    assert np.isnan(log.delivered).sum() == COUNT
    check(fp.read_log(tmp_path / "bag", only="topic=/many"), ("/many",))
    assert "70 ms" in command("measure bag --source /later").out


def test_what_is_no_bag_is_named(tmp_path):
    with pytest.raises(fp.InvalidInput, match="directory"):
        fp.read_log(tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "shop")) as database:
        database.execute("CREATE TABLE orders (sent, done)")
    with pytest.raises(fp.InvalidInput, match="some other database"):
        fp.read_log(tmp_path / "shop")


@pytest.mark.parametrize("kind", ["ROS1", "MCAP", "SQLITE3"])
def test_any_damage_gives_a_log_or_a_refusal(tmp_path, kind):
    path, rng = write(tmp_path / "bag", kind), random.Random(1)
    data = (path if kind == "ROS1" else storage(path)).read_bytes()
    with pytest.raises(fp.InvalidInput, match="cannot be read as one"):
        fp.read_log(data[: len(data) // 2])
    for _ in range(4):
        at = rng.randrange(20, len(data))
        with contextlib.suppress(fp.InvalidInput):
            log = fp.read_log(data[:at] + rng.randbytes(8) + data[at + 8 :])
            assert (log.delivered >= log.generated).all()

"""Reading a bag of camera images, beside rosbags just going through its messages.

The bag has 2 GB, or as many as the variable BAG_GB says.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

import freshpool as fp

from .timing import best_times, duration, header, peak_memory, ratio, row

IMAGE, WIDTH, HEIGHT = "sensor_msgs/msg/Image", 1280, 720
WRITERS = {
    "MCAP": partial(rosbag2.Writer, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP),
    "sqlite3": partial(rosbag2.Writer, version=9),
    "ROS 1": rosbag1.Writer,
}


def _write(path, kind, frames):
    is_ros1 = kind == "ROS 1"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    pixels = np.random.default_rng(1).integers(256, size=WIDTH * HEIGHT * 3, dtype=np.uint8)
    with WRITERS[kind](path) as writer:
        camera = writer.add_connection("/camera", IMAGE, typestore=store)
        for n in range(frames):
            stamp = 1_700_000_000 * 10**9 + n * 33_333_333
            time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
            head = store.types["std_msgs/msg/Header"](*[n] * is_ros1, time, "camera")
            image = store.types[IMAGE](head, HEIGHT, WIDTH, "rgb8", 0, WIDTH * 3, pixels)
            writer.write(camera, stamp + 20_000_000, serialize(image, IMAGE))


def _scan(path, kind):
    with (rosbag1 if kind == "ROS 1" else rosbag2).Reader(path) as reader:
        return sum(1 for _ in reader.messages())


def main():
    size = float(os.environ.get("BAG_GB", 2))
    frames = round(size * 1e9 / (WIDTH * HEIGHT * 3))
    header("Bag", "Size", "rosbags", "`read_log`", "Ratio", "Whole process")
    for kind in WRITERS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "camera.bag"
            _write(path, kind, frames)
            theirs, mine = best_times(partial(_scan, path, kind), partial(fp.read_log, path))
            memory = peak_memory(f"import freshpool as fp; fp.measure({str(path)!r}).aoi().mean()")
            row(
                kind,
                f"{size:g} GB",
                duration(theirs),
                duration(mine),
                ratio(mine, theirs),
                memory,
            )

"""Finds the time stamp in a serialised ROS message, as a rule without decoding the rest."""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat, Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

Stamper = Callable[[bytes], int | None]
"""Gives nanoseconds; 0 if the message has no stamp; None if it does not have the expected shape."""

_HEADER, _TIME = "std_msgs/msg/Header", "builtin_interfaces/msg/Time"
_FIRST_ITEM = ""
_DEEPEST = 3
_IDL_RULE = "=" * 80 + "\nIDL: "
# ROS 2 puts four bytes before a message, of which the first two give its byte order.
_ORDERS, _PREFIX = {b"\0\0": ">", b"\0\1": "<"}, 4
_BILLION = 10**9


def stamper_for(connection: Connection, is_ros1: bool) -> Stamper | None:
    """None if the type has no stamp; `guessed_stamp` if the type is unknown."""
    types = _types_of(connection)
    if connection.msgtype not in types:
        return guessed_stamp
    if (route := _route(types, connection.msgtype, _DEEPEST)) is None:
        return None
    path, is_leading = route
    if is_leading:
        # In ROS 1, a header starts with a sequence number.
        skipped = 4 * (is_ros1 and len(path) > 1 and path[-2] == "header")
        return partial(_leading_stamp, is_ros1, path.count(_FIRST_ITEM), skipped)
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    return lambda data: _stamp_at(decode(data, connection.msgtype), path)


def _types_of(connection: Connection) -> dict[str, Any]:
    """Bags from before ROS 2 Iron have no definitions in sqlite3; the standard types are known."""
    kind, text = connection.msgdef
    if kind == MessageDefinitionFormat.NONE or not text.strip():
        return dict(get_typestore(Stores.LATEST).fielddefs)
    if kind == MessageDefinitionFormat.MSG:
        return dict(get_types_from_msg(text, connection.msgtype))
    files = [part.partition("\n")[2] for part in text.split(_IDL_RULE)[1:]] or [text]
    return {name: each for file in files for name, each in get_types_from_idl(file).items()}


def _route(types: Mapping[str, Any], name: str, depth: int) -> tuple[list[str], bool] | None:
    """The fields that lead to the stamp, and whether nothing is stored before it."""
    fields = types[name][1] if name in types and depth else []
    for n, (field, (_, kind)) in enumerate(fields):
        if kind == _HEADER:
            return [field, "stamp"], n == 0 and field == "header"
    for n, (field, (_, kind)) in enumerate(fields):
        if kind == _TIME and field == "stamp":
            return [field], n == 0
    # A wrapper, as the list of transforms on /tf, has the stamp of what it holds first.
    for field, (node, kind) in fields[:1]:
        path = [field]
        if node == Nodetype.SEQUENCE:
            (node, kind), path = kind[0], [field, _FIRST_ITEM]
        if node == Nodetype.NAME and (inner := _route(types, kind, depth - 1)):
            return path + inner[0], inner[1]
    return None


def _leading_stamp(is_ros1: bool, lists: int, skipped: int, data: bytes) -> int | None:
    """Before the stamp are the lengths of some `lists`, and then `skipped` bytes."""
    order, start = ("<", 0) if is_ros1 else (_ORDERS.get(bytes(data[:2])), _PREFIX)
    if order is None:
        return None
    if any(data[at : at + 4] == bytes(4) for at in range(start, start + 4 * lists, 4)):
        return 0
    start += 4 * lists + skipped
    if len(data) < start + 8:
        return None
    seconds, nanoseconds = struct.unpack_from(f"{order}II", data, start)
    return seconds * _BILLION + nanoseconds if nanoseconds < _BILLION else None


def _stamp_at(value: Any, path: list[str]) -> int:
    for field in path:
        if field == _FIRST_ITEM and not value:
            return 0
        value = value[0] if field == _FIRST_ITEM else getattr(value, field)
    return int(value.sec) * _BILLION + int(value.nanosec)


def guessed_stamp(data: bytes) -> int | None:
    """The stamp of a message that starts as a header does: with a time, then a frame's name."""
    stamp, name_at = _leading_stamp(False, 0, 0, data), _PREFIX + 12
    if stamp is None or len(data) <= name_at:
        return None
    (length,) = struct.unpack_from(f"{_ORDERS[bytes(data[:2])]}I", data, name_at - 4)
    name = bytes(data[name_at : name_at + min(length, 1000)])
    return stamp if length and name.find(b"\0") == length - 1 else None

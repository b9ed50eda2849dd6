"""Files that are no kind of log that can be read, called by their names."""

import re

from ...support.errors import InvalidInput

_EXPORT = "export it as CSV or JSON"
_KINDS = {
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "unpack it first"),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", "unpack it first"),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", "unpack it first"),
    rb"SQLite format 3\0": ("a SQLite database", _EXPORT),
    rb"\x89HDF|MATLAB \d": ("an HDF5 or MATLAB file", _EXPORT),
    rb"\x93NUMPY": ("a NumPy array", "load it, and pass that to read_log"),
    rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}\x4d\x3c": (
        "a packet capture",
        _EXPORT,
    ),
    rb"%PDF-\d": ("a PDF document", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image", "name the log itself"),
}
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1e]")
_MARKUP = re.compile(
    rb"(?is)\s*(<\?xml|<!--|<!doctype|<[a-z][\w:.-]*(\s[^<>]*)?>\s*<|<(?=.*(</|/>)))"
)


def refuse_by_signature(head: bytes) -> None:
    for signature, (kind, remedy) in _KINDS.items():
        if re.match(signature, head, re.DOTALL):
            raise InvalidInput(f"the log is {kind}, a binary kind that cannot be read: {remedy}")


def refuse_binary(text: bytes) -> None:
    """`text` is decoded. A crash may have left a run of zeros after its last line."""
    start = re.sub(rb"\n\0+", b"\n", text[:2000])
    if len(_CONTROL.findall(start)) > max(0.02 * len(start), 1):
        raise InvalidInput(f"the log has no table, but is a binary file of unknown kind: {_EXPORT}")


def refuse_markup(text: bytes) -> None:
    # A header may have its names in angle brackets, too.
    if _MARKUP.match(text[:5000]) and re.search(rb"</|/>|<[?!]|=", text[:5000]):
        kind = "an HTML page" if b"<html" in text[:5000].lower() else "XML"
        raise InvalidInput(f"the log is {kind}, of a kind that cannot be read: {_EXPORT}")

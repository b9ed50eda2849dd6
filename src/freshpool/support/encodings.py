"""Decoding text files as editors and spreadsheets save them."""

import codecs
import itertools
import re
from collections.abc import Sequence

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
FALLBACK = "cp1252"
_OTHER_SCRIPTS = ("cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-{}~\x80-\xff]*")


def encoding_of(head: bytes | bytearray) -> str:
    """The encoding that the start of a file points to, or else Windows' Western code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-32 without its mark: nearly all characters leave two of their four bytes zero.
    for encoding, low, high in (("utf-32-le", 0, 2), ("utf-32-be", 3, 0)):
        zeros, others = head[high:400:4] + head[high + 1 : 400 : 4], head[low:400:4]
        if zeros.count(0) > 0.9 * len(zeros) and others.count(0) < 0.5 * len(others):
            return encoding
    # UTF-16 without its mark: in Latin text, every other byte is zero.
    for encoding, zeros in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK
    return "utf-8"


def looks_garbled(word: str) -> bool:
    """Whether a word that was read as `FALLBACK` seems to have been written in another encoding."""
    return any(len(run) > 3 or not run.isalpha() for run in re.findall(r"[^\x00-\x7f]{2,}", word))


def code_page_of(data: bytes, wanted: Sequence[str]) -> str:
    """For text that is not valid UTF-8. It should hold the words in `wanted`."""
    words = [match[0] for match in itertools.islice(_FOREIGN_WORD.finditer(data), 500)]
    if sum("\ufffd" not in word.decode(errors="replace") for word in words) > 0.8 * len(words):
        return "utf-8"
    for word in (word for word in wanted if not word.isascii()):
        for page in (FALLBACK, "cp1250", "cp1254", "cp1257", *_OTHER_SCRIPTS):
            if word.casefold() in data[:100_000].decode(page, "replace").casefold():
                return page
    # Latin text has an accent here and there, where other scripts are all high bytes.
    sample = b" ".join(dict.fromkeys(words))
    if len(re.findall(rb"[A-Za-z]", sample)) >= len(re.findall(rb"[\x80-\xff]", sample)):
        return FALLBACK
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=list(_OTHER_SCRIPTS)).best()
    return best.encoding if best and len(sample) > 3 else FALLBACK

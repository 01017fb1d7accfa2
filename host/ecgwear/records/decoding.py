"""Opening text in whatever encoding an exporter, a spreadsheet or a shell saved it."""

import codecs
from pathlib import Path
from typing import TextIO

from ecgwear.errors import EcgwearError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) > 20 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    # A stray byte must not spoil a note in UTF-8. Failing that, digits and separators are the same
    # in every code page, and the micro sign in most.
    return "cp1252" if 2 * text.count("\ufffd") > sum(not c.isascii() for c in text) else "utf-8"


def open_text(path: Path) -> TextIO:
    """Open for reading, with every kind of line ending turned into a newline."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    encoding = _encoding(head)
    text = head[:4096].decode(encoding, "replace").rstrip("\0")
    if sum(c < " " and not c.isspace() for c in text) > max(8, 0.03 * len(text)):
        raise EcgwearError(f"{path} is not in a format that ecgwear reads here. Give plain text.")
    return path.open(encoding=encoding, errors="replace")

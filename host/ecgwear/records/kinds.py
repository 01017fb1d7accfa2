"""Telling a file's format by its content, whatever its name ends in."""

import json
import re
from enum import Enum, auto
from pathlib import Path

from ecgwear.errors import EcgwearError
from ecgwear.records import archives, foreign
from ecgwear.records.decoding import open_text
from ecgwear.records.files import MODEL_HEAD

_HEAD_BYTES = 1 << 16


class Kind(Enum):
    AECG = auto()
    ISHNE = auto()
    MATLAB = auto()
    MOVESENSE = auto()
    NUMPY = auto()
    TEXT = auto()
    WAV = auto()
    XLS = auto()
    XLSX = auto()


# Version 4 has no signature: a variable's type, rows, columns, a flag, and its name's length.
_MATLAB_4 = (
    rb"([\x00-\x34]\0\0\0.{8}[\0\x01]\0\0\0[\x02-\x40]\0\0\0"
    rb"|\0\0[\x03\x04].{9}\0\0\0[\0\x01]\0\0\0[\x02-\x40])[A-Za-z_]"
)
_SIGNATURES = {
    rb"ISHNE1\.0": Kind.ISHNE,
    rb"\x93NUMPY": Kind.NUMPY,
    rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11": Kind.WAV,
    rb"[^\0]{4}.{120}(\0\x01IM|\x01\0MI)": Kind.MATLAB,
    _MATLAB_4: Kind.MATLAB,
    rb"\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0": Kind.XLS,  # from before Excel had a container
}
_OFFICE_CONTAINER = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_XML_PROLOGUE = re.compile(
    r"(\s*(<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(\[.*?\]\s*)?>))*+\s*", re.DOTALL | re.IGNORECASE
)
_XML_ROOT = re.compile(r"<(?:[\w.-]+:)?([^\W\d][\w.-]*)[\s/>]")
_ABOVE_JSON = re.compile(r"\A((//|#|```).*\n\s*|/\*.*\*/\s*)+")
_MOVESENSE_PACKET = (r'"samples"\s*:\s*\[', r'"timestamp"\s*:\s*"?\d')


def kind_of(path: Path) -> Kind:
    """For any file but WFDB, EDF and the board's own. One that cannot be read is refused here."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    if head.startswith(b"PK\3\4"):
        return _zip_kind(path)
    if head.startswith(_OFFICE_CONTAINER):
        return Kind.XLS
    foreign.refuse_known(path, head)
    try:
        text = open_text(path)
    except EcgwearError as error:
        raise foreign.unknown(path) from error
    with text:
        return _text_kind(path, text.read(_HEAD_BYTES).lstrip("\ufeff \t\n"))


def _zip_kind(path: Path) -> Kind:
    try:
        with archives.list_zip(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except archives.UNREADABLE as error:
        raise EcgwearError(
            f"{path} is a zip archive, as Excel and NumPy files are, but is damaged or cut short. "
            "Copy it again."
        ) from error
    if f"{MODEL_HEAD}.npy" in names:
        raise foreign.refusal(path, "an ecgwear model", "Give it with --model")
    if names and all(name.endswith(".npy") for name in names):
        return Kind.NUMPY
    if any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
        return Kind.XLSX
    raise foreign.archive(path, names)


def _text_kind(path: Path, head: str) -> Kind:
    prologue = _XML_PROLOGUE.match(head)
    declared = prologue.end() if prologue else 0
    root = _XML_ROOT.match(head, declared)
    if head.startswith(("<?", "<!")) or (root and re.search(r"</|/>|xmlns", head)):
        if root and root[1].lower() == "annotatedecg":
            return Kind.AECG
        raise foreign.xml(path, root[1] if root else "")
    if _is_json(path, _ABOVE_JSON.sub("", head)):
        if all(re.search(part, head, re.IGNORECASE) for part in _MOVESENSE_PACKET):
            return Kind.MOVESENSE
        raise foreign.json(path, head)
    foreign.refuse_known_text(path, head)
    return Kind.TEXT


def _is_json(path: Path, head: str) -> bool:
    """A bare list of samples is not counted, nor a table below some JSON: both are text."""
    if re.match(r"\[\s*\[\s*[-\d]", head):
        return not _is_one_series(path)
    if not re.match(r"[\[\s]*\{\s*[\"'}]|[\[\s]+\"[^\W\d]", head):
        return False
    try:
        below = head[json.JSONDecoder().raw_decode(head)[1] :].lstrip()
    except (RecursionError, ValueError):
        return True
    return below.startswith(("{", "[", ",")) or not re.search(r"\d", below)


def _is_one_series(path: Path) -> bool:
    """Whether nested lists are one row, or rows of one."""
    lists = commas = 0
    with open_text(path) as file:
        while (text := file.read(1 << 20)) and (lists <= 2 or lists >= commas):
            lists, commas = lists + text.count("["), commas + text.count(",")
    return lists == 2 or lists > commas

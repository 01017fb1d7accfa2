"""Experts' judgements of a whole record: a strip's class, and whether a bedside alarm was true."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ecgwear.errors import EcgwearError
from ecgwear.records.decoding import open_text
from ecgwear.records.places import header_of, name_of
from ecgwear.records.reader import locate

STRIP_CLASSES = {"N": "normal", "A": "atrial_fibrillation", "O": "other", "~": "noisy"}
VERDICT_OF = {name: name for name in STRIP_CLASSES.values()} | {"noisy": "unreadable"}
ALARM_SPAN_S = (284, 300)
"""The alarm sounded at the end of this, and what set it off lies within it."""
ALARM_KINDS = (
    "asystole",
    "bradycardia",
    "tachycardia",
    "ventricular_tachycardia",
    "ventricular_flutter_fib",
)

DIAGNOSES = {
    "atrial_fibrillation": "164889003|atrial fibrillation",
    "atrial_flutter": "164890007|atrial flutter",
    "long_pr": "270492004|164947007|i degree av block",
    "av_block": "233917008|195042002|54016002|28189009|27885002|iii degree av-block",
    "pacing": "10370003|pacing",
    "pvc": "17338001|11157007|251180001|ventricular extrasystole",
    "pac": "284470004|251173003|251164006|atrial extrasystole",
    "sinus_arrhythmia": "427393009|sinus arrhythmia",
}

_REFERENCE = "REFERENCE.csv"


@dataclass(frozen=True)
class Alarm:
    kind: str
    true: bool


@functools.cache
def _classes_in(table: Path, _version: tuple[int, int]) -> dict[str, set[str]]:
    """The letters that each name is given."""
    classes = defaultdict(set)
    with open_text(table) as file:
        for line in file:
            cells = [cell.strip(" \xa0\"'") for cell in re.split("[,;|\t]", line.strip())]
            if len(cells) > 1:
                name = re.split(r"[/\\]", cells[0])[-1]
                classes[name_of(Path(name)).lower()].add(cells[1].upper())
    return classes


def strip_class(record: str | Path) -> str:
    """One of STRIP_CLASSES' names, from the table beside the record, as CinC 2017 lays it out."""
    path = locate(record)
    table, name = path.with_name(_REFERENCE), name_of(path)
    if not table.is_file():
        raise EcgwearError(
            f"No {table}. Give it a line for each strip: its name, a comma, a class."
        )
    stat = table.stat()
    letters = _classes_in(table, (stat.st_mtime_ns, stat.st_size)).get(name.lower(), set())
    if len(letters) > 1:
        raise EcgwearError(f"{table} gives {name} two classes. Keep one line for it.")
    if not letters & STRIP_CLASSES.keys():
        raise EcgwearError(f"{table} has no class for {name}. Add a line with N, A, O or ~.")
    return STRIP_CLASSES[min(letters)]


def _comments(record: str | Path) -> list[str]:
    header = header_of(locate(record))
    lines = header.read_text(errors="replace").lower().splitlines() if header else []
    return [line[1:].strip() for line in lines if line.startswith("#")]


def diagnoses(record: str | Path) -> set[str]:
    """Those of DIAGNOSES that the header's comments give, as SNOMED codes or in LUDB's words."""
    comments = " ".join(_comments(record))
    if "dx:" not in comments and "<diagnoses>" not in comments:
        raise EcgwearError(f'{Path(record).name} has no comment such as "# Dx: 164889003".')
    return {name for name, said in DIAGNOSES.items() if re.search(rf"\b({said})\b", comments)}


def alarm_of(record: str | Path) -> Alarm:
    """From the header's comments, as CinC 2015 writes them."""
    comments = _comments(record)
    kinds = [kind for kind in ALARM_KINDS if kind in comments]
    if len(kinds) != 1 or ("true alarm" in comments) == ("false alarm" in comments):
        raise EcgwearError(
            f"{Path(record).name} names no alarm. Its WFDB header needs a comment such as "
            '"# Asystole", and "# True alarm" or "# False alarm".'
        )
    return Alarm(kinds[0], "true alarm" in comments)

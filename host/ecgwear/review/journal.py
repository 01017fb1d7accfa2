"""NAME.decisions.jsonl: a review's decisions, each on disk before it takes effect."""

import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.errors import EcgwearError, about_path, warn
from ecgwear.models.arrays import Floats, Ints
from ecgwear.records import limits
from ecgwear.records.files import write_atomic
from ecgwear.review.decisions import Decision

FORMAT, VERSION = "ecgwear-decisions", 1

_MOST_BYTES = 10**9
_PROBES, _FEWEST_PROBES = 128, 8
_ALIKE = 0.98
_FIELDS = {"kind": str, "label": str, "was": str, "asked": bool, "seen": int}


class OtherRecording(EcgwearError):
    """The decisions were made on another recording of that name."""


@dataclass(frozen=True)
class Subject:
    """The recording that is reviewed. `values` gives its signal at any samples."""

    name: str
    lead: str
    fs: float
    length: int
    values: Callable[[Ints], Floats]

    def probes(self, length: int) -> Floats:
        return self.values(np.linspace(0, length - 1, _PROBES).astype(np.int64))


def _heading(subject: Subject) -> dict[str, Any]:
    probes = subject.probes(subject.length)
    return {
        "format": FORMAT,
        "version": VERSION,
        "record": subject.name,
        "lead": subject.lead,
        "fs": subject.fs,
        "length": subject.length,
        "probes": [float(f"{value:.7g}") if np.isfinite(value) else None for value in probes],
    }


def _fits(heading: dict[str, Any], subject: Subject) -> bool:
    """The recording may since have grown, had its gaps filled, or been saved at another gain."""
    length, then = int(heading["length"]), np.array(heading["probes"], np.float64)
    if not 0 < length <= subject.length or abs(heading["fs"] / subject.fs - 1) > 1e-3:
        return False
    pairs = np.array([then, subject.probes(length)])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < _FEWEST_PROBES or not np.ptp(pairs, axis=1).any():
        return length == subject.length
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(pairs / np.abs(pairs).max(axis=1, keepdims=True))[0, 1] > _ALIKE)


def _decision(entry: dict[str, Any]) -> Decision:
    given = {name: entry[name] for name in _FIELDS if name in entry}
    samples = np.array(entry.get("samples", []))
    if any(type(value) is not _FIELDS[name] for name, value in given.items()) or (
        samples.ndim != 1 or (len(samples) and samples.dtype.kind != "i")
    ):
        raise ValueError("a field is of the wrong type")
    if samples.max(initial=0) > limits.MAX_SAMPLES:
        raise ValueError("a sample is beyond any recording")
    return Decision(samples=samples.astype(np.int64), **given)


def _line(decision: Decision) -> bytes:
    entry = {name: value for name in _FIELDS if (value := getattr(decision, name))}
    entry["at"] = datetime.now(UTC).isoformat(timespec="seconds")
    entry |= {"samples": decision.samples.tolist()} if len(decision.samples) else {}
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


def _is_whole(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (RecursionError, ValueError):
        return False


def _whole_lines(content: bytes) -> bytes:
    """Without what a crash left of a line that was being written."""
    head, newline, tail = content.rpartition(b"\n")
    return content if not newline or _is_whole(tail) else head + newline


def _entries(path: Path, content: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise EcgwearError(f"{path} was saved as UTF-16. Save it as UTF-8.")
    for number, line in enumerate(_whole_lines(content).splitlines(), 1):
        if line.strip():
            try:
                yield number, dict(json.loads(line).items())
            except (AttributeError, RecursionError, ValueError) as error:
                raise _damaged(path, number, "it is no JSON object") from error


def _damaged(path: Path, number: int, cause: object) -> EcgwearError:
    return EcgwearError(
        f"Line {number} of {path} is damaged: {cause}. Mend or remove that line; or to start "
        "again, move away the file and its .review."
    )


def read(path: Path, subject: Subject) -> list[Decision]:
    """All that were made, those to undo and redo among them."""
    limits.check_size(path, _MOST_BYTES, "a file of decisions")
    entries = _entries(path, path.read_bytes())
    number, heading = next(entries, (1, {}))
    if heading.get("format") != FORMAT:
        raise EcgwearError(f"{path} holds no review's decisions. Move it away, or give --out.")
    if heading.get("version") != VERSION:
        raise EcgwearError(
            f"{path} is not of version {VERSION}, which this reads. Upgrade ecgwear."
        )
    decisions = []
    try:
        fits = _fits(heading, subject)
        for number, entry in entries:  # noqa: B007
            decisions.append(_decision(entry))
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        causes = {
            KeyError: f"it lacks {error}",
            TypeError: "a field is missing, or of the wrong type",
        }
        cause = causes.get(type(error), error)
        raise _damaged(path, number, cause) from error
    if decisions and not fits:
        raise OtherRecording(
            f"{path} was made on another recording, lead or rate than this {subject.name}."
        )
    return decisions


class Journal:
    """For the one process that holds the review, once it has `read` any file that is there."""

    def __init__(self, path: Path, subject: Subject) -> None:
        self.path = path
        if not path.exists() or len(path.read_bytes().strip().splitlines()) == 1:
            write_atomic(path, json.dumps(_heading(subject)) + "\n")
        whole = _whole_lines(content := path.read_bytes())
        if content[len(whole) :].strip():
            warn(f"The last decision in {path} was cut short as it was written, and is left out.")
        self._size, self._newline = len(whole), b"" if whole.endswith(b"\n") else b"\n"

    def append(self, decision: Decision) -> None:
        """A write that fails is overwritten by the next."""
        line = self._newline + _line(decision)
        try:
            with self.path.open("r+b") as file:
                file.truncate(self._size)
                file.seek(self._size)
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise EcgwearError(f"Not saved. {about_path(self.path, error)}") from error
        self._size, self._newline = self._size + len(line), b""

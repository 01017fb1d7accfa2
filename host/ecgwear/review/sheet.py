"""NAME.sheet: a recording with its whole analysis, from which a review opens at once."""

import json
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ecgwear.analysis.delineation import Delineation
from ecgwear.analysis.episodes import SINGLE_BEAT_ALERTS
from ecgwear.analysis.hindsight import Settled
from ecgwear.analysis.peak_labels import Peaks
from ecgwear.analysis.second_look import Analysis
from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Floats, Ints
from ecgwear.protocol.findings import Alert, Detection, Measurement, Unreadable
from ecgwear.records import archives, places
from ecgwear.records.dating import Dating
from ecgwear.records.files import atomic
from ecgwear.records.npy_arrays import read_npy
from ecgwear.records.recording import Digital, Recording, in_units
from ecgwear.review.candidates import Candidates
from ecgwear.review.corrected import Machine
from ecgwear.review.journal import Subject

FORMAT, VERSION = "ecgwear-sheet", 1

HEAD = "sheet.json"
_BODY = "analysis.json"
_MAPPED = ("digital", "waves", "peaks", "settled", "beats.traits")
_MAPPED_FROM_BYTES = 50 * 10**6
_FACTS = ("name", "fs", "lead", "units")
_LOCAL_HEADER = struct.Struct("<26x2H")  # a zip member's, with the lengths of its name and extras
_T = TypeVar("_T")


class UnusableSheet(EcgwearError):
    """Analysing the recording again makes another."""


@dataclass(frozen=True)
class Source:
    """The file that was analysed, how it was read, and the sizes and ages of its parts then."""

    path: str
    lead: str | None
    fs: float | None
    start: str | None
    stamps: list[list[int]]

    @classmethod
    def of(cls, path: Path, lead: str | None, fs: float | None, start: datetime | None) -> "Source":
        parts = (part.stat() for part in places.files_of(path) if part.is_file())
        stamps = [[part.st_size, part.st_mtime_ns] for part in parts]
        return cls(str(path.absolute()), lead, fs, start.isoformat() if start else None, stamps)


@dataclass(frozen=True)
class Sheet:
    """`about` is the recording without its signal, which `digital` holds. `board` is what the board
    that made it found. A recording that was joined from pieces has no `source`."""

    about: Recording
    digital: Digital
    machine: Machine
    beats: Candidates
    waves: Delineation
    peaks: Peaks
    board: Detection | None
    source: Source | None

    def signal(self, where: slice | Ints = slice(None)) -> Floats:
        return in_units(self.digital.samples[where], self.digital.gain, self.digital.baseline)

    def recording(self) -> Recording:
        return replace(self.about, signal=self.signal())

    @property
    def subject(self) -> Subject:
        about = self.about
        return Subject(about.name, about.lead, about.fs, self.machine.length, self.signal)


def _plain(found: Detection) -> dict[str, Any]:
    """All but its arrays, and the alerts that a beat's label stands for."""
    rest = {name: value for name, value in vars(found).items() if name not in ("beats", "labels")}
    return rest | {
        "alerts": [
            tuple(vars(alert).values())
            for alert in found.alerts
            if alert.name not in SINGLE_BEAT_ALERTS
        ],
        "unreadable": list(map(astuple, found.unreadable)),
        "measurements": [tuple(vars(each).values())[:6] for each in found.measurements],
    }


def _objects(plain: dict[str, Any]) -> dict[str, Any]:
    kinds = {"alerts": Alert, "unreadable": Unreadable, "measurements": Measurement}
    return plain | {name: [kind(*row) for row in plain[name]] for name, kind in kinds.items()}


def save(path: Path, sheet: Sheet) -> None:
    about, machine, dating = sheet.about, sheet.machine, sheet.about.dating
    head = {"format": FORMAT, "version": VERSION, "source": sheet.source and vars(sheet.source)}
    facts = {
        **{name: getattr(about, name) for name in _FACTS},
        "dating": dating and vars(dating) | {"start": dating.start.isoformat()},
        "symptoms": list(about.symptoms.items()),
        "scale": [sheet.digital.gain, sheet.digital.baseline],
        "found": _plain(machine.found),
        "grave": list(map(astuple, machine.grave)),
        "board": sheet.board and _plain(sheet.board),
    }
    # A rhythm's name takes 76 bytes a beat.
    facts["rhythms"], rhythms = np.unique(machine.settled.rhythms, return_inverse=True)
    parts = {
        "digital": sheet.digital,
        "settled": replace(machine.settled, rhythms=rhythms.astype(np.int8)),
        **{name: getattr(sheet, name) for name in ("beats", "waves", "peaks", "board")},
    }
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, plain in ((HEAD, head), (_BODY, facts)):
            archive.writestr(zipfile.ZipInfo(name), json.dumps(plain, default=lambda x: x.tolist()))
        for prefix, part in parts.items():
            for name, array in vars(part).items() if part is not None else ():
                if isinstance(array, np.ndarray):
                    with archive.open(f"{prefix}.{name}.npy", "w", force_zip64=True) as file:
                        npy.write_array(file, array)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """Nothing in it is compressed, so it takes no more memory than its size."""
    try:
        with archives.list_zip(path) as archive:
            members = archive.infolist()
            if any(member.compress_type != zipfile.ZIP_STORED for member in members) or (
                sum(member.file_size for member in members) > path.stat().st_size
            ):
                raise ValueError("it was repacked")
            head = json.loads(archive.read(HEAD))
            if (head["format"], head["version"]) != (FORMAT, VERSION):
                raise ValueError("it is of another version")
            yield archive, head
    except (*archives.UNREADABLE, AttributeError, LookupError, TypeError, struct.error) as error:
        raise UnusableSheet(
            f"{path} cannot be read ({error}). Run `ecgwear analyze` on the recording again."
        ) from error


def source_of(path: Path) -> Source | None:
    with _opened(path) as (_, head):
        return Source(**head["source"]) if head["source"] else None


def _assembled(head: dict[str, Any], arrays: dict[str, Any]) -> Sheet:
    def part(kind: type[_T], prefix: str, **rest: Any) -> _T:
        names = [field.name for field in fields(kind) if field.name not in rest]  # type: ignore[arg-type]
        own = {name: arrays[f"{prefix}.{name}"] for name in names}
        if len({len(array) for array in own.values()}) > 1:
            raise ValueError(f"its {prefix} differ in length")
        return kind(**own, **rest)

    gain, baseline = head["scale"]
    digital = part(Digital, "digital", gain=gain, baseline=baseline)
    dating = head["dating"]
    about = Recording(
        **{name: head[name] for name in _FACTS},
        signal=np.zeros(0),
        gain=gain,
        baseline=baseline,
        dating=dating and Dating(**dating | {"start": datetime.fromisoformat(dating["start"])}),
        symptoms=dict(head["symptoms"]),
    )
    settled = part(Settled, "settled")
    settled = replace(settled, rhythms=np.array(head["rhythms"], np.str_)[settled.rhythms])
    found = Analysis(beats=settled.samples, labels=settled.labels, **_objects(head["found"]))
    return Sheet(
        about,
        digital,
        Machine(found, settled, [Alert(*row) for row in head["grave"]], len(digital.samples)),
        part(Candidates, "beats", centres=arrays["beats.centres"]),
        part(Delineation, "waves", fs=about.fs),
        part(Peaks, "peaks"),
        head["board"] and part(Detection, "board", **_objects(head["board"])),
        head["source"] and Source(**head["source"]),
    )


def _array(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any] | None:
    """The bulk of a long recording is mapped, so that only what is looked at is read."""
    with archive.open(member) as file:
        if path.stat().st_size < _MAPPED_FROM_BYTES or not member.filename.startswith(_MAPPED):
            return read_npy(path, file, member.file_size)
        npy.read_magic(file)
        shape, _, kind = npy.read_array_header_1_0(file)
        within = file.tell()
    if kind.hasobject:
        raise ValueError("it holds a pickle")
    with path.open("rb") as whole:
        whole.seek(member.header_offset)
        lengths = _LOCAL_HEADER.unpack(whole.read(_LOCAL_HEADER.size))
        return np.asarray(np.memmap(whole, kind, "r", whole.tell() + sum(lengths) + within, shape))


def load(path: Path) -> Sheet:
    with _opened(path) as (archive, head):
        members = (member for member in archive.infolist() if member.filename.endswith(".npy"))
        arrays = {
            each.filename.removesuffix(".npy"): _array(path, archive, each) for each in members
        }
        return _assembled(head | json.loads(archive.read(_BODY)), arrays)

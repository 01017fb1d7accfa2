"""Opening a recording's review: its sheet, made if need be, and the decisions so far."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ecgwear.errors import EcgwearError
from ecgwear.records import places, suffixes
from ecgwear.records.files import is_replaceable
from ecgwear.records.folder_lock import holding
from ecgwear.report import markup, study
from ecgwear.review import folders, journal, sheet
from ecgwear.review.decisions import Decision
from ecgwear.review.desk import Desk
from ecgwear.review.journal import Journal, OtherRecording
from ecgwear.review.sheet import Sheet, Source

# What the head of each file that a review replaces must hold.
_OURS = {"html": markup.TITLE, "json": study.FORMAT, suffixes.SHEET: sheet.HEAD}


@dataclass(frozen=True)
class Request:
    """`record` may also be a sheet. Without `lead`, `fs` or `start`, an earlier analysis's hold."""

    record: str
    out: Path | None = None
    lead: str | None = None
    fs: float | None = None
    start: datetime | None = None


@dataclass(frozen=True)
class Place:
    """A review's outputs are in `folder`. `record` is None if the sheet itself was named."""

    record: Path | None
    sheet: Path
    decisions: Path
    folder: Path


def place_of(request: Request) -> Place:
    given, out = Path(request.record).absolute(), request.out and request.out.absolute()
    if given.suffix == f".{suffixes.SHEET}" and given.is_file():
        if request.lead or request.fs or request.start:
            raise EcgwearError("A sheet is already analysed. Give --lead, --fs or --start there.")
        folder, source = out or given.parent, sheet.source_of(given)
        analysed = Path(source.path) if source else None
        return Place(None, given, folders.decisions_file(given.stem, folder, analysed), folder)
    if not (record := places.find(request.record)):
        from ecgwear.records.reader import locate

        record = locate(request.record)
    name, folder = places.name_of(record), out or folders.usual_folder(record)
    decisions = folders.decisions_file(name, folder, record)
    return Place(record.absolute(), folder / f"{name}.{suffixes.SHEET}", decisions, folder)


def _refuse_replacing(place: Place) -> None:
    # Annotations bear no sign, so they are ours only beside decisions.
    signs = _OURS | {suffixes.REVIEW: "" if place.decisions.exists() else journal.FORMAT}
    for suffix, sign in signs.items():
        if not is_replaceable(path := place.folder / f"{place.sheet.stem}.{suffix}", sign):
            raise EcgwearError(
                f"{path} is not from this review, and would be replaced. Move it away, or give "
                "another --out."
            )


def sheet_of(request: Request, place: Place, progress: Callable[[str, float], None]) -> Sheet:
    """The one on disk if the recording is as it was then. Otherwise it is analysed."""
    if not place.record:
        kept = sheet.load(place.sheet)
        return replace(kept, about=replace(kept.about, name=place.sheet.stem))
    source = Source.of(place.record, request.lead, request.fs, request.start)
    with suppress(sheet.UnusableSheet):
        then = sheet.source_of(place.sheet)
        if then and Path(then.path).resolve() == place.record.resolve():
            ways = {
                way: getattr(source, way) or getattr(then, way) for way in ("lead", "fs", "start")
            }
            if replace(source := replace(source, **ways), path=then.path) == then:
                return sheet.load(place.sheet)
    from ecgwear.records.reader import read_dated
    from ecgwear.report.analyze import examine

    progress("Reading", 0)
    began = datetime.fromisoformat(source.start) if source.start else None
    recording = read_dated(place.record, source.lead, source.fs, began)
    made, _ = examine(replace(recording, name=place.sheet.stem), source, progress)
    if place.decisions.parent == place.folder:
        desk_of(made, place)  # the sheet that they were made on stays, if this is another
    sheet.save(place.sheet, made)
    return made


def desk_of(kept: Sheet, place: Place) -> Desk:
    try:
        made = journal.read(place.decisions, kept.subject) if place.decisions.exists() else []
    except OtherRecording as error:
        raise EcgwearError(f"{error} Give another --out, or move that file away.") from error
    return Desk(kept.beats, kept.about.fs, made)


def read_only(
    request: Request, place: Place, progress: Callable[[str, float], None]
) -> tuple[Sheet, Desk]:
    """A review as it stands, which may be open elsewhere."""
    if not place.decisions.exists():
        raise EcgwearError(
            f"There is no review of {place.sheet.stem} in {place.folder}. Run `ecgwear review` "
            "first, or name its folder with --review."
        )
    _refuse_replacing(place)
    return (kept := sheet_of(request, place, progress)), desk_of(kept, place)


@dataclass(frozen=True)
class Review:
    place: Place
    sheet: Sheet
    desk: Desk
    journal: Journal

    def decide(self, decision: Decision) -> None:
        self.journal.append(decision)
        self.desk.take(decision)


@contextmanager
def opened(request: Request, progress: Callable[[str, float], None]) -> Iterator[Review]:
    """No other process can add to its decisions meanwhile."""
    place = place_of(request)
    if place.folder.is_dir() and not os.access(place.folder, os.W_OK):
        raise EcgwearError(f"{place.folder} cannot be written to. Give the review another --out.")
    _refuse_replacing(place)
    kept = sheet_of(request, place, progress)
    try:
        if place.decisions.parent != place.folder:
            journal.read(place.decisions, kept.subject)
    except OtherRecording:
        place = replace(place, decisions=folders.decisions_file(place.sheet.stem, place.folder))
    refusal = f"{place.sheet.stem} is open in another `ecgwear review`. Use its page, or stop it."
    with holding(place.decisions.with_name(f".{place.decisions.name}.lock"), refusal):
        yield Review(place, kept, desk_of(kept, place), Journal(place.decisions, kept.subject))

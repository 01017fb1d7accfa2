"""Where a review's files are kept."""

from pathlib import Path

from ecgwear.records import places, suffixes


def usual_folder(record: Path, here: Path = Path()) -> Path:
    """Beside the recording; but a database is left as it came. `here` is the working folder."""
    return (here / "reviews" if places.is_in_database(record) else record.parent).absolute()


def decisions_file(
    name: str, folder: Path, record: Path | None = None, here: Path = Path()
) -> Path:
    """In `folder`, unless it has none and the record's usual folder has."""
    stems = [
        folder / name,
        *([usual_folder(record, here) / places.name_of(record)] if record else []),
    ]
    files = [Path(f"{stem}.{suffixes.DECISIONS}") for stem in stems]
    return next(filter(Path.exists, files), files[0])

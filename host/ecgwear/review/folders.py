"""Where a review's files are kept."""

from pathlib import Path

from ecgwear.records import places, suffixes


def usual_folder(record: Path, here: Path = Path()) -> Path:
    """Beside the recording; but a database is left as it came. `here` is the working folder."""
    return (here / "reviews" if places.is_in_database(record) else record.parent).absolute()


def decisions_file(name: str, folder: Path, usual: Path | None = None) -> Path:
    """In `folder`, unless it has none and the usual one has."""
    files = [each / f"{name}.{suffixes.DECISIONS}" for each in (folder, usual) if each]
    return next(filter(Path.exists, files), files[0])

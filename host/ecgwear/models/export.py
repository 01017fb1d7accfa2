"""Models to the integer tables that the board, and the host's copy of its code, read."""

import functools
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ecgcore import tables
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.records.limits import check_size

# A model family's section, and the subpackage of `models` whose `export.section` makes it.
_FAMILIES = {
    "antidictionary": (b"ADFS", "antidictionary"),
    "beats": (b"BEAT", "beats"),
    "hmm": (b"WAVE", "intervals"),
    "hsmm": (b"WAVE", "intervals"),
    "crf-cfg": (b"PEAK", "intervals"),
}
MONITOR_TAGS = (b"BEAT", b"WAVE", b"PEAK")


def _open(model_file: Path) -> tuple[store.Stored, bytes, ModuleType]:
    model = store.load(model_file, *_FAMILIES)
    tag, package = _FAMILIES[model.family]
    return model, tag, import_module(f"ecgwear.models.{package}.export")


def section_of(model_file: Path) -> tuple[bytes, bytes]:
    """The tag and the bytes of the section that a model becomes."""
    model, tag, exporter = _open(model_file)
    return tag, exporter.section(model)


@functools.cache
def shipped_section(tag: bytes) -> bytes:
    return section_of(store.SHIPPED_FOR_BOARD[tag])[1]


def sections(model_files: Iterable[Path] = (), fill: bool = True) -> dict[bytes, bytes]:
    """The models' sections; with `fill`, the shipped ones stand in for those not given."""
    found: dict[bytes, bytes] = {}
    for path in model_files:
        tag, data = section_of(path)
        if tag in found:
            raise EcgwearError(f"{path} is a second model for section {tag.decode()}. Give one.")
        found[tag] = data
    if b"PEAK" in found and b"WAVE" not in found and not fill:
        raise EcgwearError("The board labels peaks between its wave boundaries. Add a wave model.")
    if fill:
        found |= {tag: shipped_section(tag) for tag in store.SHIPPED_FOR_BOARD if tag not in found}
    return {tag: found[tag] for tag in tables.TAGS if tag in found}


def quantisation(model_files: Iterable[Path] = ()) -> dict[bytes, dict[str, float]]:
    """By section, what integers cost the given model or else the shipped one.

    But for the plain detector's, a model carries the figures that its training measured.
    """
    found = {}
    for path in [*store.SHIPPED_FOR_BOARD.values(), *model_files]:
        model, tag, exporter = _open(path)
        found[tag] = exporter.quantisation(model)
    return found


def table_file(parts: dict[bytes, bytes]) -> bytes:
    image = tables.pack(parts)
    if len(image) > tables.MAX_BYTES:
        sizes = ", ".join(f"{tag.decode()} {len(data):,}" for tag, data in parts.items())
        raise EcgwearError(
            f"The tables take {len(image):,} bytes ({sizes}), and the board has room for "
            f"{tables.MAX_BYTES:,}. Train a smaller model, or leave a section out."
        )
    return image


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(tables.MAX_BYTES + 1)


def read_table_file(path: Path) -> bytes:
    """A table file's bytes, once its checksum has been verified."""
    image = _head(path)
    if image.startswith(tables.MAGIC):
        check_size(path, tables.MAX_BYTES, "a table file")
    try:
        tables.unpack(image)
    except tables.TableError as error:
        raise EcgwearError(f"{path}: {error}. Make it with `ecgwear export`.") from error
    return image


def read_sections(path: Path, fill: bool = False) -> dict[bytes, bytes]:
    """The sections of a table file, or the one section of a model file. With `fill`, a model for
    one of the monitor's sections comes with the shipped ones for the others."""
    if path.is_file() and _head(path).startswith(tables.MAGIC):
        return {tag: bytes(data) for tag, data in tables.unpack(read_table_file(path)).items()}
    tag, data = section_of(path)
    others = MONITOR_TAGS if fill and tag in MONITOR_TAGS else ()
    return {other: shipped_section(other) for other in others} | {tag: data}

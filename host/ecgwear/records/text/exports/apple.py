"""An Apple Watch's ECG, as the Health app exports it in any language.

Its keys, and even its units, are translated. So it is known by the form of its values: a time with
a zone, a watch's model, a rate, and last of all the lead and its units.
"""

import re
from dataclasses import replace

from ecgwear.errors import warn
from ecgwear.records.dating import find_moments
from ecgwear.records.leads import mv_per_unit
from ecgwear.records.text import cells
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.preamble import NOT_A_SIGNAL, Stated, read_preamble

_MODEL = re.compile(r"\bwatch\d+\W\d", re.IGNORECASE)
_RATE = re.compile(r"[^\d,;\t|]+[,;\t|]\D*(\d{3})(?:[.,](\d+))?\D*")
_LEAD_ONE = re.compile(r"[^,;\t|]+[,;\t|][^,;\t|]*(?<![a-z])[i1](?![a-z\d])[^,;\t|]*\W*", re.I)


def describe(lines: list[str], layout: Layout) -> Stated | None:
    above = [
        cells.plain(line[:200]) for line in lines[: layout.first_line] if re.search(r"\w", line)
    ]
    zoned = ((n, found) for n, line in enumerate(above) if (found := find_moments(line)))
    at, starts = next(((n, found) for n, found in zoned if found[0].tzinfo), (-1, []))
    stated, is_watch = read_preamble(above), any(map(_MODEL.search, above))
    parted = is_watch and _is_parted(lines[layout.first_line :], layout)
    if (layout.width > 1 and not parted) or not (
        is_watch or (starts and mv_per_unit(stated.units) == 1e-3)
    ):
        return None
    if parted:
        warn("A spreadsheet has parted the samples from their decimals, which are left out.")
    below = above[at + 1 :]
    rate = next(filter(None, map(_RATE.fullmatch, below)), None)
    has_lead = len(below) > 1 and _LEAD_ONE.fullmatch(below[-2])
    units = stated.units or "uV" * bool(is_watch and has_lead)
    return replace(
        stated,
        fs=stated.fs or (float(f"{rate[1]}.{rate[2] or 0}") if rate and is_watch else None),
        units=units,
        columns=(Column("", units), Column("", NOT_A_SIGNAL)) * parted,
        lead=stated.lead or "I" * bool(is_watch or has_lead),
        starts=stated.starts or tuple(starts if is_watch or has_lead else ()),
    )


def _is_parted(lines: list[str], layout: Layout) -> bool:
    """Whether decimal commas were taken for the ends of cells. Less than 1 uV is lost by it."""
    rows = [" ".join(layout.row(line)).strip() for line in lines[:200]]
    whole = all(re.fullmatch(r"(-?\d+( \d+)?)?", row) for row in rows)
    return layout.width == 2 and whole and any(row[:1] == "-" for row in rows)

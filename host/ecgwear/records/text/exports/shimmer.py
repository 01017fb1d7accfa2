"""Tables from Shimmer's Consensys, and from its older programs.

A heading is the device, the channel and whether it is calibrated: joined by underscores in
Consensys, and a row each in the others. A row of units follows. Many channels that are no lead have
ECG in their names.
"""

import re

from ecgwear.records.leads import ELECTRODE_PAIR
from ecgwear.records.text.cells import CRYSTAL_TICKS
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.preamble import NOT_A_SIGNAL, Stated

_KIND = re.compile(r"(?:^|[_ ])(cal|uncal|raw)$", re.IGNORECASE)
_STAMP = re.compile(r"(system[_ ])?time ?stamp", re.IGNORECASE)
_LEAD = re.compile(rf"(?:^|[_ ])ecg[_ ]({ELECTRODE_PAIR})([_ ]\d\dbit)?$", re.IGNORECASE)


def describe(lines: list[str], layout: Layout) -> Stated | None:
    rows = [[cell[:200] for cell in layout.row(line)] for line in lines[: layout.first_line]]
    rows = [row for row in rows if any(row)][-4:]
    at = next((n for n, row in enumerate(rows) if any(map(_STAMP.search, row))), None)
    if at is None:
        return None
    headings, *below = rows[at:]
    kinds = below.pop(0) if below and _are_kinds(below[0]) else headings
    if not _are_kinds(kinds) or not any(kind.lower().endswith("cal") for kind in kinds):
        return None
    device = next(cell[: found.start()] for cell in headings if (found := _STAMP.search(cell)))
    names = [_name(_KIND.sub("", cell), device) for cell in headings]
    raw = [not re.search(r"(^|[_ ])cal$", kind.lower()) for kind in [*kinds, *[""] * len(names)]]
    calibrated = {name for name, is_raw in zip(names, raw, strict=False) if not is_raw}
    units = [cell.strip("*") for cell in below[0]] if below else []
    columns = []
    for name, heading, is_raw, unit in zip(
        names, headings, raw, [*units, *[""] * len(names)], strict=False
    ):
        if is_raw and name in calibrated:
            columns.append(Column("", NOT_A_SIGNAL))
        else:
            ticks = is_raw and name.lower() == "timestamp"
            columns.append(Column(name, CRYSTAL_TICKS if ticks else unit, heading))
    return Stated(columns=tuple(columns))


def _are_kinds(row: list[str]) -> bool:
    return 2 * sum(bool(_KIND.search(cell)) for cell in row) > sum(map(bool, row))


def _name(heading: str, device: str) -> str:
    if lead := _LEAD.search(heading):
        return "ECG_" + re.sub(r"[_ ]", "-", lead[1].upper())
    return re.sub(r"(?i)ecg(to)?[_ ]?", "", heading.removeprefix(device))

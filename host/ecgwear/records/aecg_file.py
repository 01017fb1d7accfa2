"""Reading one lead of an annotated ECG, after HL7's aECG Implementation Guide (2005).

A series has sets of sequences. In each set one sequence is the time, and the others are leads.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.dating import Dating, find_moment
from ecgwear.records.leads import choose_lead, mv_per_unit
from ecgwear.records.recording import Recording
from ecgwear.records.samples import as_recording, given_rate, read_document
from ecgwear.records.text.cells import seconds_per_unit

# HL7's form, in which the seconds may be left out. Some writers leave out the point.
_MOMENT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(?:(\d\d)\.?(\d*))?", re.ASCII)


@dataclass(frozen=True)
class _Lead:
    name: str
    length: int
    sequence: Element
    time: Element
    series: Element


def read_aecg(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    # The longest first: a page of short leads has a rhythm strip too.
    leads = sorted(_leads(_parse(path)), key=lambda each: -each.length)
    names = [each.name for each in leads]
    chosen = leads[0 if lead is None and leads else choose_lead(path.name, names, lead)]
    same = [number for number, name in enumerate(names) if name == chosen.name]
    if len(same) > 1 and not str(lead).isdecimal():
        warn(
            f"{path.name} has {len(same)} stretches of lead {chosen.name}, and the longest is "
            f"read. For another, give --lead one of: {', '.join(map(str, same[1:17]))}."
        )
    try:
        values = np.array(_digits(chosen.sequence), np.float64)
        step_mv, origin_mv = _scale(chosen.sequence)
        rate = _rate(chosen.time)
    except ValueError as error:
        raise EcgwearError(
            f"{path} has something other than a number in the digits, the scale or the time of "
            f"lead {chosen.name}. Export it again."
        ) from error
    rate = rate or given_rate(path, fs)
    return as_recording(path, values, rate, chosen.name, step_mv, origin_mv, _dating(chosen))


def _parse(path: Path) -> Element:
    try:
        root: Element = ElementTree.fromstring(read_document(path))
    except DefusedXmlException as error:
        raise EcgwearError(
            f"{path} declares XML entities, which ecgwear never expands. Export it without them."
        ) from error
    except ParseError as error:
        raise EcgwearError(f"{path} is damaged XML ({error}). Export or copy it again.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _attribute(parent: Element, child: str, name: str) -> str:
    found = parent.find(child)
    return "" if found is None else found.get(name, "").strip()


def _digits(sequence: Element) -> list[str]:
    return sequence.findtext("value/digits", "").split()


def _leads(root: Element) -> Iterator[_Lead]:
    """A representative beat is no recording, whether it is a series or a derived one."""
    for series in root.iterfind("component/series"):
        if "BEAT" in _attribute(series, "code", "code").upper():
            continue
        for group in series.iterfind("component/sequenceset"):
            coded = [
                (_attribute(sequence, "code", "code").upper(), sequence)
                for sequence in group.iterfind("component/sequence")
            ]
            time = next((s for code, s in coded if code.startswith("TIME")), Element("sequence"))
            for code, sequence in coded:
                if not code.startswith("TIME") and (length := len(_digits(sequence))):
                    name = re.sub("^AV", "aV", code.removeprefix("MDC_ECG_LEAD_")) or "ECG"
                    yield _Lead(name, length, sequence, time, series)


def _quantity(parent: Element, child: str, default: float) -> tuple[float, str]:
    value = float(_attribute(parent, child, "value") or default)
    if not math.isfinite(value):
        raise ValueError
    return value, _attribute(parent, child, "unit")


def _scale(sequence: Element) -> tuple[float | None, float]:
    step, step_unit = _quantity(sequence, "value/scale", 1)
    origin, origin_unit = _quantity(sequence, "value/origin", 0)
    if not (unit_mv := mv_per_unit(step_unit or origin_unit)):
        return None, 0
    return step * unit_mv, origin * (mv_per_unit(origin_unit) or unit_mv)


def _seconds(time: Element, child: str) -> float:
    value, unit = _quantity(time, child, 0)
    return value * (seconds_per_unit(unit or "s") or 0)


def _rate(time: Element) -> float | None:
    if (step_s := _seconds(time, "value/increment")) < 1e-12:
        return None
    fs = 1 / step_s
    return float(round(fs)) if abs(round(fs) / fs - 1) < 2e-4 else fs  # 0.002778 s is 360 Hz


def _moment(text: str) -> datetime | None:
    if found := _MOMENT.match(text):
        spelled = found.expand(r"\1-\2-\3T\4:\5")
        text = f"{spelled}:{found[6] or '00'}.{found[7] or 0}{text[found.end() :]}"
    return find_moment(text)


def _dating(lead: _Lead) -> Dating | None:
    """Relative times count from the start of the series."""
    if start := _moment(_attribute(lead.time, "value/head", "value")):
        return Dating(start)
    start = _moment(_attribute(lead.series, "effectivetime/low", "value"))
    with suppress(ValueError):
        if start and abs(later_s := _seconds(lead.time, "value/head")) < 1e8:
            return Dating(start + timedelta(seconds=later_s))
    return None

"""What the lines above a table say about it. Nothing else in them, such as a name, is kept."""

import json
import re
from dataclasses import dataclass
from datetime import datetime

from ecgwear.records.dating import find_moment
from ecgwear.records.leads import fold, is_ecg, lead_name, mv_per_unit
from ecgwear.records.text.layout import Column

NOT_A_SIGNAL = "digital"
"""The units given to a counter or a digital pin."""

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_NAMED_RATE = re.compile(
    rf"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b|^\W*rate)[^\w]*(?:hz\W*)?{_NUMBER}\s*(k?)"
)
_ANY_RATE = re.compile(
    rf"{_NUMBER}\s*(k?)(?:hz|hertz|\u0433\u0446|\u8d6b\u5179|\u30d8\u30eb\u30c4)"
)
_OTHER_FREQUENCY = re.compile(r"filt|notch|mains|pass|band|line|cut")
_PERSONAL = re.compile(r"\W*(name|patient|subject|.*birth|dob|geb|.*naiss|.*nacim|.*nascit)")

# The ECG sensor's data sheet: a gain of 1,100, centred in a supply of 3.3 V.
_BITALINO_SPAN_MV = 3300 / 1100


@dataclass(frozen=True)
class Stated:
    """`gain` and `baseline` turn the table's counts into `units`."""

    fs: float | None = None
    units: str = ""
    lead: str = ""
    start: datetime | None = None
    columns: tuple[Column, ...] = ()
    gain: float | None = None
    baseline: int = 0
    counter_modulus: int | None = None


def read_preamble(lines: tuple[str, ...]) -> Stated:
    for line in lines:
        if '"sampling rate"' in line.lower() and (stated := _opensignals(line.lower())):
            return stated
    fs, units, lead, start = None, "", "", None
    for line in lines:
        text = fold(line)
        if _PERSONAL.match(text):
            continue
        rate = _NAMED_RATE.search(text)
        if rate or (not fs and not _OTHER_FREQUENCY.search(text)):
            rate = rate or _ANY_RATE.search(text)
            fs = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else fs
        key, *values = (cell.strip(" \"'") for cell in re.split(r"[,;\t:=]", line))
        value = next((cell for cell in values if cell), "")
        if fold(key).strip("# ") == "lead":
            lead = lead_name(value)
        elif len(line) < 40:
            units = next(filter(mv_per_unit, (value, key)), units)
        if re.search(r"record|start", text):
            start = start or find_moment(line)
    return Stated(fs or None, units, lead, start)


def _opensignals(line: str) -> Stated | None:
    """The lower-cased JSON line of BITalino's OpenSignals text format."""
    try:
        devices = list(json.loads(line[line.index("{") : line.rindex("}") + 1]).values())
        devices.sort(key=lambda device: device.get("position", 0))
        columns = []
        for device in devices:
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            for name in device["column"]:
                sensor = sensors.get(name, "raw")
                units = "" if name in sensors else NOT_A_SIGNAL
                columns.append(Column(str(name if sensor == "raw" else sensor).upper(), units))
        first = devices[0]
        fs = float(first["sampling rate"])
        is_bitalino = str(first.get("device")).startswith("bitalino")
        bits = dict(zip(columns, first["resolution"], strict=False)) if is_bitalino else {}
        ecg_bits = next((int(n) for column, n in bits.items() if is_ecg(column.name)), 0)
        counter_bits = int(bits.get(Column("NSEQ", NOT_A_SIGNAL), 0))
    except (AttributeError, KeyError, IndexError, TypeError, ValueError):
        return None
    try:
        start = datetime.strptime(f"{first['date']} {first['time']}", "%Y-%m-%d %H:%M:%S.%f")
    except (KeyError, ValueError):
        start = None
    counts = 0 < ecg_bits <= 24 and not first.get("convertedvalues")
    return Stated(
        fs=fs if fs > 0 else None,
        units="mV" if counts or first.get("convertedvalues") else "",
        start=start,
        columns=tuple(columns),
        gain=2**ecg_bits / _BITALINO_SPAN_MV if counts else None,
        baseline=2 ** (ecg_bits - 1) if counts else 0,
        counter_modulus=2**counter_bits if 0 < counter_bits <= 32 else None,
    )

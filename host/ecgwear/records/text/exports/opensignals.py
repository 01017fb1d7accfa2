"""BITalino's OpenSignals text, whose header is a line of JSON."""

import json
from datetime import datetime

from ecgwear.records.leads import is_ecg
from ecgwear.records.text.layout import Column, Layout
from ecgwear.records.text.preamble import NOT_A_SIGNAL, Stated

# The ECG sensor's data sheet: a gain of 1,100, centred in a supply of 3.3 V.
_BITALINO_SPAN_MV = 3300 / 1100


def describe(lines: list[str], layout: Layout) -> Stated | None:
    above = (line.lower() for line in lines[: layout.first_line])
    return next(filter(None, (_stated(line) for line in above if '"sampling rate"' in line)), None)


def _stated(line: str) -> Stated | None:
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
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        return None
    try:
        start = datetime.strptime(f"{first['date']} {first['time']}", "%Y-%m-%d %H:%M:%S.%f")
    except (KeyError, ValueError):
        start = None
    counts = 0 < ecg_bits <= 24 and not first.get("convertedvalues")
    return Stated(
        fs=fs if fs > 0 else None,
        units="mV" if counts or first.get("convertedvalues") else "",
        starts=(start,) if start else (),
        columns=tuple(columns),
        gain=2**ecg_bits / _BITALINO_SPAN_MV if counts else None,
        baseline=2 ** (ecg_bits - 1) if counts else 0,
        counter_modulus=2**counter_bits if 0 < counter_bits <= 32 else None,
    )

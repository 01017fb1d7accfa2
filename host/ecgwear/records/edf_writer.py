"""Writing one lead as EDF+."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.annotations import Mark
from ecgwear.records.edf_file import header_start
from ecgwear.records.edf_notes import END_TEXT, GAP_TEXT, Note, mark_text
from ecgwear.records.files import atomic
from ecgwear.records.leads import as_ascii
from ecgwear.records.recording import INVALID, Recording, digitize, runs

_UNSEEN_DRIFT_S = 0.1
_UNSEEN_SHARE = 1e-4  # of the signal's range
_FEWEST_STEPS = 1024
_YEARS = range(1985, 2085)
_FIELD = 8  # characters


def _data_record(fs: float) -> tuple[int, float]:
    """Samples and seconds in an EDF data record, whose duration has eight characters."""
    exact = Fraction(fs).limit_denominator(10)
    if abs(exact / fs - 1) < 1e-9:
        return exact.numerator, exact.denominator
    samples = max(1, round(fs))
    return samples, round(samples / fs, 6)


def _true_rate(recording: Recording) -> float:
    """EDF has no place for a drift, so one that would show goes into the rate."""
    drift = recording.dating.drift_ppm / 1e6 if recording.dating else 0
    shows = abs(drift) * recording.duration_s > _UNSEEN_DRIFT_S
    return recording.fs / (1 - drift) if shows else recording.fs


def _outward(value: float, rounding: str, exponents: bool) -> str:
    """The nearest number on one side of `value` that a header's field can hold, or "nan"."""
    for digits in range(_FIELD, 0, -1):
        rounded = Context(digits, rounding).create_decimal(f"{value:.12g}").normalize()
        for text in (f"{rounded:f}", f"{rounded:E}".replace("E+", "E"))[: 1 + exponents]:
            if len(text) <= _FIELD:
                return text
    return "nan"


def _physical_range(bottom: float, top: float) -> tuple[list[str], bool]:
    """The two fields, and whether they are as good as exact. Exponents are the last resort."""
    for exponents in (False, True):
        texts = [_outward(bottom, ROUND_FLOOR, exponents), _outward(top, ROUND_CEILING, exponents)]
        if float(texts[1]) - float(texts[0]) <= (top - bottom) * (1 + _UNSEEN_SHARE):
            return texts, True
    return texts, False


def _rescaled(
    samples: NDArray[np.int16], digital: Sequence[int], old: Sequence[float], new: Sequence[float]
) -> NDArray[np.int16]:
    """`samples`, in which `digital` stands for `old`, with all of 16 bits standing for `new`."""
    ends = [(limit - new[0]) / (new[1] - new[0]) * 65535 - 32768 for limit in old]
    if not ends[1] - ends[0] >= min(_FEWEST_STEPS, digital[1] - digital[0]):
        raise EcgwearError(
            "EDF cannot hold this signal, which varies too little for its distance from 0. "
            "Write .hea or .csv."
        )
    return np.rint(np.interp(samples, digital, ends)).astype(np.int16)


def write_edf(
    path: Path, recording: Recording, marks: Sequence[Mark] = (), notes: Sequence[Note] = ()
) -> None:
    """Write EDF+. It has no missing value, so a gap lies below the signal and is annotated."""
    import edfio

    digital = digitize(recording.signal, recording.gain, recording.baseline)
    width, duration_s = _data_record(_true_rate(recording))
    fs, length = width / duration_s, len(digital.samples)
    samples = np.pad(digital.samples, (0, -length % width), mode="edge")
    missing = runs(digital.samples == INVALID)
    low = int(np.min(samples, where=samples != INVALID, initial=32767)) - 1
    high = max(int(samples.max()), low + 1)
    samples[samples == INVALID] = low
    bottom, top = ((limit - digital.baseline) / digital.gain for limit in (low, high))
    fields, exact = _physical_range(bottom, top)
    if not exact:
        samples = _rescaled(samples, (low, high), (bottom, top), [*map(float, fields)])
        low, high = -32768, 32767

    told = [Note(mark[0] / fs, None, mark_text(mark)) for mark in marks] + [*notes]
    told += [Note(start / fs, (stop - start) / fs, GAP_TEXT) for start, stop in missing.tolist()]
    told += [Note(length / fs, None, END_TEXT)] * (len(samples) > length)
    start, rest = header_start(recording.dating.start) if recording.dating else (None, [])
    if start and start.year not in _YEARS:
        warn(f"EDF has no date in {start.year}, so {path.name} has no time of day.")
        start = None
    try:
        signal = edfio.EdfSignal.from_digital(
            samples,
            fs,
            label=as_ascii(recording.lead)[:16],
            physical_dimension=as_ascii(recording.units)[:_FIELD],
            digital_range=(low, high),
        )
        edf = edfio.Edf(
            [signal],
            recording=edfio.Recording(startdate=start.date(), additional=rest) if start else None,
            starttime=start.time() if start else None,
            data_record_duration=duration_s,
            annotations=[edfio.EdfAnnotation(n.onset_s, n.duration_s, n.text) for n in told],
        )
    except ValueError as error:
        raise EcgwearError(f"EDF cannot hold this signal ({error}). Write .hea or .csv.") from error
    with atomic(path) as scratch:
        edf.write(scratch)
        _set_physical_range(scratch, fields)


def _set_physical_range(path: Path, fields: list[str]) -> None:
    """edfio would round these to six decimals, and leave a small signal nothing."""
    with path.open("r+b") as file:
        signals = int(file.read(256)[252:])
        for before, text in zip((104, 112), fields, strict=True):  # bytes of each signal's header
            file.seek(256 + signals * before)
            file.write(text.ljust(_FIELD).encode())

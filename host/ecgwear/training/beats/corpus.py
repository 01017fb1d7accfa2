"""What the shipped monitor learns from. To add a database, list it and say how it is read."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgwear.models.arrays import Flags, Ints
from ecgwear.records.card import for_board
from ecgwear.records.reader import read
from ecgwear.records.recording import Recording
from ecgwear.training import judgements, splits
from ecgwear.training.beat_marks import episodes_of, reference_of
from ecgwear.training.beats import strips
from ecgwear.training.beats.example import Example, Known, inside, read_example
from ecgwear.training.noise import noise_level, read_noise

_LOUD = 0.1  # of the QRS complex: the artefact in a strip that is worth borrowing
_CLEAN = 0.08  # and the most in one that is worth disturbing
_NOT_RHYTHM = {"qrs": 1.0, "beat": 1.0, "window": 1.0}
_EM_FIRST_PART_S = ((0, 590), (945, 1115), (1410, 1428))
_STRIP_COPIES = 8
_ALARM_FROM_S = 200  # which leaves time to learn the patient


def databases() -> list[list[str]]:
    """The records of each."""
    holters = [splits.DS1 + splits.PACED, splits.SVDB, splits.CUDB, splits.VFDB]
    return [*holters, splits.AFDB, splits.NSRDB, splits.cinc2015(), splits.cinc2017()]


def _span(start: float, stop: float) -> Ints:
    return np.array([[round(start), round(stop)]])


def unmarked(record: str, start_s: float = 0, lead: str | None = None) -> Example:
    digital, fs = for_board(read(record, lead))
    samples = digital.samples[None, round(start_s * fs) :]
    nothing = np.zeros(0, np.int64), np.zeros(0, "U1")
    spans = {Known.UNMARKED: _span(0, samples.shape[1])}
    return Example(record, samples, fs, *nothing, spans=spans, copies=0)


def _beat_times(record: str) -> Example:
    """afdb and nsrdb come without signals."""
    fibrillating = record in splits.AFDB
    marks = reference_of(record, "qrs" if fibrillating else "atr")
    beats = marks.samples[marks.symbols == "N"]
    spans = episodes_of(reference_of(record), "atrial_fibrillation", beats[-1])
    nothing, fs = np.zeros((0, 0), np.int16), 250 if fibrillating else 128
    return Example(record, nothing, fs, beats, np.full(len(beats), "N"), spans)


def _malignant(record: str) -> Example:
    """vfdb marks rhythms, and no beats."""
    example, marks = read_example(record, (0, 1)), reference_of(record)
    length = example.leads.shape[1]
    spans = {
        Known.UNMARKED: _span(0, length),
        Known.VENTRICULAR: episodes_of(marks, "ventricular_run", length),
        Known.NOT_VENTRICULAR: episodes_of(marks, "supraventricular_run", length),
        Known.ASYSTOLE: episodes_of(marks, "asystole", length),
        Known.NOTHING: episodes_of(marks, "noise", length),
    }
    spans[Known.READABLE] = np.vstack([spans[Known.VENTRICULAR], spans[Known.ASYSTOLE]])
    return replace(example, spans=spans, teaches=_NOT_RHYTHM, copies=0.5)


def _alarm(record: str) -> Example:
    """The seconds before a true alarm could be read, and those before a false one held no
    fibrillation. Nothing is known of the rest."""
    example, alarm = unmarked(record, _ALARM_FROM_S), judgements.alarm_of(record)
    start, stop = ((at_s - _ALARM_FROM_S) * example.fs for at_s in judgements.ALARM_SPAN_S)
    unknown = [_span(0, start), _span(stop, example.leads.shape[1])]
    spans = example.spans | {Known.NOTHING: np.vstack(unknown)}
    if alarm.true:
        spans[Known.READABLE] = _span((start + stop) / 2, stop)
        if alarm.kind.startswith("ventricular"):
            spans[Known.MAYBE_FIBRILLATION] = _span(start, stop)
    return replace(example, spans=spans, teaches={"window": 5})


def _strip_weights(most: float, rhythm: float) -> dict[str, float]:
    return dict.fromkeys(_NOT_RHYTHM, most) | {"rhythm": rhythm}


def _strip(record: str) -> Example:
    example, judged = unmarked(record), judgements.strip_class(record)
    whole = example.spans[Known.UNMARKED]
    if judged == "atrial_fibrillation":
        spans = example.spans | {Known.NOT_SUPRAVENTRICULAR: whole}
        return replace(
            example, atrial_fibrillation=whole, spans=spans, teaches=_strip_weights(3, 4.5)
        )
    if judged == "other":
        return replace(example, teaches={"rhythm": 1})
    spans = example.spans | {Known.NOT_VENTRICULAR: whole, Known.NOT_SUPRAVENTRICULAR: whole}
    if judged == "noisy":
        return replace(example, spans=spans, teaches=_strip_weights(2, 2))
    x = example.leads[0].astype(float)
    beats, spans[Known.UNMARKED] = strips.normal_beats(x, example.fs)
    example = replace(
        example,
        beats=beats,
        classes=np.full(len(beats), "N"),
        spans=spans,
        teaches=_strip_weights(1.3, 3),
    )
    if not len(beats):
        return example
    noise = noise_level(strips.artefact(x, example.fs, beats), example.fs)
    clean = noise.max() < _CLEAN and not len(spans[Known.UNMARKED])
    return replace(example, noise=noise, copies=_STRIP_COPIES * clean)


@functools.cache
def example(record: str) -> Example:
    database = record.partition("/")[0]
    readers = {"afdb": _beat_times, "nsrdb": _beat_times, "vfdb": _malignant}
    readers |= {"cinc2015": _alarm, "cinc2017": _strip}
    if database in readers:
        return readers[database](record)
    if record in splits.CUDB:  # its beats are all marked N, whatever they are
        return replace(read_example(record), teaches={"window": 2}, copies=2)
    if record in splits.SVDB:  # a few have a rhythm mark, but none is marked throughout
        return replace(read_example(record, (0, 1)), rhythms_marked=False)
    found = read_example(record, (0, 1))
    if record in splits.PACED:  # whatever its shape, a paced beat is no alarm
        classes = np.where(found.classes == "Q", "N", found.classes)
        return replace(found, classes=classes, teaches=_NOT_RHYTHM)
    return found


def _handheld(records: Sequence[str]) -> Recording | None:
    """The loud artefact of these normal strips, end to end."""
    pieces = []
    for strip in map(example, records):
        if strip.noise is not None:
            x, second = strip.leads[0].astype(float), round(strip.fs)
            rest = strips.artefact(x, strip.fs, strip.beats)
            for end in range(2 * second, len(x), 2 * second):
                clear = not inside(strip.spans[Known.UNMARKED], np.array([end - second]), second)[0]
                if strip.noise[end] > _LOUD and clear:
                    piece = rest[end - 2 * second : end]
                    pieces.append(piece - np.linspace(piece[0], piece[-1], len(piece)))
    return Recording("handheld", np.concatenate(pieces), strip.fs) if pieces else None


def in_first_part(samples: Ints, fs: float) -> Flags:
    """nstdb/em repeats some stretches, up to three times. Its two parts have none in common."""
    return inside(np.rint(np.array(_EM_FIRST_PART_S) * fs).astype(np.int64), samples)


def noise(records: Sequence[str], first_part: bool | None = None) -> list[Recording]:
    """nstdb's noise, or only one part of its `em`; and that of the strips among `records`."""
    recordings = []
    for name in ("em", "em", "ma", "bw"):  # electrode motion is what misleads most
        for lead in (0, 1):
            whole = read_noise(f"nstdb/{name}", lead)
            steps = np.diff(whole.signal)
            if name == "em" and first_part is not None:
                steps = steps[in_first_part(np.arange(len(steps)), whole.fs) == first_part]
            recordings.append(replace(whole, signal=np.cumsum(steps - steps.mean())))
    handheld = _handheld([record for record in records if record.startswith("cinc2017")])
    return recordings + [handheld] * 3 if handheld else recordings

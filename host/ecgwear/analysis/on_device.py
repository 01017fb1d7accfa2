"""The board's own measurements of a recording, as wave marks on the beats that it averaged."""

from pathlib import Path

import numpy as np

from ecgcore import events
from ecgcore.intervals.state import CENTRE, FRAME_HZ, FRAMES
from ecgwear.analysis.delineation import MARKS, Delineation
from ecgwear.analysis.detection import StreamDetector
from ecgwear.errors import EcgwearError
from ecgwear.models import export
from ecgwear.models.arrays import Floats
from ecgwear.models.intervals import board
from ecgwear.records.card import for_board
from ecgwear.records.recording import INVALID, Recording

_MOST_MEMBERS = 512
_PIECE_S = 10
# Silence after the end lets the last beats be averaged, and the next report fall due.
_FLUSH_S = 40

Tables = dict[bytes, bytes]


def tables_for(model: Path | None) -> Tables:
    """The sections that a model file or a table file gives, or the shipped ones."""
    if model is None:
        return {tag: export.shipped_section(tag) for tag in export.MONITOR_TAGS}
    sections = export.read_sections(model, fill=True)
    if b"WAVE" not in sections:
        raise EcgwearError(
            f"{model} has no WAVE section. Give a model from `ecgwear train hsmm --for-device`."
        )
    return {b"BEAT": export.shipped_section(b"BEAT")} | sections


def _peak(found: board.Decoded, label: int, onset: float, end: float) -> float:
    """The labelled peak, or without one inside the wave, the point furthest from its chord."""
    if np.isnan(onset) or onset <= found.peaks[label] <= end:
        return np.nan if np.isnan(onset) else float(found.peaks[label])
    inside = np.linspace(onset, end, 64)
    levels = np.interp(inside, np.arange(FRAMES), found.beat)
    return float(inside[np.argmax(np.abs(levels - np.linspace(levels[0], levels[-1], 64)))])


def _marks_s(found: board.Decoded) -> Floats:
    """In the order of MARKS, from a beat's index. The board marks no T onset and no U wave."""
    p_onset, p_end, onset, end, t_end = found.boundaries
    marks = [p_onset, _peak(found, 0, p_onset, p_end), p_end]
    marks += [onset, _peak(found, 2, onset, end), end]
    marks += [np.nan, _peak(found, 4, end, t_end), t_end, np.nan, np.nan, np.nan]
    return (np.array(marks) - CENTRE) / FRAME_HZ


def delineate_on_device(recording: Recording, tables: Tables) -> Delineation:
    """Each beat has its average's marks, confidence and mean RR. A beat that went into no average,
    or into one that the board withheld, is left out."""
    digital, fs = for_board(recording)
    detector = StreamDetector(fs, tables, "monitor")
    core = detector.core
    core.members = np.zeros(_MOST_MEMBERS, np.int32)
    samples = np.append(digital.samples, np.full(round(_FLUSH_S * fs), INVALID, np.int16))
    piece = round(_PIECE_S * fs)
    beats = [np.empty((0, len(MARKS) + 2))]
    for start in range(0, len(samples), piece):
        rows = detector.feed(samples[start : start + piece])
        for row in rows[rows[:, 0] == events.INTERVALS]:
            indices, rr_ms = board.averaged(core)
            offsets = np.rint(_marks_s(board.decoded(core.state, core.memory)) * recording.fs)
            if not row[2]:  # the board gave no PR
                offsets[:3] = np.nan
            marks = np.rint(indices * recording.fs / fs)[:, None] + offsets
            beats.append(np.column_stack([marks, np.tile([rr_ms, row[6] / 100], (len(marks), 1))]))
    table = np.concatenate(beats)
    marks = np.clip(table[:, :-2], 0, len(recording.signal) - 1)
    # An early beat's P wave would begin before the last T wave ends: it is not where the rest are.
    clash = marks[1:, 0] < marks[:-1, MARKS.index("t_end")]
    marks[1:, :3][clash] = np.nan
    ends, onsets = marks[:-1, MARKS.index("t_peak") :], marks[1:, MARKS.index("qrs_onset"), None]
    np.minimum(ends, onsets, out=ends)
    columns = dict(zip(MARKS, marks.T, strict=True))
    return Delineation(recording.fs, **columns, rr_ms=table[:, -2], confidence=table[:, -1])

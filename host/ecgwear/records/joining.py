"""The pieces of one day, cut by restarts, as one recording with gaps."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import card, ties
from ecgwear.records.dating import Dating
from ecgwear.records.leads import choose_lead
from ecgwear.records.reader import read
from ecgwear.records.recording import Recording, check_length
from ecgwear.records.symptoms import symptoms_of

_LEAST_GAP_S = 0.5  # so that no interval is measured from one piece into the next
_MOST_OVERLAP_S = 5


def read_joined(
    paths: Sequence[Path], lead: str | None, fs: float | None, starts: Sequence[datetime] = ()
) -> Recording:
    """`starts` date the pieces that have no time of day, in the order of `paths`."""
    pieces = _read_pieces(paths, lead, fs)
    undated = [n for n, piece in enumerate(pieces) if not piece.dating]
    if len(starts) != len(undated):
        names = ", ".join(pieces[n].name for n in undated)
        raise EcgwearError(
            f"These pieces have no time of day: {names}. Give one --start for each, in that order."
            if undated
            else "Every piece has its time of day. Leave --start out."
        )
    for n, start in zip(undated, starts, strict=True):
        pieces[n] = replace(pieces[n], dating=Dating(start))
    return join(pieces)


def _read_pieces(paths: Sequence[Path], lead: str | None, fs: float | None) -> list[Recording]:
    """Card files are dated together, since the ties in one say how the clock drifts in all."""
    found: dict[Path, Recording] = {}
    segments: dict[Path, ties.Piece] = {}
    for path in paths:
        if fs or not card.is_card_path(path):
            found[path] = read(path, lead, fs)
            continue
        try:
            found[path], segments[path] = card.read_piece(path)
        except card.NoSamples:
            warn(f"{path.name} holds no samples, and is left out.")
        else:
            choose_lead(path.name, [found[path].lead], lead)
    if not found:
        raise EcgwearError("None of these files holds any samples.")
    if order := sorted(segments, key=lambda path: segments[path].number):
        for path, dating in zip(order, ties.date_pieces([segments[p] for p in order]), strict=True):
            found[path] = replace(found[path], dating=dating)
    return [replace(piece, symptoms=symptoms_of(path, piece)) for path, piece in found.items()]


def join(pieces: Sequence[Recording]) -> Recording:
    """Each has a dating. No sample is changed: the gaps take up the time between them."""
    datings = [piece.dating for piece in pieces if piece.dating]
    zone = next((each.start.tzinfo for each in datings if each.start.tzinfo), None)
    starts = [each.start.replace(tzinfo=each.start.tzinfo or zone) for each in datings]
    order = sorted(range(len(pieces)), key=starts.__getitem__)
    first, origin = pieces[order[0]], starts[order[0]]
    lengths = [len(piece.signal) for piece in pieces]
    drift_ppm = round(float(np.average([d.drift_ppm for d in datings], weights=lengths)), 2)

    places: dict[int, int] = {}
    errors_s, end, last = [], 0, first
    for n in order:
        piece = pieces[n]
        if _form(piece) != _form(first):
            raise EcgwearError(
                f"{piece.name} is {_form(piece)}, but {first.name} is {_form(first)}. "
                "Only pieces that are alike can be joined."
            )
        due = round((starts[n] - origin).total_seconds() / (1 - drift_ppm / 1e6) * first.fs)
        if (overlap_s := (end - due) / first.fs) > min(_MOST_OVERLAP_S, last.duration_s / 2):
            raise EcgwearError(
                f"{piece.name} begins {overlap_s:,.0f} s before {last.name} ends, so they are not "
                "pieces of one recording. Leave one out, or check --start."
            )
        places[n] = max(due, end + round(_LEAST_GAP_S * first.fs)) if end else 0
        slip_s = abs(datings[n].drift_ppm - drift_ppm) / 1e6 * piece.duration_s
        if (error_s := datings[n].error_s) is not None:
            errors_s.append(error_s + slip_s + (places[n] - due) / first.fs)
        end, last = places[n] + lengths[n], piece

    check_length("The joined recording", end, sum(lengths))
    signal = np.full(end, np.nan)
    for n, at in places.items():
        signal[at : at + lengths[n]] = pieces[n].signal
    one_scale = len({(piece.gain, piece.baseline) for piece in pieces}) == 1
    error_s = round(max(errors_s), 1) if len(errors_s) == len(pieces) else None
    return replace(
        first,
        name=f"{first.name}-joined",
        signal=signal,
        gain=first.gain if one_scale else None,
        baseline=first.baseline if one_scale else 0,
        dating=Dating(origin, drift_ppm, error_s),
        symptoms={
            at + i: text for n, at in places.items() for i, text in pieces[n].symptoms.items()
        },
    )


def _form(piece: Recording) -> str:
    return f"{piece.lead} in {piece.units} at {piece.fs:.10g} Hz"

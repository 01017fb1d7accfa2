"""Dated pieces as one recording with gaps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.records.dating import Dating
from ecgwear.records.recording import Recording, check_length

_LEAST_GAP_S = 0.5  # so that no interval is measured from one piece into the next
_MOST_OVERLAP_S = 5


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

"""The files of one day, cut by restarts, as one recording."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ecgwear.errors import EcgwearError, warn
from ecgwear.records import card, ties
from ecgwear.records.dating import Dating
from ecgwear.records.leads import choose_lead
from ecgwear.records.reader import read
from ecgwear.records.recording import Recording
from ecgwear.records.splicing import join
from ecgwear.records.symptoms import symptoms_of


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

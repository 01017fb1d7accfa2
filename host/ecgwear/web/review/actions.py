"""From what the page asks for to a decision, or to the reason that there can be none."""

from typing import Any

import numpy as np

from ecgwear.analysis.spans import overlapping
from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Ints
from ecgwear.review.candidates import LABELS, X, far_side
from ecgwear.review.decisions import Decision
from ecgwear.review.desk import SAME_BEAT_S, Desk
from ecgwear.web.review.views import Views

Request = dict[str, Any]


def _group(desk: Desk, request: Request) -> Ints:
    """The rows of the group that the page was showing."""
    if request["revision"] != desk.revision:
        raise EcgwearError("The review changed in another tab. Look again.")
    if request["group"] is not None:
        return desk.members(int(request["group"]))
    if not desk.question:
        raise EcgwearError("No question is left.")
    return desk.question.rows


def _on_group(desk: Desk, request: Request) -> Decision:
    rows, kind, asked = _group(desk, request), request["do"], request["group"] is None
    if kind == "split":
        # Beats that have come to be labelled otherwise go first.
        apart = desk.labels[rows] != np.bincount(desk.labels[rows]).argmax()
        if not len(rows := rows[apart if apart.any() else far_side(desk.beats.traits[rows])]):
            raise EcgwearError("These beats are too few or too alike to split.")
        return Decision(kind, desk.beats.samples[rows], asked=asked)
    if kind == "skip":
        return Decision(kind, desk.beats.samples[rows], asked=asked)
    if request.get("keep"):
        rows = rows[desk.labels[rows] == LABELS.index(request["label"])]
    # A beat that was labelled on its own, or by an episode, keeps that label.
    rows = rows if desk.in_view[rows].all() else rows[~desk.in_view[rows]]
    seen = min(int(request["seen"]), len(rows))
    return Decision("label", desk.beats.samples[rows], request["label"], asked=asked, seen=seen)


def _beats(desk: Desk, first: int, last: int) -> Ints:
    samples = desk.labelled.samples
    return np.arange(*np.searchsorted(samples, [first, last + 1]))


def _check_free(desk: Desk, views: Views, sample: int, leaving: int = -1) -> None:
    if not 0 <= sample < views.length:
        raise EcgwearError("That place is not in the recording.")
    if overlapping(views.rhythms.ventricular_fibrillation, *np.array([[sample], [sample + 1]])):
        raise EcgwearError(
            "There are no beats in flutter or fibrillation. Reject that episode first."
        )
    reach = round(SAME_BEAT_S * views.fs)
    near = desk.labelled.only(_beats(desk, sample - reach, sample + reach))
    if ((near.labels != X) & (near.samples != leaving)).any():
        raise EcgwearError("There is a beat there already.")


def decision(desk: Desk, views: Views, request: Request) -> Decision:
    kind = request["do"]
    if kind in ("undo", "redo"):
        if not (desk.history.standing if kind == "undo" else desk.history.undone):
            raise EcgwearError(f"There is nothing to {kind}.")
        return Decision(kind)
    if "group" in request:
        return _on_group(desk, request)
    first, last = (int(np.clip(int(request[end]), 0, views.length - 1)) for end in ("from", "to"))
    if kind == "episode":
        if request["label"] == "pause" != request["was"]:
            reach = round(2 * SAME_BEAT_S * views.fs)
            if (desk.labelled.labels[_beats(desk, first + reach, last - reach)] != X).any():
                raise EcgwearError("A pause has no beats. Label those in it as artefact first.")
        return Decision(kind, np.array([first, last]), str(request["label"]), str(request["was"]))
    if kind == "add":
        _check_free(desk, views, sample := views.peak(first, last))
        return Decision(kind, np.array([sample]), request["label"], seen=1)
    beats = desk.labelled.only(_beats(desk, first, first if kind == "move" else last))
    if kind == "label" and first != last:
        beats = beats.only(beats.labels != X)
    if not len(beats.samples):
        raise EcgwearError("There is no beat there.")
    if kind == "move":
        _check_free(desk, views, last, first)
        return Decision(kind, np.array([first, last]), LABELS[beats.labels[0]], seen=1)
    seen = min(int(request.get("seen", 1)), len(beats.samples))
    return Decision(kind, beats.samples, request["label"], seen=seen)

"""The state of a review: each beat's label after the decisions so far, and what to ask next."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.review.candidates import LABELS, Candidates, Codes, N, Q, S, V, X, means_by, with_cells
from ecgwear.review.decisions import NOISE, Decision, History
from ecgwear.review.learner import Learner

SHOWN = 24
"""The beats of a group that the page shows at once."""

SAME_BEAT_S = 0.1
GONE = -1
"""The code of a candidate whose beat was moved."""

RUN_LABELS = {
    **dict.fromkeys(("ventricular_run", "couplet", "bigeminy", "trigeminy"), V),
    **dict.fromkeys(("supraventricular_run", "supraventricular_tachycardia"), S),
}
"""The episodes that are no more than beats of one label."""

_UNSET = -2
_SURE_ODDS = np.log(9)


@dataclass(frozen=True)
class Question:
    """`worth` is the errors that its answer is expected to mend."""

    rows: Ints
    worth: float


@dataclass(frozen=True)
class Labelled:
    """Every beat and artefact, in order. `by_person` is whether a decision was about it, and
    `in_view` whether that was about it alone, or about few enough to see each."""

    samples: Ints
    labels: Codes
    by_person: Flags
    in_view: Flags

    def only(self, rows: Flags | Ints | slice) -> "Labelled":
        return Labelled(*(array[rows] for array in vars(self).values()))


def shown(rows: Ints, page: int = 0) -> Ints:
    """A page of a group. Each is spread over the whole of it, and together they hold all."""
    pages = max(-(-len(rows) // SHOWN), 1)
    return rows[page % pages :: pages]


def _split(parts: Ints, rows: Ints) -> Ints:
    result = parts.copy()
    result[rows] = parts.max() + 1 + np.unique(parts[rows], return_inverse=True)[1]
    return result


class Desk:
    """`groups` numbers the gallery's groups, which splits add to. `rulings` are the decisions on
    episodes. `revision` counts the changes."""

    def __init__(self, beats: Candidates, fs: float, decisions: Iterable[Decision] = ()) -> None:
        self.beats = beats = with_cells(beats)
        self._reach = round(SAME_BEAT_S * fs)
        self.history, self.revision = History(decisions), 0
        self._learner = Learner(beats) if len(beats.samples) else None
        self._middles = (beats.samples[1:] + beats.samples[:-1]) // 2
        self._held: Question | None = None
        self._replay()

    def _replay(self) -> None:
        count = len(self.beats.samples)
        self._pinned = np.full(count, _UNSET, np.int8)
        self.in_view, self._skipped = np.zeros(count, bool), np.zeros(count, bool)
        self.groups, self._parts = self.beats.groups, self.beats.cells
        self._added: dict[int, int] = {}
        self.rulings: list[Decision] = []
        if self._learner:
            self._learner.forget()
        self._outdate()
        for decision in self.history.standing:
            self._apply(decision)

    def _outdate(self) -> None:
        for name in ("labels", "labelled", "question", "_odds"):
            vars(self).pop(name, None)

    def take(self, decision: Decision) -> None:
        count = len(self.history.standing)
        self.history.take(decision)
        self.revision += 1
        self._held = self._still_asked(decision)
        if len(self.history.standing) > count:
            self._apply(self.history.standing[-1])
        else:
            self._replay()

    def _still_asked(self, decision: Decision) -> Question | None:
        """A question stays while single beats are taken out of it, and its lesser half follows a
        split. One whose answer is undone comes back."""
        if decision.kind == "undo" and self.history.undone and self.history.undone[-1].asked:
            undone = self.history.undone[-1]
            rows, _ = self._rows(undone.samples)
            return Question(rows, np.inf) if undone.kind != "split" and len(rows) else None
        if not (question := vars(self).get("question")):
            return None
        rows, _ = self._rows(decision.samples)
        if decision.kind == "split" and decision.asked:
            return Question(rows, question.worth)
        single = decision.kind in ("add", "move") or len(decision.samples) == 1
        left = question.rows[~np.isin(question.rows, rows)] if single else rows[:0]
        return Question(left, question.worth) if len(left) else None

    def _rows(self, samples: Ints) -> tuple[Ints, Flags]:
        """The candidates at these samples, and which samples have one. A later analysis may place
        a beat a little apart from where it was when it was judged."""
        if not len(self.beats.samples):
            return samples[:0], np.zeros(len(samples), bool)
        rows = np.searchsorted(self._middles, samples)
        known = np.abs(self.beats.samples[rows] - samples) <= self._reach
        known &= (self._pinned[rows] != GONE) & ~np.isin(samples, list(self._added))
        return rows[known], known

    def _place(self, sample: int, label: int) -> None:
        near = np.searchsorted(self.beats.samples, [sample - self._reach, sample + self._reach + 1])
        self._pinned[slice(*near)] = GONE
        self._added[sample] = label

    def _apply(self, decision: Decision) -> None:
        samples = decision.samples
        rows, known = self._rows(samples)
        if decision.kind == "label":
            label = LABELS.index(decision.label)
            news, self._pinned[rows] = rows[self._pinned[rows] != label], label
            self.in_view[rows] = not decision.asked and len(samples) <= max(decision.seen, 1)
            for sample in samples[~known].tolist():
                if label != X or sample in self._added:
                    self._added[sample] = label
            if self._learner and len(news) and label != Q:
                self._learner.learn(news, label, picked=not decision.asked)
        elif decision.kind in ("add", "move"):
            if decision.kind == "move":
                self._pinned[rows[: int(known[0])]] = GONE
                self._added.pop(int(samples[0]), None)
            self._place(int(samples[-1]), LABELS.index(decision.label))
        elif decision.kind == "skip":
            self._skipped[rows] = True
        elif decision.kind == "split" and len(rows):
            if decision.asked:
                self._parts = _split(self._parts, rows)
            else:
                self.groups = _split(self.groups, rows)
        elif decision.kind == "episode":
            self._rule(decision)
        self._outdate()

    def _rule(self, ruling: Decision) -> None:
        """A run's beats take its new name, or are left unclassified if it is rejected. Noise and
        ventricular fibrillation have none."""
        self.rulings.append(ruling)
        was, now = RUN_LABELS.get(ruling.was), RUN_LABELS.get(ruling.label)
        onset, end = ruling.samples.tolist()
        if ruling.label in (NOISE, "ventricular_fibrillation") and ruling.was != "pause":
            was, now = None, X
        if was is None and now is None:
            return
        if now is None:
            now = N if ruling.label in ("atrial_fibrillation", "atrial_flutter", "pacing") else Q
        # A run that the board alone calls ventricular has beats of any label.
        whole = ruling.label and ruling.was not in ("bigeminy", "trigeminy")
        concerned = [N, S, V, Q, now] if whole or was is None else [was]
        span = slice(*np.searchsorted(self.beats.samples, [onset, end + 1]))
        ruled = np.isin(self.labels[span], concerned)
        self._pinned[span][ruled], self.in_view[span][ruled] = now, True
        for sample, label in self._added.items():
            if onset <= sample <= end and label in concerned:
                self._added[sample] = now

    @cached_property
    def _odds(self) -> np.ndarray:
        return self._learner.odds() if self._learner else self.beats.odds

    @cached_property
    def labels(self) -> Codes:
        """By candidate. No grave episode is undone by an answer about other beats."""
        machine, odds = self.beats.labels, self._odds
        labels = odds.argmax(axis=1).astype(np.int8)
        unsure = np.flatnonzero(machine == Q)
        lead, before = (np.diff(np.sort(o[unsure]))[:, -1] for o in (odds, self.beats.odds))
        labels[unsure[lead < np.maximum(before + 1, _SURE_ODDS)]] = Q
        labels[self.beats.grave] = machine[self.beats.grave]
        return np.where(self._pinned == _UNSET, labels, self._pinned)

    @property
    def by_person(self) -> Flags:
        """By candidate."""
        return np.asarray(self._pinned != _UNSET)

    @cached_property
    def labelled(self) -> Labelled:
        own = Labelled(self.beats.samples, self.labels, self.by_person, self.in_view.copy())
        if not self._added:
            return own
        own, added = own.only(self.labels != GONE), np.array(sorted(self._added.items()))
        places = np.searchsorted(own.samples, added[:, 0])
        return Labelled(
            np.insert(own.samples, places, added[:, 0]),
            np.insert(own.labels, places, added[:, 1].astype(np.int8)),
            *(np.insert(flags, places, True) for flags in (own.by_person, own.in_view)),
        )

    def doubt(self) -> Floats:
        """By candidate, the probability that its label is wrong; 0 if a person gave it."""
        raised = np.exp(self._odds - self._odds.max(axis=1, keepdims=True))
        return np.asarray(np.where(self.by_person, 0, 1 - 1 / raised.sum(axis=1)))

    @cached_property
    def question(self) -> Question | None:
        """None once every beat has been labelled or skipped."""
        if self._held and not self.by_person[self._held.rows].any():
            return self._held
        rows = np.flatnonzero(~self.by_person & ~self._skipped)
        if not self._learner or not len(rows):
            return None
        sets = self._parts[rows] * len(LABELS) + self.labels[rows]
        sizes = np.bincount(sets)
        cells = np.zeros(len(sizes), np.int64)
        cells[sets] = self.beats.cells[rows]
        some = np.flatnonzero(sizes)
        odds = means_by(sets, self.beats.odds.take(rows, axis=0))[some]
        worth = self._learner.worth(cells[some], some % len(LABELS), sizes[some], odds)
        return Question(rows[sets == some[worth.argmax()]], float(worth.max()))

    def members(self, group: int) -> Ints:
        return np.flatnonzero((self.groups == group) & (self.labels != GONE))

    def extent(self) -> dict[str, int]:
        """How much was reviewed, and to what effect."""
        standing, changed = self.history.standing, self.labels != self.beats.labels
        changed &= self.labels != GONE
        rulings = [(each.was, each.label) for each in self.rulings]
        return {
            "decisions": sum(each.kind not in ("split", "skip") for each in standing),
            "beats_seen": min(sum(each.seen for each in standing), len(self.labelled.samples)),
            "beats_labelled": int(self.labelled.by_person.sum()),
            "beats_changed": int((changed & self.by_person).sum()),
            "beats_carried_over": int((changed & ~self.by_person).sum()),
            "beats_placed": sum(label != X for label in self._added.values()),
            "episodes_accepted": sum(was == now for was, now in rulings),
            "episodes_rejected": sum(not now for _, now in rulings),
            "episodes_named": sum(bool(now) and was != now for was, now in rulings),
        }

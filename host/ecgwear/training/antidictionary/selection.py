"""Choosing words and a threshold on labelled beats, or without (the thesis, section 5.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Floats, Ints
from ecgwear.training.antidictionary import search, words
from ecgwear.training.antidictionary.corpus import PVC, Text
from ecgwear.training.antidictionary.machine import Machine

_LONGEST_WORD = 8
_NEW_WORDS = 6
_QUIET_PERCENTILE = 98

Merit = Callable[[Ints, Ints, int, int], Floats]
"""Of the PVCs found, the other beats taken for PVCs, and how many there are of each."""


def se_plus_sp(hits: Ints, false: Ints, pvcs: int, others: int) -> Floats:
    return hits / pvcs + 1 - false / max(others, 1)


def f_measure(hits: Ints, false: Ints, pvcs: int, _others: int) -> Floats:
    return 2 * hits / (pvcs + hits + false)


@dataclass(frozen=True)
class Selected:
    machine: Machine
    costs: Floats
    threshold: float
    merit: float


class Selector:
    """Words and probabilities come from `segments`; the choice is made on the beats of `texts`."""

    def __init__(self, segments: Sequence[bytes], texts: Sequence[Text], window: int) -> None:
        self._segments, self._texts, self._window = segments, texts, window
        self._alphabet = texts[0].alphabet
        self._frequencies = words.frequencies(segments, self._alphabet, _LONGEST_WORD)
        self.common = words.ranked(self._frequencies)
        if len(self.common) < 2:
            raise EcgwearError(
                "There is too little to learn from: training needs runs of six normal beats "
                "without a gap. Give a longer or cleaner record."
            )
        self.has_pvcs = any(PVC in text.classes for text in texts)

    def family(self, word_sets: Sequence[Sequence[bytes]]) -> search.Family:
        return search.Family(word_sets, self._segments, self._alphabet)

    def peaks(self, chosen: Sequence[bytes], text: Text) -> Floats:
        """Each beat's greatest ratio under one machine."""
        return self.family([chosen]).peak_ratios(text.symbols, text.spans, self._window)[:, 0]

    def best(
        self, word_sets: Sequence[Sequence[bytes]], thresholds: Floats, merit: Merit
    ) -> Selected:
        """Steps 7 to 9."""
        family = self.family(word_sets)
        hits, false = np.zeros((2, len(word_sets), len(thresholds)), np.int64)
        for text in self._texts:
            peaks = family.peak_ratios(text.symbols, text.spans, self._window)
            hits += search.count_above(peaks[text.classes == PVC], thresholds)
            false += search.count_above(peaks[text.classes != PVC], thresholds)
        pvcs = sum(int(np.sum(text.classes == PVC)) for text in self._texts)
        merits = merit(hits, false, pvcs, sum(len(text.beats) for text in self._texts) - pvcs)
        row, column = search.choose(merits)
        threshold, reached = float(thresholds[column]), float(merits[row, column])
        return Selected(family.machines[row], family.costs[row], threshold, reached)

    def pairs(self, count: int = 20, longest: int | None = 3) -> list[tuple[bytes, ...]]:
        """Steps 5 and 6. A small alphabet may have too few words that are short enough."""
        common = words.ranked(self._frequencies, 3, longest)
        if len(common) < count:
            common += [word for word in self.common[: 2 * count] if word not in common]
        return list(combinations(common[:count], 2))

    def grow(self, pair: Selected, thresholds: Floats, merit: Merit) -> Selected:
        """The updated steps 5 and 6: four words, if they do better than the pair."""
        stems = {word[:2] for word in pair.machine.words}
        longer = words.ranked(self._frequencies, 4)
        new = [word for word in longer if word[:2] in stems and word not in pair.machine.words]
        fours = list(combinations([*pair.machine.words, *new[:_NEW_WORDS]], 4))
        grown = self.best(fours, thresholds, merit) if fours else pair
        return grown if grown.merit > pair.merit else pair

    def without_pvcs(self) -> Selected:
        """The two commonest words, and the threshold that one beat in fifty passes."""
        common = self.common[:2]
        peaks = np.concatenate([self.peaks(common, text) for text in self._texts])
        family = self.family([common])
        threshold = round(float(np.percentile(peaks, _QUIET_PERCENTILE)), 3)
        return Selected(family.machines[0], family.costs[0], max(threshold, 0.001), 0.0)

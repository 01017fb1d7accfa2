"""Fitting a plain detector to one wearer or to many."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.models.antidictionary.export import Model
from ecgwear.records.card import check_rate
from ecgwear.training import Progress
from ecgwear.training.antidictionary import corpus, quantizer, words
from ecgwear.training.antidictionary.corpus import OTHER, PVC, Example
from ecgwear.training.antidictionary.selection import Selector, f_measure

WINDOW_S = 25 / 360
# Wider than the thesis's range, which suits seven symbols only.
_THRESHOLDS = np.arange(50, 601) / 100


def _common_rate(examples: Sequence[Example]) -> float:
    rates = sorted({round(example.fs) for example in examples})
    if len(rates) != 1:
        listed = " and ".join(map(str, rates))
        raise EcgwearError(f"The records are at {listed} Hz. Give records of one rate.")
    check_rate(rates[0])
    return examples[0].fs


def _fit(examples: Sequence[Example], percentiles: tuple[float, ...], most_words: int) -> Model:
    fs = _common_rate(examples)
    window = round(WINDOW_S * fs)
    texts = [corpus.text_of(example, percentiles) for example in examples]
    segments = [segment for text in texts for segment in text.segments()]
    labelled = [text for text, each in zip(texts, examples, strict=True) if each.beats is not None]
    judged = [text.only(text.classes != OTHER) for text in labelled or texts]
    selector = Selector(segments, judged, window)
    if selector.has_pvcs:
        chosen = selector.best(selector.pairs(), _THRESHOLDS, f_measure)
        if most_words > 2:
            chosen = selector.grow(chosen, _THRESHOLDS, f_measure)
    else:
        chosen = selector.without_pvcs()

    passed = np.concatenate([selector.peaks(chosen.machine.words, text) for text in judged])
    passed = passed > chosen.threshold
    is_pvc = np.concatenate([text.classes == PVC for text in judged])
    notes: dict[str, Any] = {
        "records": [example.name for example in examples],
        "words": [words.spell(word) for word in chosen.machine.words],
        "segments": len(segments),
        "pvcs": int(is_pvc.sum()),
        "pvcs_found": int(passed[is_pvc].sum()),
        "other_beats": int((~is_pvc).sum()),
        "other_beats_alerted": int(passed[~is_pvc].sum()),
        "f_measure": chosen.merit if selector.has_pvcs else None,
    }
    targets = chosen.machine.targets
    return Model(targets, chosen.costs, percentiles, fs, window, chosen.threshold, notes=notes)


def train(
    examples: Sequence[Example], symbols: int = 7, most_words: int = 4, progress: Progress = iter
) -> Model:
    """With labelled PVCs, the quantizer, words and threshold with the best F-measure on them.

    The thesis adds sensitivity and specificity instead, which on a wearer with few PVCs makes
    most alerts false. Records without labels give segments, but have no say in that choice.
    """
    if most_words not in (2, 4):
        raise EcgwearError(f"A machine cannot have {most_words} words. Choose 2 or 4.")
    candidates = quantizer.percentiles_for(symbols)
    if not any(each.classes is not None and PVC in each.classes for each in examples):
        candidates = candidates[:1]
    models = [_fit(examples, percentiles, most_words) for percentiles in progress(candidates)]
    model = max(models, key=lambda each: each.notes["f_measure"] or 0)
    if not model.notes["pvcs"]:
        warnings.warn(
            "No beat is labelled as a PVC, so the model takes the two commonest forbidden words "
            "and a threshold that 2% of the training beats pass. It flags what is unusual and "
            "will miss most PVCs; the monitor finds them without labels.",
            EcgwearWarning,
            stacklevel=2,
        )
    return model

"""The thesis's experiments on one record, each with two ways to select.

"test" selects on the labels of the beats that it scores, as the thesis does. "early" takes its
segments, words and thresholds from the first five minutes, and scores the rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.evaluation.ec57 import LEARNING_SECONDS
from ecgwear.evaluation.plain_detector import Tally
from ecgwear.evaluation.pooling import share
from ecgwear.evaluation.thesis import published
from ecgwear.models.antidictionary.export import Model
from ecgwear.models.arrays import Floats, Ints
from ecgwear.training.antidictionary import corpus, quantizer, search, words
from ecgwear.training.antidictionary.corpus import NORMAL, PAC, PVC, Example, Text
from ecgwear.training.antidictionary.selection import Selected, Selector, se_plus_sp
from ecgwear.training.antidictionary.training import WINDOW_S

WINDOW = round(WINDOW_S * 360)
THRESHOLDS = np.arange(180, 321) / 100
CLASS_NAMES = ("N", "PAC", "PVC")
# The thesis's specificities are fractions of each record's N beats, and its PACs are the A beats.
_CLASSES = {"N": NORMAL, "A": PAC, "V": PVC}
_SURVEYED_WORDS = 300
_THESIS_BYTES_AN_EDGE = 32

Result = dict[str, Any]


def load(name: str) -> Example:
    return corpus.load(f"mitdb/{name}", classes=_CLASSES)


def _normal_or_pvc(text: Text) -> Text:
    return text.only(np.isin(text.classes, (NORMAL, PVC)))


@dataclass(frozen=True)
class Trial:
    """The beats that selection may see, and those that are scored."""

    seen: Text
    scored: Text
    selector: Selector

    def select(self, candidates: int = 20, longest: int | None = 3) -> Selected:
        if not self.selector.has_pvcs:
            return self.selector.without_pvcs()
        return self.selector.best(self.selector.pairs(candidates, longest), THRESHOLDS, se_plus_sp)

    def grow(self, pair: Selected) -> Selected:
        return self.selector.grow(pair, THRESHOLDS, se_plus_sp) if self.selector.has_pvcs else pair

    def score(self, chosen: Selected) -> Result:
        text = _normal_or_pvc(self.scored)
        passed = self.selector.peaks(chosen.machine.words, text) > chosen.threshold
        tally = Tally.of(passed, text.classes)
        return {
            "se": tally.se,
            "sp": tally.sp,
            "words": [words.spell(word) for word in chosen.machine.words],
            "threshold": chosen.threshold,
            "pvcs_seen": int(np.sum(self.seen.classes == PVC)),
        }


def trials(example: Example, percentiles: tuple[float, ...]) -> dict[str, Trial]:
    text = corpus.text_of(example, percentiles)
    early = text.beats < LEARNING_SECONDS * example.fs
    splits = {"test": (text, text), "early": (text.only(early), text.only(~early))}
    return {
        name: Trial(seen, scored, Selector(seen.segments(), [_normal_or_pvc(seen)], WINDOW))
        for name, (seen, scored) in splits.items()
    }


def table_5_2(example: Example, usual: dict[str, Trial]) -> Result:
    """Section 5.3.1: pairs of the ten commonest words, at each size of alphabet."""
    found = {}
    for size, theirs in zip(published.ALPHABETS, published.TABLE_5_2[example.name], strict=True):
        both = usual if size == 7 else trials(example, quantizer.PERCENTILES[size])
        ours = {name: trial.score(trial.select(10, None)) for name, trial in both.items()}
        found[str(size)] = {"published": dict(zip(("se", "sp"), theirs, strict=True)), **ours}
    return found


def _sizes(example: Example, chosen: Selected) -> Result:
    machine = chosen.machine
    model = Model(
        machine.targets, chosen.costs, quantizer.PERCENTILES[7], example.fs, WINDOW, threshold=1
    )
    return {
        "words": len(machine.words),
        "antidictionary_bits": 8 * sum(map(len, machine.words)),
        "fsm_bytes": _THESIS_BYTES_AN_EDGE * machine.targets.size,
        "section_bytes": len(model.section()),
    }


def tables_5_3_and_5_5(example: Example, usual: dict[str, Trial]) -> tuple[Result, Result]:
    """Section 5.3.2. "levels" goes beyond it, and also tries wider outer symbols."""
    scores: Result = {
        "published": dict(zip(("se", "sp"), published.TABLE_5_3[example.name], strict=True))
    }
    fields = ("words", "antidictionary_bits", "fsm_bytes")
    thesis, ota = (dict(zip(fields, r, strict=True)) for r in published.TABLE_5_5[example.name])
    sizes: Result = {"published": thesis, "ota": ota}
    wider = {each[0]: trials(example, each) for each in quantizer.percentiles_for(7)[1:]}
    for name, trial in usual.items():
        grown = trial.grow(pair := trial.select())
        options = [(quantizer.PERCENTILES[7][0], trial, grown)]
        options += [(tail, t[name], t[name].grow(t[name].select())) for tail, t in wider.items()]
        tail, best_trial, best = max(options, key=lambda option: option[2].merit)
        scores[f"{name}_pair"], scores[name] = trial.score(pair), trial.score(grown)
        scores[f"{name}_levels"] = best_trial.score(best) | {"outer_percent": tail}
        sizes[name] = _sizes(example, grown)
    return scores, sizes


def _beats_of(text: Text, label: int) -> list[bytes]:
    return [text.symbols[start:stop].tobytes() for start, stop in text.spans[text.classes == label]]


def _percent_with(word: bytes, beats: list[bytes]) -> float:
    return share(100 * sum(word in beat for beat in beats), len(beats))


def table_7_1(example: Example, usual: dict[str, Trial]) -> Result:
    """Section 7.0.2: of the 300 commonest forbidden words, the one in most beats of each class."""
    found: Result = {}
    for label, (spelt, theirs) in enumerate(published.TABLE_7_1[example.name]):
        here = _percent_with(words.parse(spelt[0]), _beats_of(usual["test"].scored, label))
        row: Result = {"published": {"words": spelt, "percent": theirs, "percent_here": here}}
        for name, trial in usual.items():
            row[name] = {"words": [], "percent": None}
            if seen := _beats_of(trial.seen, label):
                common = trial.selector.common[:_SURVEYED_WORDS]
                word = common[int(np.argmax([_percent_with(each, seen) for each in common]))]
                percent = _percent_with(word, _beats_of(trial.scored, label))
                row[name] = {"words": [words.spell(word)], "percent": percent}
        found[CLASS_NAMES[label]] = row
    return found


def second_threshold(peaks: Floats, classes: Ints, first: float) -> float:
    """The threshold under `first` that best parts PACs from normal beats; `first` if none helps."""
    if PAC not in classes:
        return first
    thresholds = np.append(np.arange(50, round(first * 100)) / 100, first)
    shares = []
    for label in (PAC, NORMAL):
        above = search.count_above(peaks[classes == label, None], thresholds)
        shares.append((above - above[:, -1:]) / np.sum(classes == label))
    gain = shares[0] - shares[1]
    return float(thresholds[search.choose(gain)[1]]) if gain.max() > 0 else first


def two_thresholds(usual: dict[str, Trial]) -> Result:
    """Section 7.0.1: a PVC passes the first threshold, and a PAC only the second."""
    found = {}
    for name, trial in usual.items():
        chosen = trial.grow(trial.select())
        seen, peaks = (
            trial.selector.peaks(chosen.machine.words, text) for text in (trial.seen, trial.scored)
        )
        second = second_threshold(seen, trial.seen.classes, chosen.threshold)
        called = np.select([peaks > chosen.threshold, peaks > second], [PVC, PAC], NORMAL)
        matrix = [np.bincount(called[trial.scored.classes == k], minlength=3) for k in range(3)]
        found[name] = {
            "thresholds": [chosen.threshold, second],
            "matrix": np.array(matrix).tolist(),
            "se": {CLASS_NAMES[k]: share(100 * row[k], row.sum()) for k, row in enumerate(matrix)},
        }
    return found


def _curve(trial: Trial, chosen: tuple[bytes, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    text = _normal_or_pvc(trial.scored)
    peaks = trial.selector.peaks(chosen, text)[:, None]
    pvc, normal = peaks[text.classes == PVC], peaks[text.classes == NORMAL]
    se = 100 * search.count_above(pvc, THRESHOLDS)[0] / len(pvc)
    return se, 100 - 100 * search.count_above(normal, THRESHOLDS)[0] / len(normal)


def figure_5_5(usual: dict[str, Trial]) -> list[Result]:
    """The ROC curves of the thesis's three machines, then that of our best pair.

    Accuracy is the mean of sensitivity and specificity.
    """
    test, early = usual["test"], usual["early"]
    machines: list[tuple[tuple[bytes, ...], Result | None]] = [
        (tuple(map(words.parse, spelt)), {"accuracy": accuracy, "threshold": threshold})
        for spelt, accuracy, threshold in published.FIGURE_5_5
    ]
    curves = []
    for chosen, theirs in [*machines, (test.select().machine.words, None)]:
        se, sp = _curve(test, chosen)
        curve: Result = {"words": [words.spell(word) for word in chosen], "published": theirs}
        for name, trial in (("test", test), ("early", early)):
            found = trial.score(trial.selector.best([chosen], THRESHOLDS, se_plus_sp))
            curve[name] = found | {"accuracy": (found["se"] + found["sp"]) / 2}
        curves.append(curve | {"se": se.tolist(), "sp": sp.tolist()})
    return curves


def run_record(name: str) -> Result:
    """Every table and figure that the record is in."""
    example = load(name)
    usual = trials(example, quantizer.PERCENTILES[7])
    found: Result = {"table_5_2": table_5_2(example, usual)}
    if name in published.TABLE_5_3:
        found["table_5_3"], found["table_5_5"] = tables_5_3_and_5_5(example, usual)
    if name in published.TABLE_7_1:
        found["table_7_1"] = table_7_1(example, usual)
        found["two_thresholds"] = two_thresholds(usual)
    if name == published.FIGURE_5_5_RECORD:
        found["figure_5_5"] = figure_5_5(usual)
    return found


def _means(rows: list[Result]) -> Result:
    """Averages over records, as the thesis takes them, through any depth of columns."""
    if "se" not in rows[0]:
        return {column: _means([row[column] for row in rows]) for column in rows[0]}
    return {key: float(np.mean([row[key] for row in rows])) for key in ("se", "sp")}


def gather(records: dict[str, Result]) -> Result:
    """Results by table, then by record, with a "mean" row where the thesis has one."""
    tables: Result = {}
    for name, found in records.items():
        for table, row in found.items():
            tables.setdefault(table, {})[name] = row
    for table in {"table_5_2", "table_5_3"} & set(tables):
        tables[table]["mean"] = _means(list(tables[table].values()))
    return tables

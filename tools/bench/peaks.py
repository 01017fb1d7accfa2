"""The linear parser against CYK, and `peaks` against NeuroKit2 in time and in the field."""

import time
import tracemalloc
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.peak_labels import Peaks, peaks
from ecgwear.cli import output, peak_tables
from ecgwear.evaluation import peak_scores, peak_training
from ecgwear.evaluation.expert_waves import assign_folds
from ecgwear.jobs import batch
from ecgwear.models.grammar import cyk, linear
from ecgwear.models.grammar.candidates import bridge
from ecgwear.models.grammar.examples import Example
from ecgwear.models.grammar.links import Sentences, weight_shape
from ecgwear.models.grammar.model import load, measure
from ecgwear.models.grammar.rules import GRAMMARS
from ecgwear.records.reader import read
from tools.bench import cpu_seconds

Signal = NDArray[np.float64]

_METHODS = ("dwt", "cwt", "peak", "prominence")
_FOLD = 2
"""NeuroKit2 takes minutes over all five folds."""


def neurokit(signal: Signal, fs: float, method: str) -> Peaks:
    """Its default cleaning and R peaks, then `method`. It takes no NaN, so gaps are bridged."""
    import neurokit2

    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(bridge(signal), round(fs))
        found = neurokit2.ecg_peaks(clean, round(fs))[1]
        try:
            waves = neurokit2.ecg_delineate(clean, found["ECG_R_Peaks"], round(fs), method=method)[
                1
            ]
        except (ValueError, IndexError, KeyError, ZeroDivisionError):  # its waves count as missed
            waves = {}
    rows = sorted(
        (int(sample), wave)
        for wave in "PQRST"
        for sample in (waves | found).get(f"ECG_{wave}_Peaks", ())
        if 0 <= sample < len(signal)
    )
    return Peaks(np.array([s for s, _ in rows], int), np.array([wave for _, wave in rows], str))


def parsers(signal: Signal, fs: float) -> None:
    """On a real record's candidates, whose spacing sets the linear parser's work."""
    model = load()
    found = measure(np.tile(signal, 2), fs, model.encoder, model.weights)

    def first(count: int) -> tuple[NDArray[np.float32], Sentences]:
        times, trace = found.sentences.times[:count], found.sentences.trace[:count]
        return found.columns[:count], Sentences(times, trace, np.array([0, count]))

    rows = []
    for name, grammar in GRAMMARS.items():
        weights = np.random.default_rng(0).normal(size=weight_shape(grammar))
        cubic = cpu_seconds(partial(cyk.parse, grammar, weights, *first(200)))
        short, longer, longest = (
            cpu_seconds(partial(linear.parse, grammar, weights, *first(count)), 15)
            for count in (200, 2000, 20_000)
        )
        times = (f"{1000 * seconds:.2f}" for seconds in (cubic, short))
        growth = (f"{ratio:.1f}" for ratio in (longer / short, longest / longer))
        rows.append([name, *times, f"{cubic / short:.0f}", *growth])
    output.table(
        "Parsers: ms for 200 peaks, and the linear parser's growth with ten times the peaks",
        ["Grammar", "CYK", "Linear", "Ratio", "To 2,000", "To 20,000"],
        rows,
    )


def pipeline(signal: Signal, fs: float) -> None:
    ours = cpu_seconds(partial(peaks, signal, fs))
    neurokit(signal[: round(20 * fs)], fs, "dwt")
    start = time.process_time()
    neurokit(signal, fs, "dwt")
    theirs = time.process_time() - start
    output.say(f"30 minutes: {ours:.2f} s; NeuroKit2 dwt {theirs:.1f} s; ratio {theirs / ours:.0f}")
    for repeats in (1, 8):
        long = np.tile(signal, repeats)
        tracemalloc.start()
        peaks(long, fs)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        output.say(f"{len(long) / fs / 3600:.1f} hours: {megabytes:.0f} MB beyond the signal")


def field(examples: Sequence[Example]) -> None:
    rows = {}
    for method in _METHODS:
        matches = [peak_scores.match_peaks(e, neurokit(e.signal, e.fs, method)) for e in examples]
        rows[f"NeuroKit2 {method}"] = {"peak_f1": peak_scores.f1_by_wave(np.sum(matches, axis=0))}
    peak_tables.say_peak_f1("Field, one fold", rows)
    output.say("`ecgwear reproduce grammar` gives ours, cross-validated over all five folds.")


def main() -> None:
    record = read("mitdb/100")
    parsers(record.signal, record.fs)
    pipeline(record.signal, record.fs)
    bank = peak_training.noise_bank()
    items = batch.expand(["qtdb", "ludb"])
    records = [peak_training.read_record(item.record, all_leads=False) for item in items]
    folds = assign_folds([record.source for record in records])
    chosen = (record for record, fold in zip(records, folds, strict=True) if fold == _FOLD)
    field([example for record in chosen for example in peak_training.in_field(record, bank)])

"""The linear parser against CYK, and `peaks` against NeuroKit2 in time and in the field."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ecgwear.analysis.peak_labels import Peaks, peaks
from ecgwear.cli import output, peak_tables
from ecgwear.evaluation import peak_scores
from ecgwear.models.arrays import Floats
from ecgwear.models.grammar import cyk, linear
from ecgwear.models.grammar.links import Sentences, weight_shape
from ecgwear.models.grammar.model import load, measure
from ecgwear.models.grammar.rules import GRAMMARS
from ecgwear.records.reader import read
from ecgwear.training.grammar.examples import Example
from ecgwear.training.splits import LUDB, QTDB, assign_folds
from ecgwear.training.wave_marks import read_marked
from tools.bench import cpu_seconds
from tools.bench.waves import neurokit_marks, seconds, working_megabytes
from tools.retrain.peaks import PEERS_FOLD

_METHODS = ("dwt", "cwt", "peak", "prominence")


def neurokit(signal: Floats, fs: float, method: str) -> Peaks:
    found = neurokit_marks(signal, fs, method)
    rows = sorted(
        (int(sample), wave)
        for wave in "PQRST"
        for sample in found.get(f"ECG_{wave}_Peaks", ())
        if 0 <= sample < len(signal)
    )
    return Peaks(np.array([s for s, _ in rows], int), np.array([wave for _, wave in rows], str))


def parsers(signal: Floats, fs: float) -> None:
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


def pipeline(signal: Floats, fs: float) -> None:
    ours, theirs = (
        seconds(method, signal, fs) for method in (peaks, partial(neurokit, method="dwt"))
    )
    output.say(f"30 minutes: {ours:.2f} s; NeuroKit2 dwt {theirs:.1f} s; ratio {theirs / ours:.0f}")
    for repeats in (1, 8):
        long = np.tile(signal, repeats)
        megabytes = working_megabytes(peaks, long, fs)
        output.say(f"{len(long) / fs / 3600:.1f} hours: {megabytes:.0f} MB beyond the signal")


def field(examples: Sequence[Example]) -> None:
    rows = {}
    for method in _METHODS:
        matches = [peak_scores.match_peaks(e, neurokit(e.signal, e.fs, method)) for e in examples]
        rows[f"NeuroKit2 {method}"] = {"peak_f1": peak_scores.f1_by_wave(np.sum(matches, axis=0))}
    peak_tables.say_peak_f1("Field, one fold", rows)
    output.say("`python -m tools.retrain.peaks validate` gives ours on the same fold.")


def main() -> None:
    record = read("mitdb/100")
    parsers(record.signal, record.fs)
    pipeline(record.signal, record.fs)
    bank, records = peak_scores.noise_bank(), QTDB + LUDB
    chosen = compress(records, np.array(assign_folds(records)) == PEERS_FOLD)
    field([example for name in chosen for example in peak_scores.in_field(read_marked(name), bank)])

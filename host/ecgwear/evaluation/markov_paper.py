"""Tables 1 to 3 and Figures 2 and 3 of Hughes, Tarassenko and Roberts, on public records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.evaluation.wave_scores import describe, errors_ms
from ecgwear.jobs import batch
from ecgwear.models.arrays import RATE_HZ, Floats, Ints
from ecgwear.models.markov.conditioning import Trace
from ecgwear.models.markov.mixtures import Mixtures
from ecgwear.models.markov.model import WaveModel
from ecgwear.models.markov.states import BASELINE_1, BASELINE_2, QRS, P, T, U
from ecgwear.records.files import atomic
from ecgwear.training import one_thread
from ecgwear.training.markov.labels import Labelled, label
from ecgwear.training.markov.mixtures import fit_mixtures
from ecgwear.training.markov.training import Recipe, assemble, label_all
from ecgwear.training.splits import split
from ecgwear.training.wave_marks import MarkedLead, Record

RAW_HMM, WAVELET_HMM = "HMM, raw", "HMM, wavelet"
MEDIAN_HMM, HSMM = "HMM, wavelet, median filter", "HSMM, wavelet"
TABLE_STATES = (P, BASELINE_1, QRS, T, BASELINE_2, U)
POINTS = {"P onset": (P, 0), "Q": (QRS, 0), "J": (QRS, 1), "T end": (T, 1)}
PAPER_DIAGONALS = {
    RAW_HMM: (5.5, 80.0, 79.0, 83.6, 31.8, 42.8),
    WAVELET_HMM: (74.2, 81.5, 94.4, 96.1, 95.6, 12.4),
}
PAPER_MAE_MS = {RAW_HMM: (157, 31, 27, 139), WAVELET_HMM: (12, 11, 20, 46), HSMM: (13, 3, 7, 12)}

_MEDIAN_MS = 44
_TIMED = (P, QRS, T)


@dataclass(frozen=True)
class Trial:
    """One model on one held-out lead. Durations are the expert's, then the model's."""

    model: str
    confusion: Ints
    errors_ms: dict[str, Floats]
    durations_ms: dict[str, tuple[Floats, Floats]]
    log_likelihood: float
    frames: int


def run_trials(
    records: Sequence[Record], wavelet: str, spread: batch.Spread = batch.map
) -> list[Trial]:
    """Five-fold cross-validation, by record, of the paper's four models."""
    folds = spread(partial(_run_fold, wavelet=wavelet), split(records))
    return [trial for fold in folds for trial in fold]


@one_thread()
def _run_fold(fold: tuple[list[Record], list[MarkedLead]], wavelet: str) -> list[Trial]:
    records, held_out = fold
    hmm = Recipe("hmm", Mixtures.KIND)
    states, labelled = label_all(records, hmm)
    rng = np.random.default_rng(hmm.seed)
    raw, encoded = fit_mixtures(labelled, None, rng), fit_mixtures(labelled, wavelet, rng)
    models = {
        RAW_HMM: assemble(labelled, states, raw, hmm),
        WAVELET_HMM: assemble(labelled, states, encoded, hmm),
        MEDIAN_HMM: assemble(labelled, states, encoded, replace(hmm, median_ms=_MEDIAN_MS)),
        HSMM: assemble(labelled, states, encoded, replace(hmm, family="hsmm")),
    }
    trials = []
    for lead in held_out:
        truth = label(lead, states)
        trace = Trace(truth.leads[0], truth.valid)
        scores = {name: models[name].scores(trace) for name in (RAW_HMM, WAVELET_HMM)}
        for name, model in models.items():
            trials.append(_try(name, model, truth, scores.get(name, scores[WAVELET_HMM])))
    return trials


def _try(name: str, model: WaveModel, truth: Labelled, scores: NDArray[np.floating]) -> Trial:
    """Score the decoded segments themselves, as the paper does, and not beats made of them."""
    segments = model.decode(scores)
    expert = truth.state_at(np.arange(len(scores), dtype=np.float64))
    known = expert >= 0
    place = np.array([TABLE_STATES.index(state) for state in model.states])
    confusion = np.zeros((len(TABLE_STATES),) * 2, np.int64)
    np.add.at(confusion, (place[expert[known]], place[segments.frames()[known]]), 1)
    true_bounds, bounds = {}, {}
    for state in _TIMED:
        index = model.states.index(state) if state in model.states else -1
        spans = np.flatnonzero(truth.whole & (truth.possible.argmax(axis=1) == index))
        true_bounds[state] = truth.edges[[spans, spans + 1]]
        visits = np.flatnonzero(segments.states == index)
        bounds[state] = np.maximum(segments.edges[[visits, visits + 1]] - 0.5, 0)
    errors = {
        point: errors_ms(true_bounds[state][side], bounds[state][side], RATE_HZ)
        for point, (state, side) in POINTS.items()
    }
    durations = {}
    for state in _TIMED:
        marked = bounds[state][:, known[bounds[state].mean(axis=0).astype(np.int64)]]
        true_ms, ours_ms = ((b[1] - b[0]) * 1000 / RATE_HZ for b in (true_bounds[state], marked))
        durations[state] = true_ms, ours_ms
    # Two seconds from the first mark keep the forward pass, which cannot be pruned, cheap.
    sample = scores[known.argmax() :][: 2 * RATE_HZ]
    return Trial(
        name, confusion, errors, durations, model.chain.log_likelihood(sample), len(sample)
    )


def summarise(trials: Sequence[Trial]) -> dict[str, Any]:
    """For each model: confusion in % of each true state, errors, and visits for each true one."""
    result = {}
    for name in dict.fromkeys(trial.model for trial in trials):
        own = [trial for trial in trials if trial.model == name]
        counts = np.sum([trial.confusion for trial in own], axis=0)
        true_ms, ours_ms = zip(*(_durations(own, name, state) for state in _TIMED), strict=True)
        result[name] = {
            "states": TABLE_STATES,
            "confusion_percent": 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1),
            "points": {p: describe(np.concatenate([t.errors_ms[p] for t in own])) for p in POINTS},
            "segments_per_wave": sum(map(len, ours_ms)) / sum(map(len, true_ms)),
            "log_likelihood_per_frame": sum(t.log_likelihood for t in own)
            / sum(t.frames for t in own),
            "paper_mae_ms": PAPER_MAE_MS.get(name),
        }
    return result


def _durations(trials: Sequence[Trial], model: str, state: str) -> tuple[Floats, Floats]:
    pairs = [trial.durations_ms[state] for trial in trials if trial.model == model]
    return np.concatenate([true for true, _ in pairs]), np.concatenate([ours for _, ours in pairs])


def draw_durations(trials: Sequence[Trial], path: Path) -> None:
    """Figures 2 and 3: the experts' durations against those that each model decodes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8), layout="constrained")
    models = (WAVELET_HMM, MEDIAN_HMM, HSMM)
    for model, row in zip(models, figure.subplots(3, 3, sharex="col", sharey="col"), strict=True):
        for state, longest_ms, axes in zip(_TIMED, (240, 240, 600), row, strict=True):
            true_ms, ours_ms = _durations(trials, model, state)
            # Edges between the samples, or the bins would beat against the 4 ms grid.
            bins = np.arange(1, longest_ms, 8 if longest_ms < 300 else 16)
            if len(true_ms) and len(ours_ms):
                axes.hist(true_ms, bins, density=True, color="0.78", label="Experts")
                axes.hist(ours_ms, bins, density=True, histtype="step", lw=1.6, label="Decoded")
                axes.legend(frameon=False)
            axes.set(title=f"{model}: {state}", xlabel="Duration (ms)", yticks=[])
    with atomic(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)

"""Supervised estimates of a chain's transitions and durations."""

from collections.abc import Sequence

import numpy as np
from scipy.special import digamma, logsumexp, polygamma

from ecgwear.models.arrays import Floats
from ecgwear.models.markov.inference import Chain
from ecgwear.models.markov.states import BASELINE_1, BASELINE_2, QRS, ST, P, T, U
from ecgwear.training.markov.labels import Labelled, durations_s

_SUCCESSORS = {
    P: (BASELINE_1, QRS, BASELINE_2),
    BASELINE_1: (QRS,),
    QRS: (ST, T, BASELINE_2),
    ST: (T,),
    T: (U, BASELINE_2, P, QRS),
    U: (BASELINE_2, P, QRS),
    BASELINE_2: (P, QRS),
}
_LONGEST_VISIT_S = 2.0
_DURATION_HEADROOM = 1.5
_PAUSE_COUNT = 1e-3


def fit_gamma(durations: Floats) -> tuple[float, float]:
    """The maximum-likelihood shape and scale, by Newton's method on log k - digamma(k)."""
    spread = max(np.log(durations.mean()) - np.log(durations).mean(), 1e-3)
    shape = (3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
    for _ in range(5):
        shape -= (np.log(shape) - digamma(shape) - spread) / (1 / shape - polygamma(1, shape))
    return float(shape), float(durations.mean() / shape)


def log_gamma(shape: float, scale: float, longest: int) -> Floats:
    """The log probabilities of durations from 1 to `longest`."""
    lengths = np.arange(1, longest + 1)
    density = (shape - 1) * np.log(lengths) - lengths / scale
    return density - logsumexp(density)


def fit_chain(
    examples: Sequence[Labelled], states: Sequence[str], frame_hz: float, timed: Sequence[str]
) -> Chain:
    """Transitions by counting (Hughes et al., equation 1), with one added to each allowed step.

    The `timed` states get Gamma durations and no self-transition (their section 5). The others
    step to themselves frame by frame, as in an HMM.
    """
    allowed = np.array([[after in _SUCCESSORS[before] for after in states] for before in states])
    counts = allowed.astype(np.float64)
    for example in examples:
        known = example.possible.sum(axis=1) == 1
        state = example.possible.argmax(axis=1)
        pairs = known[:-1] & known[1:]
        np.add.at(counts, (state[:-1][pairs], state[1:][pairs]), 1)
    counts *= allowed
    longest = round(_LONGEST_VISIT_S * frame_hz) if timed else 1
    log_duration = np.full((len(states), longest), -np.inf)
    occupancy = np.empty(len(states))
    for index, name in enumerate(states):
        frames = durations_s(examples, index) * frame_hz
        occupancy[index] = frames.sum()
        if name in timed:
            most = min(int(_DURATION_HEADROOM * frames.max()) + 1, longest)
            log_duration[index, :most] = log_gamma(*fit_gamma(frames), most)
            # A pause may outlast any table.
            counts[index, index] = _PAUSE_COUNT * counts[index].sum() * (name == BASELINE_2)
        else:
            log_duration[index, 0] = 0
            counts[index, index] = counts[index].sum() * max(frames.mean() - 1, 1)
    with np.errstate(divide="ignore"):
        log_transition = np.log(counts / counts.sum(axis=1, keepdims=True))
    used = np.isfinite(log_duration).sum(axis=1).max()
    return Chain(np.log(occupancy / occupancy.sum()), log_transition, log_duration[:, :used].copy())

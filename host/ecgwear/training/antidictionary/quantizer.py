"""Differences to symbols (the thesis, chapter 4), with the levels that the board would learn."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models.antidictionary.export import Model
from ecgwear.models.antidictionary.ratio import RatioTrace
from ecgwear.records.recording import INVALID

# The thesis gives percentiles for seven symbols only (equation 5.4). The others nest with those.
PERCENTILES = {
    3: (10, 90),
    5: (1.5, 10, 90, 98.5),
    7: (1.5, 10, 25, 75, 90, 98.5),
    9: (1.5, 5, 10, 25, 75, 90, 95, 98.5),
    11: (1.5, 5, 10, 25, 40, 60, 75, 90, 95, 98.5),
}
_STEP = 8192


def percentiles_for(symbols: int) -> list[tuple[float, ...]]:
    """The usual percentiles, then the same with each outer symbol two and three times as common.

    Where normal beats alone fill the outer symbols, a gentler PVC never reaches them.
    """
    if symbols not in PERCENTILES:
        raise EcgwearError(f"A quantizer cannot have {symbols} levels. Choose 3, 5, 7, 9 or 11.")
    tail, *inner, _ = PERCENTILES[symbols]
    tails = [tail * times for times in (1, 2, 3) if tail * times < min(inner, default=50)]
    return [(each, *inner, 100 - each) for each in tails]


def learn_levels(samples: NDArray[np.int16], fs: float, percentiles: Sequence[float]) -> list[int]:
    shape = (1, len(percentiles) + 1)
    blank = Model(np.zeros(shape, np.uint16), np.zeros(shape), tuple(percentiles), fs, 1, 1.0)
    trace = RatioTrace(blank.section(), fs)
    for start in range(0, len(samples), _STEP):
        trace.feed(samples[start : start + _STEP])
        if levels := trace.levels():
            return levels
    raise EcgwearError("The quantizer needs a minute of signal that moves. Give a longer record.")


def quantize(samples: NDArray[np.int16], levels: list[int]) -> NDArray[np.uint8]:
    """Equations 4.1 and 4.2. A sample without a difference gets the symbol after the last."""
    differences = np.diff(samples.astype(np.int32), prepend=np.int32(0))
    text = np.zeros(len(samples), np.uint8)
    for level in levels:
        text += differences > level
    missing = samples == INVALID
    text[missing | np.concatenate([[True], missing[:-1]])] = len(levels) + 1
    return text

"""A labelled signal, as training sees it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Spans = NDArray[np.int64]


def no_spans() -> Spans:
    return np.zeros((0, 2), np.int64)


@dataclass(frozen=True)
class Example:
    """`leads` is 16-bit counts, a row a lead, with -32768 for a gap; it has no rows where only
    the times of the beats are known. `classes` are EC57's N, S, V, F and Q.

    `noise` is, for each sample, the size of the noise that was added over that of the QRS
    complex. `teaches` names the networks that may learn from the example.
    """

    name: str
    leads: NDArray[np.int16]
    fs: float
    beats: NDArray[np.int64]
    classes: NDArray[np.str_]
    atrial_fibrillation: Spans = field(default_factory=no_spans)
    ventricular_fibrillation: Spans = field(default_factory=no_spans)
    rhythms_marked: bool = True
    noise: NDArray[np.float16] | None = None
    teaches: tuple[str, ...] = ("qrs", "beat", "rhythm", "window")


def inside(spans: Spans, samples: NDArray[np.integer], margin: float = 0) -> NDArray[np.bool_]:
    """Which samples lie in a span that is widened by `margin` at each end."""
    at = samples[:, None]
    return np.asarray(((at >= spans[:, 0] - margin) & (at < spans[:, 1] + margin)).any(1))

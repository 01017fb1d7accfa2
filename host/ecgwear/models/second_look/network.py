"""The network, which reads a sequence of beats in both directions.

The one forward pass serves numpy, which runs it, and JAX, which trains it: `xp` is either.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from ecgwear.models.second_look.evidence import KINDS

CLASSES = ("N", "S", "V", "artefact")
FLAGS = ("atrial_fibrillation", "atrial_flutter", "pacing", "blocked_p_wave", "noise")
VERDICTS = ("normal", "atrial_fibrillation", "other", "unreadable")
SPREADS = (1, 2, 4, 8, 16, 1)
"""In beats, from each tap to the next, of the layers that read along the sequence."""

Array = Any
Weights = Mapping[str, Array]

_WIDTH = 96
_POOLED = 48
LAYERS = {
    "shape0": (32, 24),
    "shape1": (72, 32),
    "shape2": (64, 48),
    "shape3": (96, 48),
    "shape4": (288, _WIDTH),
    "atria0": (24, 16),
    "atria1": (32, 24),
    "atria2": (72, 32),
    "atria3": (64, _WIDTH),
    "numbers": (sum(KINDS.values()), _WIDTH),
    **{f"along{n}": (3 * _WIDTH, _WIDTH) for n in range(len(SPREADS))},
    **{f"back{n}": (_WIDTH, _WIDTH) for n in range(len(SPREADS))},
    "beats": (_WIDTH, len(CLASSES) + len(FLAGS)),
    "pooled": (_WIDTH, _POOLED),
    "whole": (2 * _POOLED, _WIDTH),
    "verdict": (_WIDTH, len(VERDICTS)),
}
"""Each layer's inputs and units. Its weights have the bias as a last row."""


class Network:
    def __init__(self, weights: Weights, xp: ModuleType = np) -> None:
        self._weights, self._xp = weights, xp

    def _linear(self, name: str, x: Array) -> Array:
        layer = self._weights[name]
        return (x.reshape(-1, x.shape[-1]) @ layer[:-1] + layer[-1]).reshape(*x.shape[:-1], -1)

    def _units(self, name: str, x: Array) -> Array:
        return self._xp.maximum(self._linear(name, x), 0)

    def _normed(self, x: Array) -> Array:
        return x / self._xp.sqrt((x * x).mean(axis=-1, keepdims=True) + 1e-3)

    def _taps(self, x: Array, taps: int) -> Array:
        """Each frame of a beat's window beside the next ones."""
        padded = self._xp.pad(x, ((0, 0), ((taps - 1) // 2, taps // 2), (0, 0)))
        return self._xp.concatenate([padded[:, at : at + x.shape[1]] for at in range(taps)], -1)

    def _shape(self, shapes: Array) -> Array:
        count = len(shapes)
        x = self._units("shape0", self._taps(shapes.reshape(count, -1, 16), 2))
        x = self._units("shape1", self._taps(x, 3))
        x = self._units("shape2", x.reshape(count, -1, 64))
        x = self._units("shape3", x.reshape(count, -1, 96))
        return self._linear("shape4", x.reshape(count, -1))

    def _atria(self, atria: Array) -> Array:
        count = len(atria)
        x = self._units("atria0", self._taps(atria.reshape(count, -1, 8), 3))
        x = self._units("atria1", x.reshape(count, -1, 32))
        x = self._units("atria2", self._taps(x, 3))
        return self._linear("atria3", self._xp.concatenate([x.mean(axis=1), x.max(axis=1)], -1))

    def read(self, shapes: Array, atria: Array, numbers: Array, pieces: Array) -> Array:
        """What it makes of each beat. Beats see each other only if their `pieces` are the same."""
        xp = self._xp
        x = self._shape(shapes) + self._atria(atria) + self._linear("numbers", numbers)
        places = xp.arange(len(x))
        for number, spread in enumerate(SPREADS):
            taps = [normed := self._normed(x)]
            for step in (spread, -spread):
                seen = (xp.roll(pieces, step) == pieces) & (xp.roll(places, step) == places - step)
                taps.append(xp.roll(normed, step, 0) * seen[:, None])
            along = self._units(f"along{number}", xp.concatenate(taps, -1))
            x = x + self._linear(f"back{number}", along)
        return self._normed(x)

    def beats(self, read: Array) -> Array:
        """The scores of CLASSES, then the log odds of FLAGS."""
        return self._linear("beats", read)

    def verdicts(self, read: Array, members: Array) -> Array:
        """The scores of VERDICTS for strips. `members` says which beats are in each."""
        xp, x = self._xp, self._units("pooled", read)
        mean = members @ x / xp.maximum(members.sum(axis=1, keepdims=True), 1)
        most = xp.log(members @ xp.exp(xp.minimum(2 * x, 40)) + 1e-6) / 2  # a soft maximum
        return self._linear("verdict", self._units("whole", xp.concatenate([mean, most], -1)))

"""A model of the board's size in floating point, and the file that holds it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecgcore.intervals.state import FINISH, FRAMES, PEAK_INPUTS, WAVE_INPUTS
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.arrays import Floats, Ints, Singles
from ecgwear.models.intervals import frames
from ecgwear.models.intervals.lattice import PEAKS, WAVES, Lattice, refine
from ecgwear.models.intervals.network import Stack
from ecgwear.models.store import Stored

PEAK_FAMILY = "crf-cfg"
SHIPPED_WAVES, SHIPPED_PEAKS = (store.SHIPPED_FOR_BOARD[tag] for tag in (b"WAVE", b"PEAK"))

_VERSION = 1


@dataclass(frozen=True)
class DeviceModel:
    """`links` score the lattice's arcs. `ceilings` are the greatest outputs of each hidden layer's
    units, which set their scales in 8 bits. `quantisation` is what training measured of that."""

    family: str
    network: Stack
    links: list[Floats]
    ceilings: list[Singles]
    quantisation: dict[str, float] = field(default_factory=dict)

    @property
    def lattice(self) -> Lattice:
        return PEAKS if self.family == PEAK_FAMILY else WAVES

    def waves(self, beat: Floats, rr_ms: float) -> tuple[Ints, Floats]:
        """The first frame after each boundary, or 0, and the boundary itself, or NaN."""
        inputs = frames.wave_inputs(beat[None], np.array([rr_ms]))
        scores = self.network.forward(inputs).reshape(FRAMES, -1).astype(np.float64)
        entered = WAVES.decode(scores, self.links)
        if entered is None:
            raise EcgwearError("This wave model is damaged. Make another with `ecgwear train`.")
        return entered, refine(scores, entered)

    def peaks(self, beat: Floats, entered: Ints) -> Ints:
        """The frames of P, Q, R, S and T, or 0."""
        turns, inputs = frames.peak_inputs(beat, entered)
        scores = np.full((FRAMES, FINISH), -np.inf)
        scores[0, 0] = 0
        scores[turns, 1:] = self.network.forward(inputs[:, None].astype(np.float32))
        found = PEAKS.decode(scores, self.links)
        return np.zeros(5, np.int64) if found is None else found

    def pack(self) -> Stored:
        parts: dict[str, list[Any]] = {
            "weight": self.network.weights,
            "bias": self.network.biases,
            "link": self.links,
            "ceiling": self.ceilings,
        }
        arrays = {f"{name}{i}": array for name in parts for i, array in enumerate(parts[name])}
        meta = {"spreads": self.network.spreads, "quantisation": self.quantisation}
        return Stored(self.family, {"for_device": _VERSION} | meta, arrays)

    @classmethod
    def unpack(cls, stored: Stored) -> "DeviceModel":
        if "for_device" not in stored.meta:
            size = sum(array.size for array in stored.arrays.values())
            raise EcgwearError(
                f"This {stored.family} model is for the host: it has {size:,} parameters, and "
                "reads whole recordings. Make one that fits the board with "
                f"`ecgwear train {stored.family} --for-device`."
            )
        with store.checking(stored, for_device=_VERSION):
            return _checked(stored)


def _checked(stored: Stored) -> DeviceModel:
    arrays = {name: store.finite(array) for name, array in stored.arrays.items()}
    spreads = tuple(map(int, stored.meta["spreads"]))
    if len(spreads) != sum(name.startswith("weight") for name in arrays):
        raise ValueError("its layers and their spreads differ in number")
    is_peaks = stored.family == PEAK_FAMILY
    inputs = PEAK_INPUTS if is_peaks else WAVE_INPUTS
    weights, biases, ceilings = [], [], []
    for layer in range(len(spreads)):
        taps, _, units = arrays[f"weight{layer}"].shape
        weights.append(arrays[f"weight{layer}"].reshape(taps, inputs, units))
        biases.append(arrays[f"bias{layer}"].reshape(units))
        if layer < len(spreads) - 1:
            ceilings.append(np.maximum(arrays[f"ceiling{layer}"].reshape(units), 1e-3))
        inputs = units
    arcs = (PEAKS if is_peaks else WAVES).arcs
    links = [arrays[f"link{k}"].reshape(arc[2]).astype(np.float64) for k, arc in enumerate(arcs)]
    measured = {str(name): float(value) for name, value in stored.meta["quantisation"].items()}
    return DeviceModel(stored.family, Stack(weights, biases, spreads), links, ceilings, measured)

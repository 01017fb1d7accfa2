"""A model of the board's size in floating point, and the file that holds it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore.intervals.state import PEAK_INPUTS, WAVE_INPUTS
from ecgwear.errors import EcgwearError
from ecgwear.models.intervals import frames
from ecgwear.models.intervals.frames import FRAMES, Floats
from ecgwear.models.intervals.lattice import FINISH, PEAKS, WAVES, Lattice, refine
from ecgwear.models.intervals.network import Stack
from ecgwear.models.store import SHIPPED, Stored

PEAK_FAMILY = "crf-cfg"
SHIPPED_WAVES, SHIPPED_PEAKS = SHIPPED / "device-waves.npz", SHIPPED / "device-peaks.npz"

_VERSION = 1


def is_for_device(stored: Stored) -> bool:
    return "for_device" in stored.meta


@dataclass(frozen=True)
class DeviceModel:
    """`links` score the lattice's arcs. `ceilings` are the greatest outputs of each hidden layer's
    units, which set their scales in 8 bits. `quantisation` is what training measured of that."""

    family: str
    network: Stack
    links: list[Floats]
    ceilings: list[NDArray[np.float32]]
    quantisation: dict[str, float] = field(default_factory=dict)

    @property
    def lattice(self) -> Lattice:
        return PEAKS if self.family == PEAK_FAMILY else WAVES

    def waves(self, beat: Floats, rr_ms: float) -> tuple[NDArray[np.int64], Floats]:
        """The first frame after each boundary, or 0, and the boundary itself, or NaN."""
        inputs = frames.wave_inputs(beat[None], np.array([rr_ms]))
        scores = self.network.forward(inputs).astype(np.float64)
        entered = WAVES.decode(scores, self.links)
        if entered is None:
            raise EcgwearError("This wave model is damaged. Make another with `ecgwear train`.")
        return entered, refine(scores, entered)

    def peaks(self, beat: Floats, entered: NDArray[np.int64]) -> NDArray[np.int64]:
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
        if not is_for_device(stored):
            size = sum(array.size for array in stored.arrays.values())
            raise EcgwearError(
                f"This {stored.family} model is for the host: it has {size:,} parameters, and "
                "reads whole recordings. Make one that fits the board with "
                f"`ecgwear train {stored.family} --for-device`."
            )
        if stored.meta["for_device"] != _VERSION:
            raise EcgwearError("This model has another format. Upgrade ecgwear, or retrain.")
        try:
            return _checked(stored)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise EcgwearError(
                f"This {stored.family} model is damaged ({error}). Train it again."
            ) from error


def _checked(stored: Stored) -> DeviceModel:
    arrays = {name: array.astype(np.float32) for name, array in stored.arrays.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a weight is not finite")
    spreads = tuple(map(int, stored.meta["spreads"]))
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
    network = Stack(weights, biases, spreads, 5 if is_peaks else len(frames.STATES))
    return DeviceModel(stored.family, network, links, ceilings, measured)

"""A model of the board's size as a WAVE or PEAK section (docs/reference/sections.md)."""

import numpy as np

from ecgcore.intervals.decode import check
from ecgcore.intervals.state import BYTE_ZERO, FINISH, STEPS_A_NAT, TABLE_VERSION
from ecgcore.tables import TableError
from ecgwear.errors import EcgwearError
from ecgwear.models.intervals.frames import INPUT_STEPS
from ecgwear.models.intervals.model import PEAK_FAMILY, DeviceModel
from ecgwear.models.store import Stored

_DOUBT_LIMIT_MS = 50


def _layers(model: DeviceModel) -> bytes:
    """A unit's byte is its gain times the sum over its weights, / 4096, plus its bias / 8."""
    network, data = model.network, b""
    steps_in, zero_in = np.array([float(INPUT_STEPS)]), BYTE_ZERO
    for layer, weight in enumerate(network.plain_weights()):
        last = layer == len(model.ceilings)
        steps = np.array([float(STEPS_A_NAT)]) if last else 255 / model.ceilings[layer]
        scaled = (weight * steps / steps_in[:, None]).reshape(-1, weight.shape[2]).T
        gains = np.maximum(np.ceil(np.abs(scaled).max(axis=1) * 4096 / 127), 1)
        whole = np.rint(scaled * 4096 / gains[:, None])
        offsets = network.biases[layer] * steps - zero_in * whole.sum(axis=1) * gains / 4096
        biases = np.rint(8 * (offsets + BYTE_ZERO * last) + 4).astype(np.int64) + 0x8000
        if gains.max() > 255 or biases.min() < 0 or biases.max() > 0xFFFF:
            raise ValueError(f"the weights of layer {layer + 1} are too large for 8 bits")
        data += bytes([len(weight), network.spreads[layer], *weight.shape[1:]])
        units = np.column_stack([gains, biases & 255, biases >> 8, whole + BYTE_ZERO])
        data += units.astype(np.uint8).tobytes()
        steps_in, zero_in = steps, 0
    return data


def _arcs(model: DeviceModel) -> bytes:
    """Costs cannot be negative. Adding the difference between its two states' potentials to each
    arc changes every whole path alike."""
    arcs = list(zip(model.lattice.arcs, model.links, strict=True))
    potential = np.zeros(FINISH + 1)
    for state in range(1, FINISH + 1):
        potential[state] = max(potential[a] + link.max() for (a, b, _), link in arcs if b == state)
    data = b""
    for arc, link in arcs:
        costs = np.rint(STEPS_A_NAT * (potential[arc[1]] - potential[arc[0]] - link))
        data += bytes(arc) + np.minimum(costs, 255).astype(np.uint8).tobytes()
    return data


def table(model: DeviceModel) -> bytes:
    lattice, layers = model.lattice, len(model.network.weights)
    try:
        data, nodes = bytes([TABLE_VERSION, layers, len(lattice.arcs), _DOUBT_LIMIT_MS]), 0
        for state, (first, stop) in enumerate(lattice.windows):
            data += bytes([first, stop, nodes])
            nodes += stop - first if state else 0
        data += _layers(model) + _arcs(model)
        check(memoryview(data), model.family == PEAK_FAMILY)
    except ValueError as error:
        reason = "its network is too wide or too deep" if isinstance(error, TableError) else error
        raise EcgwearError(
            f"This {model.family} model does not fit the board: {reason}. "
            f"Make another with `ecgwear train {model.family} --for-device`."
        ) from error
    return data


def section(stored: Stored) -> bytes:
    return table(DeviceModel.unpack(stored))


def quantisation(stored: Stored) -> dict[str, float]:
    return DeviceModel.unpack(stored).quantisation

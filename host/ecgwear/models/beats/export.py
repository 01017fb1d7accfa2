"""Model files of the family "beats", and their BEAT section (docs/reference/sections.md)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore.monitor.network import check
from ecgcore.monitor.state import ANSWERS, EVEN, FIRST_VERSION, NAT, NETWORKS, TABLE_VERSION
from ecgcore.tables import TableError
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.beats.network import STEPS, Network
from ecgwear.models.layers import pack_dense, unpack_dense

FAMILY = "beats"
SHIPPED = store.SHIPPED_FOR_BOARD[b"BEAT"]

Model = dict[str, Network]

_OUTPUTS = dict(zip(NETWORKS, ANSWERS, strict=True))


def _version(model: Model) -> int:
    return TABLE_VERSION if len(model["window"].biases[-1]) == _OUTPUTS["window"] else FIRST_VERSION


def to_stored(model: Model, meta: dict[str, Any]) -> store.Stored:
    arrays: dict[str, NDArray[Any]] = {}
    for name, network in model.items():
        arrays[f"{name}.inputs"] = network.inputs
        arrays |= pack_dense(network, f"{name}.")
    return store.Stored(FAMILY, meta | {"table_version": _version(model)}, arrays)


def _network(stored: store.Stored, name: str, version: int) -> Network:
    inputs = stored.arrays[f"{name}.inputs"].astype(np.int64, casting="same_kind")
    if inputs.shape[1:] != (4,) or (inputs < 0).any() or (inputs > [65535, 65535, 255, 255]).any():
        raise ValueError(f"{name} has bad inputs")
    weights, biases = unpack_dense(stored.arrays, len(inputs), f"{name}.")
    if len(biases[-1]) != _OUTPUTS[name] - (name == "window" and version == FIRST_VERSION):
        raise ValueError(f"{name} has the wrong outputs")
    return Network(weights, biases, inputs)


def from_stored(stored: store.Stored) -> Model:
    version = FIRST_VERSION if stored.meta.get("table_version") == FIRST_VERSION else TABLE_VERSION
    with store.checking(stored, table_version=version):
        return {name: _network(stored, name, version) for name in NETWORKS}


def _words(values: Any) -> bytes:
    return np.asarray(values).astype("<u2").tobytes()


def _encode(network: Network) -> bytes:
    """Inputs and hidden units are padded to fours, with weights of zero."""
    inputs = np.pad(network.inputs, ((0, -len(network.inputs) % 4), (0, 0)), "edge")
    first, second, centre, scale = inputs.T
    data = _words([len(inputs) // 4, len(network.weights)])
    data += _words(np.column_stack([first, second, centre | scale << 8]))
    for layer, (weights, biases) in enumerate(zip(network.weights, network.biases, strict=True)):
        hidden = layer < len(network.weights) - 1
        spare = -len(biases) % 4 * hidden
        scaled = np.pad(weights.T, ((0, spare), (0, -len(weights) % 4))) * (NAT / STEPS * 1024)
        gain = np.maximum(np.ceil(np.abs(scaled).max(1) / 63), 1)
        steps = np.rint(scaled / gain[:, None])
        offset = np.pad(biases, (0, spare)) * NAT + (8 if hidden else EVEN)
        if not layer:  # inputs are biased by 64
            offset -= 64 * steps.sum(1) * gain / 1024
        offset = np.rint(offset) + 0x8000
        if gain.max() > 1023 or offset.min() < 0 or offset.max() > 0xFFFF:
            raise EcgwearError(
                "The beats model's weights are too large for the board. Run `ecgwear train beats`."
            )
        data += _words([len(steps), 0])
        for unit, row in enumerate((steps + 64).astype(np.uint8)):
            data += _words([gain[unit], offset[unit]]) + row.tobytes()
    return data


def table(model: Model) -> bytes:
    parts = [_encode(model[name]) for name in NETWORKS]
    edges = 2 + len(parts) + np.cumsum([0, *(len(part) // 2 for part in parts)])
    return _words([_version(model), *edges]) + b"".join(parts)


def section(stored: store.Stored) -> bytes:
    data = table(from_stored(stored))
    try:
        check(memoryview(data))
    except TableError as error:
        raise EcgwearError(
            f"The beats model does not fit the monitor ({error}). Run `ecgwear train beats`."
        ) from error
    return data


def quantisation(stored: store.Stored) -> dict[str, float]:
    return stored.meta.get("quantisation", {})

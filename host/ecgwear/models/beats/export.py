"""Model files of the family "beats", and their BEAT section (docs/reference/sections.md)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore.monitor.network import check
from ecgcore.monitor.state import ANSWERS, EVEN, NAT, NETWORKS, TABLE_VERSION
from ecgcore.tables import TableError
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.beats.network import STEPS, Network

FAMILY = "beats"
SHIPPED = store.SHIPPED / "beats.npz"

Model = dict[str, Network]

_OUTPUTS = dict(zip(NETWORKS, ANSWERS, strict=True))


def to_stored(model: Model, meta: dict[str, Any]) -> store.Stored:
    arrays: dict[str, NDArray[Any]] = {}
    for name, network in model.items():
        arrays[f"{name}.inputs"] = network.inputs
        for layer, weights in enumerate(network.weights):
            arrays[f"{name}.layer{layer}"] = np.vstack([weights, network.biases[layer]])
    return store.Stored(FAMILY, meta | {"table_version": TABLE_VERSION}, arrays)


def _network(stored: store.Stored, name: str) -> Network:
    inputs = stored.arrays[f"{name}.inputs"].astype(np.int64, casting="same_kind")
    keys = sorted(key for key in stored.arrays if key.startswith(f"{name}.layer"))
    layers = [stored.arrays[key].astype(np.float32, casting="same_kind") for key in keys]
    if inputs.shape[1:] != (4,) or (inputs < 0).any() or (inputs > [65535, 65535, 255, 255]).any():
        raise ValueError(f"{name} has bad inputs")
    width = len(inputs)
    for layer in layers:
        if layer.ndim != 2 or len(layer) != width + 1 or not np.isfinite(layer).all():
            raise ValueError(f"{name} has a bad layer")
        width = layer.shape[1]
    if not layers or width != _OUTPUTS[name]:
        raise ValueError(f"{name} has the wrong outputs")
    return Network(inputs, [layer[:-1] for layer in layers], [layer[-1] for layer in layers])


def from_stored(stored: store.Stored) -> Model:
    if stored.meta.get("table_version") != TABLE_VERSION:
        raise EcgwearError(
            "The beats model is for another version of the monitor. Run `ecgwear train beats`."
        )
    try:
        return {name: _network(stored, name) for name in NETWORKS}
    except (KeyError, TypeError, ValueError) as error:
        raise EcgwearError(
            f"The beats model is damaged ({error}). Make one with `ecgwear train beats`."
        ) from error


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
        gain = np.clip(np.ceil(np.abs(scaled).max(1) / 63), 1, 1023)
        steps = np.clip(np.rint(scaled / gain[:, None]), -63, 63)
        offset = np.pad(biases, (0, spare)) * NAT + (8 if hidden else EVEN)
        if not layer:  # inputs are biased by 64
            offset -= 64 * steps.sum(1) * gain / 1024
        offset = np.clip(np.rint(offset) + 0x8000, 0, 0xFFFF)
        data += _words([len(steps), 0])
        for unit, row in enumerate((steps + 64).astype(np.uint8)):
            data += _words([gain[unit], offset[unit]]) + row.tobytes()
    return data


def table(model: Model) -> bytes:
    parts = [_encode(model[name]) for name in NETWORKS]
    edges = 2 + len(parts) + np.cumsum([0, *(len(part) // 2 for part in parts)])
    return _words([TABLE_VERSION, *edges]) + b"".join(parts)


def section(stored: store.Stored) -> bytes:
    data = table(from_stored(stored))
    try:
        check(memoryview(data))
    except TableError as error:
        raise EcgwearError(
            f"The beats model does not fit the monitor ({error}). Run `ecgwear train beats`."
        ) from error
    return data

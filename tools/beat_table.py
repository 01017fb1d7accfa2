"""A BEAT section read back into networks. The folds' monitors are kept only as sections."""

import numpy as np

from ecgcore.monitor.state import EVEN, NAT, NETWORKS
from ecgwear.models.beats.export import Model
from ecgwear.models.beats.network import STEPS, Network


def _network(data: bytes, at: int) -> Network:
    words = np.frombuffer(data, "<u2").astype(np.int64)
    size, depth, at = 4 * words[at], words[at + 1], at + 2
    first, second, scaling = words[at : (at := at + 3 * size)].reshape(-1, 3).T
    weights, biases = [], []
    for layer in range(depth):
        count, at = words[at], at + 2
        rows = words[at : (at := at + count * (2 + size // 2))].reshape(count, -1)
        gain, offset = rows[:, 0], rows[:, 1] - 0x8000 - (EVEN if layer == depth - 1 else 8)
        steps = (rows[:, 2:].astype("<u2").view(np.uint8) - 64.0) * gain[:, None] / 1024
        weights.append(np.ascontiguousarray(steps.T * STEPS / NAT, np.float32))
        biases.append(((offset + 64 * steps.sum(axis=1) * (not layer)) / NAT).astype(np.float32))
        size = count
    return Network(weights, biases, np.column_stack([first, second, scaling & 255, scaling >> 8]))


def networks_of(section: bytes) -> Model:
    starts = np.frombuffer(section, "<u2", len(NETWORKS), offset=2).tolist()
    return {name: _network(section, at) for name, at in zip(NETWORKS, starts, strict=True)}

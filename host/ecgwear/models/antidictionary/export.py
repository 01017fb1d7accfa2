"""A trained model as its file holds it, and as the table section that the board reads."""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import events, fsm
from ecgwear.models import store
from ecgwear.models.arrays import Floats

FAMILY = "antidictionary"
_VERSION = 1
_SETTINGS = ("fs", "window", "threshold", "percentiles", "learn_s", "hold_ms")
SHIPPED = store.SHIPPED_FOR_BOARD[b"ADFS"]


def whole_costs(nats: Floats) -> Floats:
    """Costs in the board's steps."""
    return np.minimum(np.rint(nats * fsm.COST_PER_NAT), fsm.MAX_COST)


@dataclass(frozen=True)
class Model:
    """`targets` and `costs` (nats) are indexed by state, then symbol. `window` is samples at `fs`.

    An alert ends once the ratio has stayed at or under `threshold` for `hold_ms`.
    """

    targets: NDArray[np.uint16]
    costs: Floats
    percentiles: tuple[float, ...]
    fs: float
    window: int
    threshold: float
    learn_s: int = 60
    hold_ms: int = 150
    notes: dict[str, Any] = field(default_factory=dict)

    def stored(self) -> store.Stored:
        meta = {name: getattr(self, name) for name in _SETTINGS}
        arrays: dict[str, NDArray[Any]] = {"targets": self.targets, "costs": self.costs}
        return store.Stored(FAMILY, {"version": _VERSION, **meta, "notes": self.notes}, arrays)

    def section(self) -> bytes:
        states, symbols = self.targets.shape
        head = struct.pack(
            f"{fsm.HEADER}{symbols - 1}H",
            fsm.VERSION,
            symbols,
            states,
            self.window,
            round(self.fs),
            round(self.threshold * 1000),
            self.learn_s,
            self.hold_ms,
            *(round(percentile * 10) for percentile in self.percentiles),
        )
        if self.costs.shape != self.targets.shape or not np.all(self.costs >= 0):
            raise ValueError("costs out of range")
        costs = whole_costs(self.costs).astype("<u2")
        return head + costs.tobytes() + bytes(self.targets.ravel().tolist())


def section(stored: store.Stored) -> bytes:
    """The ADFS section, which has passed the board's own checks."""
    with store.checking(stored, version=_VERSION):
        settings = {name: stored.meta[name] for name in _SETTINGS}
        table = Model(stored.arrays["targets"], stored.arrays["costs"], **settings).section()
        fsm.PlainDetector(table, 360_000, events.new_outbox())
    return table


def quantisation(stored: store.Stored) -> dict[str, float]:
    costs = stored.arrays["costs"]
    return {"cost_error_nats": float(np.abs(whole_costs(costs) / fsm.COST_PER_NAT - costs).max())}

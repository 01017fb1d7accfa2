"""A trained model as its file holds it, and as the table section that the board reads."""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models import store

FAMILY = "antidictionary"
_VERSION = 1
_SETTINGS = ("fs", "window", "threshold", "percentiles", "learn_s", "hold_ms")


@dataclass(frozen=True)
class Model:
    """`targets` and `costs` (nats) are indexed by state, then symbol. `window` is samples at `fs`.

    An alert ends once the ratio has stayed at or under `threshold` for `hold_ms`.
    """

    targets: NDArray[np.uint16]
    costs: NDArray[np.float64]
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
        from ecgcore import fsm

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
        costs = np.minimum(np.rint(self.costs * fsm.COST_PER_NAT), fsm.MAX_COST)
        return head + costs.astype("<u2").tobytes() + bytes(self.targets.ravel().tolist())


def section(stored: store.Stored) -> bytes:
    """The ADFS section, which has passed the board's own checks."""
    from ecgcore import events, fsm

    if stored.meta.get("version") != _VERSION:
        raise EcgwearError("This antidictionary model is of another version. Train it again.")
    try:
        settings = {name: stored.meta[name] for name in _SETTINGS}
        table = Model(stored.arrays["targets"], stored.arrays["costs"], **settings).section()
        fsm.PlainDetector(table, 360_000, events.new_outbox())
    except (KeyError, OverflowError, TypeError, ValueError, struct.error) as error:
        raise EcgwearError(
            f"The antidictionary model is damaged ({error}). "
            "Make another with `ecgwear train antidictionary`."
        ) from error
    return table

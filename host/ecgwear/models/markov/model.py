"""A chain with its emissions, and the file that holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgwear.models import store
from ecgwear.models.markov.conditioning import Trace
from ecgwear.models.markov.inference import Chain, Segments
from ecgwear.models.markov.mixtures import Mixtures
from ecgwear.models.markov.network import UNet
from ecgwear.models.markov.states import PAPER_STATES, QRS, ST
from ecgwear.models.store import Stored

FAMILIES = ("hsmm", "hmm")
SHIPPED = store.SHIPPED / "waves.npz"

_VERSION = 1


@dataclass(frozen=True)
class WaveModel:
    """A frame is `emissions.STEP` samples of the trace.

    A beat whose QT is in doubt by `doubt_limit_ms` gets a confidence of one half. `median_frames`
    is the width of the median filter over decoded states; 1 leaves them alone.
    """

    states: tuple[str, ...]
    chain: Chain
    emissions: UNet | Mixtures
    doubt_limit_ms: float
    median_frames: int = 1

    @property
    def family(self) -> str:
        return "hmm" if self.chain.log_duration.shape[1] == 1 else "hsmm"

    def scores(self, trace: Trace) -> NDArray[np.floating]:
        """Each frame's log score in each state. A gap favours none."""
        scores = self.emissions.scores(trace)
        scores[~trace.valid[:: self.emissions.STEP]] = 0
        return scores

    def decode(self, scores: NDArray[np.floating]) -> Segments:
        segments, _ = self.chain.decode(scores)
        if self.median_frames == 1:
            return segments
        padded = np.pad(segments.frames(), self.median_frames // 2, "edge")
        smooth = np.median(sliding_window_view(padded, self.median_frames), axis=1)
        return Segments.from_frames(smooth.astype(np.int64))

    def pack(self) -> Stored:
        meta, arrays = self.emissions.pack()
        meta |= {
            "version": _VERSION,
            "states": list(self.states),
            "emissions": self.emissions.KIND,
            "doubt_limit_ms": self.doubt_limit_ms,
            "median_frames": self.median_frames,
        }
        tables: dict[str, NDArray[Any]] = {
            "log_initial": self.chain.log_initial,
            "log_transition": self.chain.log_transition,
            "log_duration": self.chain.log_duration,
        }
        return Stored(self.family, meta, arrays | tables)

    @classmethod
    def unpack(cls, stored: Stored) -> "WaveModel":
        meta, arrays = stored.meta, stored.arrays
        with store.checking(stored, version=_VERSION):
            states = tuple(meta["states"])
            count = len(states)
            chain = Chain(
                arrays["log_initial"].astype(np.float64).reshape(count),
                arrays["log_transition"].astype(np.float64).reshape(count, count),
                arrays["log_duration"].astype(np.float64).reshape(count, -1),
            )
            kinds: dict[str, type[UNet | Mixtures]] = {"network": UNet, "mixture": Mixtures}
            emissions = kinds[meta["emissions"]].unpack(meta, arrays, count)
            limit, median = float(meta["doubt_limit_ms"]), int(meta["median_frames"])
            if QRS not in states or len(set(states) & {*PAPER_STATES, ST}) != count:
                raise ValueError("its states are unknown, or repeated")
            if not (0 < limit < np.inf and median > 0 and median % 2):
                raise ValueError("a setting is out of range")
            for table in (chain.log_initial, chain.log_transition, chain.log_duration):
                if not np.isfinite(table.max(axis=-1)).all():
                    raise ValueError("its chain has a row without a probability")
        return cls(states, chain, emissions, limit, median)

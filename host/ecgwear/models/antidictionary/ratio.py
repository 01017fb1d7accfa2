"""The compression ratio, sample by sample, from the kernel that the board runs."""

import numpy as np
from numpy.typing import NDArray

from ecgcore import events, fsm

_STEP = 8192


class RatioTrace:
    """Equation 5.2 on a stream: `RatioTrace(section, fs).feed(samples)`.

    `section` is an ADFS section, such as `ecgwear.export.shipped_section(b"ADFS")`. `threshold`
    is the ratio, in nats, above which the board raises an alert.
    """

    def __init__(self, section: bytes, fs: float) -> None:
        self._outbox = events.new_outbox(256)
        self._detector = fsm.PlainDetector(section, round(fs * 1000), self._outbox, _STEP)
        self._scored = 0
        self.threshold = self._detector.threshold_millinats / 1000

    def levels(self) -> list[int] | None:
        """The quantizer's parameters, once the first minute has set them."""
        return self._detector.levels()

    def feed(self, samples: NDArray[np.int16]) -> NDArray[np.float64]:
        """The ratio in nats at each sample; NaN in a gap (-32768) and while calibrating."""
        detector, ring = self._detector, self._detector.ring
        words = np.require(samples, np.int16, ["C", "W"]).view(np.uint16)
        ratio = np.full(len(words), np.nan)
        start = 0
        while start < len(words):
            scoring = self.levels() is not None
            stop = detector.feed(words, start, min(start + _STEP, len(words)))
            self._outbox[0] = 0
            if scoring:
                at = np.arange(self._scored + 1, self._scored + 1 + stop - start)
                mask = len(ring) - 1
                sums = (ring[at & mask] - ring[(at - detector.window) & mask]) & fsm.TOTAL_MASK
                ratio[start:stop] = sums / (fsm.COST_PER_NAT * detector.window)
                self._scored += stop - start
            start = stop
        ratio[words == events.MISSING] = np.nan
        return ratio

"""The compression ratio, sample by sample, from the kernel that the board runs."""

import numpy as np
from numpy.typing import NDArray

from ecgcore import events, fsm
from ecgwear.models.arrays import Floats


class RatioTrace:
    """Equation 5.2 on a stream: `RatioTrace(section, fs).feed(samples)`.

    `section` is an ADFS section, such as `models.export.shipped_section(b"ADFS")`. `threshold`
    is the ratio, in nats, above which the board raises an alert.
    """

    def __init__(self, section: bytes, fs: float) -> None:
        self._detector = fsm.PlainDetector(section, round(fs * 1000), events.new_outbox(), True)
        self.threshold = self._detector.threshold_millinats / 1000

    def levels(self) -> list[int] | None:
        """The quantizer's parameters, once the first minute has set them."""
        return self._detector.levels()

    def feed(self, samples: NDArray[np.int16]) -> Floats:
        """The ratio in nats at each sample; NaN in a gap (-32768) and while calibrating."""
        detector = self._detector
        words = np.require(samples, np.int16, ["C", "W"]).view(np.uint16)
        ratio = np.full(len(words), np.nan)
        start = 0
        while start < len(words):
            scoring = self.levels() is not None
            part = words[start : start + fsm.TRACE_SAMPLES]
            count = detector.feed(part, 0, len(part))
            if scoring:
                scale = fsm.COST_PER_NAT * detector.window
                ratio[start : start + count] = detector.sums[:count] / scale
            start += count
        ratio[words == events.MISSING] = np.nan
        return ratio

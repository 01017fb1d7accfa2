"""Publishing a capture to Lab Streaming Layer."""

import asyncio
import json
import uuid
from typing import Any

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.protocol.findings import describe
from ecgwear.protocol.stream import Event, Item, Samples, Segment
from ecgwear.records.recording import in_units

_FAREWELL_S = 0.5
# Samples can arrive late but never early, so their clock follows the earliest arrivals: it gives
# way slowly to lateness, though still faster than two crystals drift apart.
_SLEW_EARLIER, _SLEW_LATER = 2e-3, 1e-4


class LslOutlet:
    """A listener, inside an `async with` block, with two streams.

    "ecgwear ECG" has the samples, with NaN for those the board missed. "ecgwear events" has a
    JSON marker for each beat, alert and change of quality, stamped with its own sample's time.
    """

    def __init__(self) -> None:
        self._segment: Segment | None = None
        self._origin_s: float | None = None
        self._source = f"ecgwear-{uuid.uuid4().hex[:8]}"
        self._samples: Any = None
        self._format: tuple[float, str, str] | None = None

    async def __aenter__(self) -> "LslOutlet":
        try:
            import pylsl
        except ImportError as error:
            raise EcgwearError("--lsl needs pylsl. Run: pip install pylsl") from error
        except RuntimeError as error:
            raise EcgwearError("pylsl found no liblsl. Install it, or set PYLSL_LIB.") from error
        self._lsl = pylsl
        info = pylsl.StreamInfo(
            "ecgwear events", "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"{self._source}-events"
        )
        self._events = pylsl.StreamOutlet(info)
        return self

    async def __aexit__(self, *_: object) -> None:
        if any(outlet and outlet.have_consumers() for outlet in (self._samples, self._events)):
            await asyncio.sleep(_FAREWELL_S)  # liblsl drops what it has not yet sent
        self._samples = self._events = None

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            self._begin(item)
        elif not self._segment:
            return
        elif isinstance(item, Samples) and not item.recovered:  # a stream cannot go back
            self._push(item, self._segment)
        elif isinstance(item, Event) and (message := describe(item)):
            self._events.push_sample(
                [json.dumps(message)], self._time_s(item.index / self._segment.fs)
            )

    def _begin(self, segment: Segment) -> None:
        self._segment, self._origin_s = segment, None
        if self._format == (segment.fs, segment.lead, segment.units):
            return  # inlets stay connected through a reboot
        self._format = segment.fs, segment.lead, segment.units
        source = f"{self._source}-{segment.number}"
        info = self._lsl.StreamInfo("ecgwear ECG", "ECG", 1, segment.fs, "float32", source)
        channel = info.desc().append_child("channels").append_child("channel")
        channel.append_child_value("label", segment.lead or "ECG")
        channel.append_child_value("unit", "millivolts" if segment.units == "mV" else segment.units)
        channel.append_child_value("type", "ECG")
        self._samples = self._lsl.StreamOutlet(info)

    def _time_s(self, board_s: float) -> float:
        if self._origin_s is None:
            self._origin_s = self._lsl.local_clock() - board_s
        return self._origin_s + board_s

    def _push(self, samples: Samples, segment: Segment) -> None:
        last_s = (samples.index + len(samples.values) - 1) / segment.fs
        stamp_s = self._time_s(last_s)
        values = in_units(samples.values, segment.gain, segment.baseline)
        self._samples.push_chunk(values.astype(np.float32)[:, None], stamp_s)
        length_s, late_s = len(values) / segment.fs, self._lsl.local_clock() - stamp_s
        earliest_s = -min(_SLEW_EARLIER * length_s, 0.5 / segment.fs)
        self._origin_s = stamp_s - last_s + min(max(late_s, earliest_s), _SLEW_LATER * length_s)

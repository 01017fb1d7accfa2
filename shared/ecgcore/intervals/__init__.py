"""The monitor, with intervals and peaks measured on its average beat
(docs/reference/intervals.md)."""

from array import array

from ecgcore import events
from ecgcore.intervals.average import follow
from ecgcore.intervals.decode import step
from ecgcore.monitor import Monitor
from ecgcore.native import const, ptr8, ptr16, ptr32, view
from ecgcore.tables import TableError

# Words of the state, as `decode` and `average` lay them out.
_MARKS = const(0)
_DOUBTS = const(5)
_ENTERED = const(10)
_PEAKS = const(15)
_STAGE = const(20)
_LAST_BEAT = const(24)
_RR_MS = const(27)
_HEIGHT = const(28)
_CLARITY = const(29)
_NOW = const(30)
_SECOND = const(31)
_PER_SAMPLE = const(32)
_CLOSE_AT = const(33)
_LOST = const(38)
_STATE_WORDS = const(244)
_FROZEN_BYTES = const(1024)
_MEMORY_BYTES = const(3152)

_CENTRE = const(50)
_ABSENT = const(-32768)
_LONG_QTC = const(13)  # and wide QRS is next
_LEAST_CONFIDENCE = const(50)
_LOST_READINGS = const(10)

# Each limit's default, lowest and highest value.
LIMITS = {"interval_readings": (3, 1, 30), "qrs_ms": (120, 80, 250), "qtc_ms": (500, 350, 700)}


def check(table: memoryview, inputs: int, outputs: int) -> None:
    """Raise TableError unless the kernels stay inside a section and the memory, and end soon."""
    try:
        peaks = inputs > outputs
        sound = table[0] == 1 and 0 < table[1] <= 12 and table[2] <= 12 and table[3] > 0
        sound = sound and (table[1] == 2 or not peaks) and table[4] == 0 and table[5] == 1
        nodes = 0
        for at in range(7, 25, 3):
            sound = sound and 0 < table[at] < table[at + 1] and table[at + 2] == nodes
            sound = sound and (table[at + 1] <= 144 if at < 22 else table[at] == 144)
            nodes += table[at + 1] - table[at]
        sound = sound and nodes <= 216 and table[23] == 145
        at = 25
        for _ in range(table[1]):
            taps = table[at]
            sound = sound and table[at + 2] == inputs and 0 < taps * inputs <= 64
            width = taps * inputs
            inputs = table[at + 3]
            sound = sound and (taps == 1 and inputs <= 32 if peaks else inputs <= 12)
            at += 4 + inputs * (3 + width)
        state = 0
        for _ in range(table[2]):
            sound = sound and table[at] < table[at + 1] and 0 <= table[at + 1] - state <= 1
            sound = sound and table[at + 2] > 0
            state = table[at + 1]
            at += 3 + table[at + 2]
        if sound and inputs == outputs and state == 6 and at == len(table):
            return
    except IndexError:
        pass
    raise TableError("unsound WAVE or PEAK section")


class MeasuringMonitor:
    """A detector as `ecgcore.events` describes. It reports after 25 s, then every 30 s.

    `members` is a ring of the averaged beats' indices. A host that wants them gives a longer one.
    """

    def __init__(
        self,
        sections: dict[bytes, memoryview],
        fs_mhz: int,
        outbox: ptr32,
        limits: "dict[str, int] | None" = None,
    ) -> None:
        check(sections[b"WAVE"], 6, 12)
        peaks = sections.get(b"PEAK", sections[b"WAVE"][:0])
        if b"PEAK" in sections:
            check(peaks, 14, 5)
        others = dict(limits or {})
        self._limits = []
        for name in ("qtc_ms", "qrs_ms", "interval_readings"):
            default, lowest, highest = LIMITS[name]
            value = others.pop(name, default)
            if not isinstance(value, int) or not lowest <= value <= highest:
                raise ValueError(name + " is out of range")
            self._limits.append(value)
        self._monitor = Monitor(sections[b"BEAT"], fs_mhz, outbox, others)
        self._waves: ptr8 = view(sections[b"WAVE"], "B")
        self._peaks: ptr8 = view(peaks, "B")
        self._out: ptr32 = view(outbox, "i")
        self._rows = memoryview(outbox)
        self.memory = bytearray(_MEMORY_BYTES)
        self.state = array("i", bytes(4 * _STATE_WORDS))
        self._buffers = view(self.state, "i"), view(self.memory, "H"), view(self.memory, "B")
        self.members: ptr32 = view(array("i", bytes(4)), "i")
        # For each alert: whether it is open, the readings against that, and the first one's index.
        self._alerts = [0] * 6
        self._silent = 0
        self._doubt_ms = sections[b"WAVE"][3]
        self._second = self.state[_SECOND] = (fs_mhz + 500) // 1000
        self._until_report = 25 * self._second
        self.state[_CLOSE_AT] = 17 * self._second
        self.state[_PER_SAMPLE] = (4096 * 125000 + fs_mhz // 2) // fs_mhz
        self.state[_LOST] = 1 << 14

    def feed(self, samples: ptr16, start: int, stop: int) -> int:
        words: ptr16 = view(samples, "H")
        out = self._rows
        s, h, b = self._buffers
        waves, peaks = self._waves, self._peaks
        while start < stop:
            if not self._until_report:
                if events.ROW * (out[0] + 5) >= len(out):
                    break
                while self.state[_STAGE] > 0:  # only tables far larger than the shipped ones
                    step(s, h, b, waves, peaks)
                self._report()
                self._until_report = 30 * self._second
            row = out[0]
            reached = self._monitor.feed(words, start, min(stop, start + self._until_report))
            if reached == start:
                break
            follow(s, h, b, waves, peaks, self.members, self._out, row, words, start, reached)
            self._until_report -= reached - start
            start = reached
        return start

    def finish(self) -> None:
        """An unfinished average is dropped: to decode it here would hold up a board."""
        self._monitor.finish()
        for which in range(2):
            if self._alerts[3 * which] and events.ROW * (self._rows[0] + 1) < len(self._rows):
                self._alert(which, self.state[_NOW] - 1, 0)

    def _row(self, kind: int, index: int) -> int:
        """Add a row, and return where its values go."""
        at = 1 + events.ROW * self._rows[0]
        self._rows[0] += 1
        self._rows[at] = kind
        self._rows[at + 1] = index
        return at + 2

    def _alert(self, which: int, index: int, measure: int) -> None:
        """Open an episode, or end it."""
        out, alerts = self._rows, self._alerts
        at = self._row(events.ALERT, index)
        out[at] = _LONG_QTC + which
        out[at + 1] = alerts[3 * which]
        out[at + 2] = events.LOW if which else events.MEDIUM
        out[at + 3] = measure
        out[at + 4] = min(self.state[_NOW] - index, 3000 * self._second) * 10 // self._second
        alerts[3 * which] ^= 1
        alerts[3 * which + 1] = 0

    def _report(self) -> None:
        s, out, alerts = self.state, self._rows, self._alerts
        # Doubt about QT's ends, in ms, and the noise left in the average count against it alike.
        limit = self._doubt_ms
        doubt = min((s[_DOUBTS + 2] + s[_DOUBTS + 4]) * 8 // limit, 1000)
        confidence = 102400 // (1024 + doubt * doubt + (1 << 22) // (s[_CLARITY] + 1))
        decoded, s[_STAGE] = s[_STAGE], 0
        if not decoded or confidence < _LEAST_CONFIDENCE or s[_ENTERED + 4] > 141:
            self._silent += 1
            for which in range(2 * (self._silent == _LOST_READINGS)):
                alerts[3 * which + 1] = 0
                if alerts[3 * which]:
                    self._alert(which, s[_NOW] - 1, 0)
            return
        self._silent = 0
        onset = s[_MARKS + 2]
        index = (onset - 32 * _CENTRE - 16) * self._second + 2000
        index = s[_LAST_BEAT] + index // 4000
        at = self._row(events.INTERVALS, index)
        has_p = s[_ENTERED] > 0 and 2 * s[_DOUBTS] < 3 * limit
        out[at] = (onset - s[_MARKS] + 2) >> 2 if has_p else 0
        out[at + 1] = (s[_MARKS + 3] - onset + 2) >> 2
        out[at + 2] = (s[_MARKS + 4] - onset + 2) >> 2
        root = 512  # Newton's method for the cube root of RR in seconds, in 512ths
        for _ in range(5):
            root = (2 * root + 1 + s[_RR_MS] * 134218 // (root * root)) // 3
        out[at + 3] = (out[at + 2] * 512 + (root >> 1)) // root
        out[at + 4] = confidence
        if s[_PEAKS + 2]:
            self._report_peaks(index, onset)
        for which in range(2):
            measure, first = out[at + 3 - 2 * which], 3 * which
            # An episode ends a little below its limit, or a wearer at the limit would have many.
            if (measure >= self._limits[which] - 10 * alerts[first]) == alerts[first]:
                alerts[first + 1] = 0
                continue
            if not alerts[first + 1]:
                alerts[first + 2] = index
            alerts[first + 1] += 1
            if alerts[first + 1] >= self._limits[2]:
                self._alert(which, alerts[first + 2], measure)

    def _level(self, frame: int) -> int:
        at = _FROZEN_BYTES + 2 * frame
        return self.memory[at] | self.memory[at + 1] << 8

    def _report_peaks(self, index: int, onset: int) -> None:
        s, out = self.state, self._rows
        times = self._row(events.PEAK_TIMES, index)
        heights = self._row(events.PEAK_HEIGHTS, index)
        base = self._level(s[_ENTERED + 2] - 1)
        for wave in range(5):
            frame = s[_PEAKS + wave]
            out[times + wave] = out[heights + wave] = _ABSENT
            if frame:
                # The top of the parabola through three frames, in 32nds of a frame.
                level = self._level(frame)
                left, right = self._level(frame - 1) - level, self._level(frame + 1) - level
                shift = max(-16, min(16 * (left - right) // (left + right or 1 << 20), 16))
                level += (right - left) * shift // 128 - base
                out[times + wave] = (32 * frame + 18 + shift - onset) >> 2
                level = (level * ((s[_HEIGHT] + 8) >> 4) + 2048) >> 12
                out[heights + wave] = max(-32767, min(level, 32767))

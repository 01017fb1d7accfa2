"""The monitor, with intervals and peaks measured on its average beat.

`average` makes that beat and `decode` marks it. Here the marks become readings and alerts.
"""

from array import array

from ecgcore import events
from ecgcore.helpers import MOST_VALUE, add_row, clamp, delay_tenths, has_room
from ecgcore.intervals.average import follow
from ecgcore.intervals.decode import check, step
from ecgcore.intervals.state import *
from ecgcore.monitor import Monitor, write_limits
from ecgcore.native import inline, ptr8, ptr16, ptr32, view

# Each limit's default, lowest and highest value, and its word.
LIMITS = {
    "interval_readings": (3, 1, 30, READINGS),
    "qrs_ms": (120, 80, 250, WIDE_QRS + LIMIT_MS),
    "qtc_ms": (500, 350, 700, LONG_QTC + LIMIT_MS),
}

_FIRST_CLOSE_S = 17
_FIRST_READING_S = 25  # which leaves time to decode
_ROWS_A_READING = 5
_LEAST_CONFIDENCE = 50
_LOST_READINGS = 10  # that end every episode
_MARGIN_MS = 10  # an episode ends this far below its limit, or a wearer at it would have many
_SUBFRAME_HZ = SUBFRAMES * FRAME_HZ
_A_MS = _SUBFRAME_HZ // 1000


@inline
def _ms_between(s: ptr32, first: int, second: int) -> int:
    return (s[MARKS + second] - s[MARKS + first] + _A_MS // 2) // _A_MS


@inline
def _confidence(s: ptr32, doubt_ms: int) -> int:
    """In percent. Doubt about QT's ends and the noise left in the average count against it alike:
    100 / (1 + (doubt / doubt_ms)**2 + 4096 / CLARITY)."""
    doubt = min((s[DOUBTS + QRS_ONSET] + s[DOUBTS + T_END]) * (32 // _A_MS) // doubt_ms, 1000)
    return 100 * 1024 // (1024 + doubt * doubt + 4096 * 1024 // (s[CLARITY] + 1))


@inline
def _fridericia(qt_ms: int, rr_ms: int) -> int:
    root = 512  # Newton's method for the cube root of RR in seconds, in 512ths
    for _ in range(5):
        root = (2 * root + 1 + rr_ms * ((512**3 + 500) // 1000) // (root * root)) // 3
    return (qt_ms * 512 + (root >> 1)) // root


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
        kept: "list | None" = None,
    ) -> None:
        check(sections[b"WAVE"], False)
        peaks = sections.get(b"PEAK", sections[b"WAVE"][:0])
        if b"PEAK" in sections:
            check(peaks, True)
        self.state = s = array("i", bytes(4 * STATE_WORDS))
        others = dict(limits or {})
        write_limits(s, LIMITS, {name: others.pop(name, LIMITS[name][0]) for name in LIMITS})
        self._monitor = Monitor(sections[b"BEAT"], fs_mhz, outbox, others, kept)
        self._waves: ptr8 = view(sections[b"WAVE"], "B")
        self._peaks: ptr8 = view(peaks, "B")
        self._out: ptr32 = view(outbox, "i")
        self._rows = memoryview(outbox)
        self.memory = bytearray(MEMORY_BYTES)
        self._buffers = view(s, "i"), view(self.memory, "H"), view(self.memory, "B")
        self.members: ptr32 = view(array("i", bytes(4)), "i")
        self._doubt_ms = sections[b"WAVE"][DOUBT_MS]
        s[SECOND] = (fs_mhz + 500) // 1000
        s[UNTIL_READING] = _FIRST_READING_S * s[SECOND]
        s[CLOSE_AT] = _FIRST_CLOSE_S * s[SECOND]
        s[PER_SAMPLE] = (WHOLE_FRAME * 1000 * FRAME_HZ + fs_mhz // 2) // fs_mhz
        s[LOST] = 4 * WHOLE_FRAME

    def feed(self, samples: ptr16, start: int, stop: int) -> int:
        words: ptr16 = view(samples, "H")
        state, out = self.state, self._rows
        s, h, b = self._buffers
        waves, peaks = self._waves, self._peaks
        while start < stop:
            if not state[UNTIL_READING]:
                if not has_room(out, _ROWS_A_READING):
                    break
                while state[STAGE] > IDLE:  # only tables far larger than the shipped ones
                    step(s, h, b, waves, peaks)
                self._report()
                state[UNTIL_READING] = PERIOD_S * state[SECOND]
            row = out[0]
            reached = self._monitor.feed(words, start, min(stop, start + state[UNTIL_READING]))
            if reached == start:
                break
            follow(s, h, b, waves, peaks, self.members, self._out, row, words, start, reached)
            state[UNTIL_READING] -= reached - start
            start = reached
        return start

    def finish(self) -> None:
        """An unfinished average is dropped: to decode it here would hold up a board."""
        self._monitor.finish()
        self._end_episodes()

    def _end_episodes(self) -> None:
        s, out = self.state, self._rows
        for episode in (LONG_QTC, WIDE_QRS):
            s[episode + AGAINST] = 0
            if s[episode + OPEN] and has_room(out, 1):
                self._alert(episode, s[NOW] - 1, 0)

    def _alert(self, episode: int, index: int, measure: int) -> None:
        """Open an episode, or end it."""
        s, out = self.state, self._rows
        kind = events.LONG_QTC if episode == LONG_QTC else events.WIDE_QRS
        priority = events.MEDIUM if episode == LONG_QTC else events.LOW
        phase = events.END if s[episode + OPEN] else events.ONSET
        delay = delay_tenths(s[NOW] - index, s[SECOND])
        add_row(out, events.ALERT, index, kind, phase, priority, measure, delay)
        s[episode + OPEN] ^= 1
        s[episode + AGAINST] = 0

    def _watch(self, episode: int, index: int, measure_ms: int) -> None:
        s = self.state
        is_open = s[episode + OPEN]
        if (measure_ms >= s[episode + LIMIT_MS] - _MARGIN_MS * is_open) == is_open:
            s[episode + AGAINST] = 0
            return
        if not s[episode + AGAINST]:
            s[episode + SINCE] = index
        s[episode + AGAINST] += 1
        if s[episode + AGAINST] >= s[READINGS]:
            self._alert(episode, s[episode + SINCE], measure_ms)

    def _report(self) -> None:
        s, out, doubt_ms = self.state, self._rows, self._doubt_ms
        confidence = _confidence(s, doubt_ms)
        decoded, s[STAGE] = s[STAGE], IDLE
        # A T wave that ends with the frames may go on after them.
        if not decoded or confidence < _LEAST_CONFIDENCE or s[ENTERED + T_END] > FRAMES - 3:
            s[SILENT] += 1
            if s[SILENT] == _LOST_READINGS:
                self._end_episodes()
            return
        s[SILENT] = 0
        onset = s[MARKS + QRS_ONSET] - SUBFRAMES * CENTRE - SUBFRAMES // 2
        index = s[LAST_BEAT] + (onset * s[SECOND] + _SUBFRAME_HZ // 2) // _SUBFRAME_HZ
        has_p = s[ENTERED + P_ONSET] > 0 and 2 * s[DOUBTS + P_ONSET] < 3 * doubt_ms
        pr_ms = _ms_between(s, P_ONSET, QRS_ONSET) if has_p else 0
        qrs_ms = _ms_between(s, QRS_ONSET, QRS_END)
        qt_ms = _ms_between(s, QRS_ONSET, T_END)
        qtc_ms = _fridericia(qt_ms, s[RR_MS])
        add_row(out, events.INTERVALS, index, pr_ms, qrs_ms, qt_ms, qtc_ms, confidence)
        if s[PEAKS + R_PEAK]:
            self._report_peaks(index)
        self._watch(LONG_QTC, index, qtc_ms)
        self._watch(WIDE_QRS, index, qrs_ms)

    def _level(self, frame: int) -> int:
        at = 2 * (FROZEN + frame)
        return self.memory[at] | self.memory[at + 1] << 8

    def _report_peaks(self, index: int) -> None:
        s, out, none = self.state, self._rows, events.ABSENT
        for kind in (events.PEAK_TIMES, events.PEAK_HEIGHTS):
            last = add_row(out, kind, index, none, none, none, none, none)
        times = last + 1 - POINTS
        base = self._level(s[ENTERED + QRS_ONSET] - 1)
        for wave in range(POINTS):
            frame = s[PEAKS + wave]
            if frame:
                # The top of the parabola through three frames.
                level = self._level(frame)
                left, right = self._level(frame - 1) - level, self._level(frame + 1) - level
                shift = SUBFRAMES // 2 * (left - right) // (left + right or 1 << 20)
                shift = clamp(shift, -SUBFRAMES // 2, SUBFRAMES // 2)
                level += (right - left) * shift // (4 * SUBFRAMES) - base
                time = SUBFRAMES * frame + SUBFRAMES // 2 + shift - s[MARKS + QRS_ONSET]
                out[times + wave] = (time + _A_MS // 2) // _A_MS
                counts = (level * ((s[HEIGHT] + 8) >> 4) + QRS_SPAN // 2) // QRS_SPAN
                out[times + events.ROW + wave] = clamp(counts, -MOST_VALUE, MOST_VALUE)

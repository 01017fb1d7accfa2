"""The self-calibrating monitor: beats, labels, signal quality and alerts.

`state` declares what it knows, and `stages` is the order of its work.
"""

from array import array

from ecgcore import events
from ecgcore.monitor.alerts import alert, close
from ecgcore.monitor.network import check
from ecgcore.monitor.stages import run
from ecgcore.monitor.state import *
from ecgcore.native import ptr16, ptr32, view
from ecgcore.wire import HIGHEST_HZ, LOWEST_HZ

# Each limit's default, lowest and highest value, and its word.
LIMITS = {
    "af_beats": (12, 4, 200, AF_BEATS),
    "bradycardia_bpm": (50, 20, 90, BRADY_BPM),
    "pattern_cycles": (3, 3, 30, PATTERN_CYCLES),
    "pause_ms": (3000, 1500, 10000, PAUSE_MS),
    "supraventricular_run_beats": (3, 3, 30, S_RUN_BEATS),
    "tachycardia_bpm": (120, 95, 250, TACHY_BPM),
    "ventricular_run_beats": (3, 3, 30, V_RUN_BEATS),
    "vf_seconds": (4, 2, 12, VF_SECONDS),
}

_BRIDGES_A_SECOND = 32
_FLUSH_SAMPLES = 16


def write_limits(state: ptr32, known: "dict[str, tuple]", limits: "dict[str, int]") -> None:
    """Change some of the `known` limits. If one is unknown or out of range, none is changed."""
    for name, value in limits.items():
        if name not in known or not isinstance(value, int):
            raise ValueError("no whole-number limit " + name)
        if not known[name][1] <= value <= known[name][2]:
            raise ValueError(name + " is out of range")
    for name, value in limits.items():
        state[known[name][3]] = value


class Monitor:
    """A detector as `ecgcore.events` describes, for one lead. It rejects both 50 and 60 Hz."""

    def __init__(
        self,
        table: memoryview,
        fs_mhz: int,
        outbox: ptr32,
        limits: "dict[str, int] | None" = None,
        kept: "list | None" = None,
    ) -> None:
        if not 1000 * LOWEST_HZ <= fs_mhz <= 1000 * HIGHEST_HZ:
            raise ValueError("the rate must be %d to %d Hz" % (LOWEST_HZ, HIGHEST_HZ))
        if len(outbox) <= events.MIN_OUTBOX_ROWS * events.ROW:
            raise ValueError("the outbox is too small")
        check(table)
        self.weights = view(table, "i")
        self.words = view(table, "H")
        self.out = view(outbox, "i")
        self.counts = view(bytearray(LEARNT_LABELS * DICTIONARY_WORDS), "B")
        self.nothing = view(array("H", [events.MISSING] * _FLUSH_SAMPLES), "H")
        self.state = s = view(events.zeros(STATE_WORDS, kept), "i")
        s[VERSION] = table[0]
        s[SILENT] = 1
        s[FS_MHZ] = fs_mhz
        s[SECOND] = (fs_mhz + 500) // 1000
        s[PER_SAMPLE] = (1024 * 1000 * TICK_HZ + fs_mhz // 2) // fs_mhz
        s[LOST] = s[BRIDGE] = (fs_mhz + 500 * _BRIDGES_A_SECOND) // (1000 * _BRIDGES_A_SECOND)
        s[MUTE] = 2
        s[HIGH_PASS] = FILTER_ZERO
        s[SKIP_BELOW] = A_COUNT
        s[CLIP_LEVEL] = 50 * A_COUNT
        s[EXPECTED] = 800 * MS
        s[NORMAL_AT] = BANK
        s[SINCE_V] = NO_PATTERN
        for at in range(HISTORY):
            s[TOTAL] = s[STEPS + at % STEPS_KEPT] = s[SIGNAL + at] = ZERO
        for default, _, _, word in LIMITS.values():
            s[word] = default
        self.set_limits(limits or {})

    def set_limits(self, limits: "dict[str, int]") -> None:
        write_limits(self.state, LIMITS, limits)

    def feed(self, samples: ptr16, start: int, stop: int) -> int:
        samples = view(samples, "H")
        if start < 0 or stop > len(samples):
            raise ValueError("outside the samples")
        return run(
            self.state, self.counts, self.weights, self.words, self.out, samples, start, stop
        )

    def finish(self) -> None:
        """Label the last beats and end every episode. The outbox must have been emptied."""
        s = self.state
        end = s[NOW]
        if end and not s[ENDED]:
            s[ENDED] = end
            s[BRIDGE] = 1 << 20  # the level is held, to flush the filters
            for _ in range(s[SECOND] // 12 + 1):  # 4/3 s
                self.feed(self.nothing, 0, _FLUSH_SAMPLES)
            close(s, self.out, end - 1, True)
            alert(s, self.out, events.VENTRICULAR_FIBRILLATION, events.END, end - 1, 0)

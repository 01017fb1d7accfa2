"""The self-calibrating monitor: beats, labels, signal quality and alerts
(docs/reference/monitor.md)."""

from array import array

from ecgcore.monitor.alerts import alert, close
from ecgcore.monitor.network import check
from ecgcore.monitor.stages import run
from ecgcore.native import const, ptr16, ptr32, view

# From the layout, by tools.monitor_slots.
_END = const(1)
_ROW = const(7)
_MISSING = const(32768)
_VENTRICULAR_FIBRILLATION = const(12)
_TOTAL = const(49)
_LOST = const(52)
_FS_MHZ = const(53)
_NOW = const(56)
_HIGH_PASS = const(59)
_MUTE = const(60)
_STEPS = const(62)
_PER_TICK = const(67)
_BRIDGE = const(68)
_CLIP_LEVEL = const(73)
_SKIP_BELOW = const(74)
_SECOND = const(85)
_ENDED = const(87)
_NORMAL_AT = const(96)
_AF_BEATS = const(124)
_SINCE_V = const(161)
_EXPECTED = const(184)
_BANK = const(701)
_SIGNAL = const(1237)
_STATE_WORDS = const(1846)
_DICTIONARY_WORDS = const(750)

# Each limit's default, lowest and highest value.
LIMITS = {
    "af_beats": (12, 4, 200),
    "bradycardia_bpm": (50, 20, 90),
    "pattern_cycles": (3, 3, 30),
    "pause_ms": (3000, 1500, 10000),
    "supraventricular_run_beats": (3, 3, 30),
    "tachycardia_bpm": (120, 95, 250),
    "ventricular_run_beats": (3, 3, 30),
    "vf_seconds": (4, 2, 12),
}


class Monitor:
    """A detector as `ecgcore.events` describes, for one lead at 125 to 1,000 Hz.

    Its filter rejects both 50 and 60 Hz.
    """

    def __init__(
        self,
        table: memoryview,
        fs_mhz: int,
        outbox: ptr32,
        limits: "dict[str, int] | None" = None,
    ) -> None:
        if not 125000 <= fs_mhz <= 1000000:
            raise ValueError("the rate must be 125 to 1000 Hz")
        if len(outbox) <= 32 * _ROW:
            raise ValueError("the outbox is too small")
        check(table)
        self.weights = view(table, "i")
        self.words = view(table, "H")
        self.out = view(outbox, "i")
        self.counts = view(bytearray(3 * _DICTIONARY_WORDS), "B")
        self.nothing = view(array("H", [_MISSING] * 16), "H")
        self.state = s = view(array("i", bytes(4 * _STATE_WORDS)), "i")
        s[_FS_MHZ] = fs_mhz
        s[_SECOND] = (fs_mhz + 500) // 1000
        s[_PER_TICK] = (1024 * 120000 + fs_mhz // 2) // fs_mhz
        s[_LOST] = s[_BRIDGE] = (fs_mhz + 16000) // 32000
        s[_MUTE] = 2
        s[_HIGH_PASS] = 1 << 28
        s[_SKIP_BELOW] = 8
        s[_CLIP_LEVEL] = 400
        s[_EXPECTED] = 8 * 800
        s[_NORMAL_AT] = _BANK
        s[_SINCE_V] = 9
        for at in range(256):
            s[_TOTAL] = s[_STEPS + at % 5] = s[_SIGNAL + at] = 1 << 20  # their zero
        for at, name in enumerate(sorted(LIMITS)):
            s[_AF_BEATS + at] = LIMITS[name][0]
        self.set_limits(limits or {})

    def set_limits(self, limits: "dict[str, int]") -> None:
        """Change some of LIMITS. If one is unknown or out of range, none is changed."""
        for name, value in limits.items():
            if name not in LIMITS or not isinstance(value, int):
                raise ValueError("no whole-number limit " + name)
            if not LIMITS[name][1] <= value <= LIMITS[name][2]:
                raise ValueError(name + " is out of range")
        for name, value in limits.items():
            self.state[_AF_BEATS + sorted(LIMITS).index(name)] = value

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
        end = s[_NOW]
        if end and not s[_ENDED]:
            s[_ENDED] = end
            s[_BRIDGE] = 1 << 20  # the level is held, to flush the filters
            for _ in range(s[_SECOND] // 12 + 1):
                self.feed(self.nothing, 0, 16)
            close(s, self.out, end - 1, True)
            alert(s, self.out, _VENTRICULAR_FIBRILLATION, _END, end - 1, 0)

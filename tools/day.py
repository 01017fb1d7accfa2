"""A simulated day with a restart, on a board whose clock is off, which meets a central for a minute
at each end. Prints how far the report's marks and episodes are from their true times.

    python -m tools.day --hours 15 --restart power_cut

The simulator's time is the board's, so true time is that less the drift.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ecgcore import wire
from ecgwear.jobs.batch import expand
from ecgwear.protocol.diary import tie_request
from ecgwear.report.analyze import analyze_joined
from ecgwear.sim import setups
from tools.rig import run_alone, steady_heart

MORNING = datetime.fromisoformat("2026-03-01T07:00:00+01:00")
RESTARTS = ("power_cut", "hang", "reboot")

_DELAY_MS = 80  # from a central's reading of its clock to the board's hearing of it
_MINUTE_MS = 60_000
_MARKS = 14
_LAST_BEAT_S, _PAUSE = 39.5, range(40, 45)


@dataclass(frozen=True)
class Day:
    """`restart_at` is the share of it that has passed by then."""

    hours: float
    drift_ppm: float
    restart: str
    restart_at: float = 0.4

    def true_time(self, board_ms: float) -> datetime:
        return MORNING + timedelta(milliseconds=board_ms / (1 + self.drift_ppm / 1e6))

    def _central(self, at_ms: int, request: bytes) -> Iterator[list[Any]]:
        yield [at_ms, "connected", True]
        yield [at_ms + 1000 + _DELAY_MS, "write", wire.CONTROL, request.hex()]
        yield [at_ms + _MINUTE_MS - 1000, "disconnected"]

    def script(self, end_ms: int) -> Iterator[list[Any]]:
        for at_ms in (5000, end_ms - _MINUTE_MS):
            request = bytes([wire.ADD_EVENT, 1]) + tie_request(self.true_time(at_ms + 1000))
            yield from self._central(at_ms, request)
        at_ms = round(self.restart_at * end_ms)
        if self.restart == "reboot":  # asked for by a central that does not tell the time
            yield from self._central(at_ms, bytes([wire.REBOOT, 1]) + wire.REBOOT_WORD)
        else:
            yield [at_ms, self.restart, 20_000]
        yield [end_ms, "quit"]


def live_through(day: Day, folder: Path) -> dict[str, Any]:
    end_ms = round(day.hours * 3_600_000)
    period_s = min(1200, end_ms // 4000)
    home = setups.prepare(
        folder / "board",
        steady_heart(period_s, _PAUSE),
        {"source": "electrodes", "profile": "batched"},
    )
    restart_ms = day.restart_at * end_ms
    presses_ms = [end_ms * n // (_MARKS + 1) for n in range(1, _MARKS + 1)]
    presses_ms = [ms for ms in presses_ms if not -2000 < ms - restart_ms < 15_000]
    presses_ms += [round(restart_ms) - 3000, round(restart_ms) + 16_000]  # the farthest from a tie
    run_alone(home, [*day.script(end_ms), *([ms, "button", 100] for ms in presses_ms)])
    home.extract("card", folder / "card")
    brief = analyze_joined(expand([folder / "card/recorded"]), folder, None, None, [])
    report = json.loads(Path(brief["report"]).with_suffix(".json").read_bytes())

    def errors_s(rows: list[dict[str, Any]], true_ms: list[Any]) -> list[float]:
        times = [datetime.fromisoformat(row["clock_time"]) for row in rows]
        return [min(abs(t - day.true_time(ms)) for ms in true_ms).total_seconds() for t in times]

    period_ms = home.signal[1]
    pauses_ms = [ms + 1000 * _LAST_BEAT_S for ms in range(0, end_ms - 50_000, period_ms)]
    marks_s = errors_s(report["symptoms"], presses_ms)
    pauses_s = errors_s([row for row in report["episodes"] if row["name"] == "pause"], pauses_ms)
    return {
        "marks": [len(marks_s), len(presses_ms)],
        "pauses": [len(pauses_s), len(pauses_ms)],
        "worst_mark_s": max(marks_s),
        "worst_pause_s": max(pauses_s),
        **report["clock"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=15)
    parser.add_argument("--drift-ppm", type=float, default=50)
    parser.add_argument("--restart", choices=RESTARTS, default=RESTARTS[0])
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(live_through(Day(**vars(parser.parse_args())), Path(folder)), indent=1))


if __name__ == "__main__":
    main()

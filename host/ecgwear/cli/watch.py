"""Shows a capture in the terminal as it runs, and says what it wrote."""

from collections import Counter
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import timedelta
from typing import Any

from rich.progress import BarColumn, TextColumn

from ecgcore import events, wire
from ecgwear.cli import output
from ecgwear.link import stopping
from ecgwear.protocol import diary, findings
from ecgwear.protocol.stream import Event, Health, Item, Listener, Samples, Segment
from ecgwear.records.capture_writer import Captured, CaptureWriter
from ecgwear.report.wording import beginning, elapsed

_STYLES = {"low": None, "medium": "yellow", "high": "bold red"}
_ACRONYMS = {"pvc": "PVC", "pac": "PAC", "qtc": "QTc", "qrs": "QRS"}
_QUIET_S = 60  # a frequent minor alert gets one line in this time; the files have them all


def _title(name: str) -> str:
    return " ".join(_ACRONYMS.get(word, word) for word in name.split("_"))


class Terminal:
    """A listener, inside a `with` block."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds = seconds
        self._bar = output.bar(TextColumn("{task.description}", markup=False), BarColumn())
        self._task = self._bar.add_task("Looking for the board", total=None)
        self._counts: Counter[str] = Counter()
        self._shown_s: dict[str, float] = {}
        self._rate = ""
        self._tie: diary.Tie | None = None
        self.health = Health(connected=True)

    def __enter__(self) -> "Terminal":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            self._segment, self._shown_s, self._minutes, self._tie = item, {}, 0, None
            source = f"{item.name} from the card" if item.source == "card" else "the electrodes"
            where = "host" if item.detector == "off" else "board"
            output.note(f"Streaming {source} at {item.fs:g} Hz. Alerts are raised on the {where}.")
            left = (item.length - item.first_index) / item.fs if item.length else None
            self._total_s = min(filter(None, (left, self._seconds)), default=None)
        elif isinstance(item, Samples) and not item.recovered:
            self._advance(self._time(item.index + len(item.values)))
        elif isinstance(item, Event):
            self._event(item)
        elif isinstance(item, Health):
            self._link(item)

    def _time(self, index: int) -> float:
        return max(index - self._segment.first_index, 0) / self._segment.fs

    def _advance(self, at_s: float) -> None:
        total = f" of {elapsed(self._total_s)}" if self._total_s else ""
        text = f"{elapsed(at_s)}{total}{self._rate}  {self._counts.total()} alerts"
        self._bar.update(self._task, description=text, completed=at_s, total=self._total_s)
        if self._bar.disable and at_s // 60 > self._minutes:
            self._minutes = int(at_s // 60)
            output.note(text)

    def _stamp(self, index: int) -> str:
        """The time of day once the board has been told it, else the time since the start."""
        if not (tie := self._tie):
            return elapsed(self._time(index))
        return f"{tie.moment + timedelta(seconds=(index - tie.index) / self._segment.fs):%H:%M:%S}"

    def _event(self, event: Event) -> None:
        self._tie = diary.tie_of(event) or self._tie
        if event.kind == wire.MARK:
            output.note(f"{self._stamp(event.index)}  {diary.mark_text(event)}", "bold")
        if event.kind == events.BEAT and event.values[1] > 0 and not event.recovered:
            self._rate = f"  {60_000 / event.values[1]:3.0f} bpm"
        if event.kind != events.ALERT or event.values[1] == events.END:
            return
        alert, at_s = findings.alert_of(event.row), self._time(event.index)
        self._counts[alert.name] += 1
        if alert.priority == "low" and at_s - self._shown_s.get(alert.name, -_QUIET_S) < _QUIET_S:
            return
        self._shown_s[alert.name] = at_s
        count = self._counts[alert.name]
        so_far = f" ({count} so far)" if count > 1 else ""
        line = f"{self._stamp(event.index)}  {_title(alert.name)}{so_far}"
        output.note(line, _STYLES[alert.priority])

    def _link(self, health: Health) -> None:
        before, self.health = self.health, health
        if health.connected != before.connected:
            output.note("Reconnected." if health.connected else "The link dropped. Reconnecting.")
        if health.lost_samples > before.lost_samples:
            lost = health.lost_samples - before.lost_samples
            output.warn(f"{lost:,} samples were missed and are not on the card. They are a gap.")
        for problem in health.problems:
            if problem not in before.problems:
                output.warn(f"On the board, {problem}.")


@asynccontextmanager
async def listening(
    writer: CaptureWriter, terminal: Terminal, live: bool, lsl: bool = False
) -> AsyncIterator[list[Listener]]:
    """The listeners that a command's options ask for, open for the length of the block."""
    async with AsyncExitStack() as stack:
        stack.callback(writer.close)
        listeners: list[Listener] = [writer, stack.enter_context(terminal)]
        if live:
            from ecgwear.web.view import LiveView

            view = await stack.enter_async_context(LiveView(writer.note))
            output.note(f"Live view: {view.url}", "bold")
            listeners.append(view)
        if lsl:
            from ecgwear.link.lsl import LslOutlet

            listeners.append(await stack.enter_async_context(LslOutlet()))
        yield listeners


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run to its end, or to Ctrl-C, SIGTERM or SIGHUP, which let it tidy up."""
    with suppress(KeyboardInterrupt):
        stopping.run(work)


def summary(written: list[Captured], health: Health) -> dict[str, Any]:
    counts = ("reconnects", "recovered_samples", "lost_samples")
    records = [captured.summary() for captured in written]
    return {"records": records} | {name: getattr(health, name) for name in counts}


def say_findings(found: dict[str, Any]) -> None:
    if found["beats"]:
        labels = ", ".join(
            f"{count:,} {label}" for label, count in found["labels"].items() if count
        )
        output.say(f"  Beats: {found['beats']:,} ({labels})")
    alerts = ", ".join(f"{count:,} {_title(name)}" for name, count in found["alerts"].items())
    output.say(f"  Alerts: {alerts or 'none'}")


def say_summary(result: dict[str, Any]) -> None:
    for record in result["records"]:
        gaps = f"{record['invalid_samples']:,} in gaps" if record["invalid_samples"] else "no gaps"
        duration = elapsed(record["samples"] / record["fs"])
        output.say(f"Captured {duration}: {record['samples']:,} samples, {gaps}.", "bold")
        if record["start"]:
            output.say(f"  Recorded {beginning(record['start'])}")
        say_findings(record)
        output.say(f"  Wrote {record['record']}.hea (WFDB), with .dat, .beat and .csv files")
    if not result["records"]:
        output.say("No samples came, so nothing was written.")

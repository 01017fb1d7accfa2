"""How the report and the live view say times, numbers and the names of alerts."""

from dataclasses import dataclass, replace
from datetime import datetime

from ecgwear.records.dating import Dating

MISSING = "\u2013"

ALERT_TITLES = {
    "ventricular_fibrillation": "Ventricular flutter or fibrillation",
    "ventricular_run": "Ventricular run",
    "pause": "Pause",
    "atrial_fibrillation": "Atrial fibrillation",
    "atrial_flutter": "Atrial flutter",
    "supraventricular_tachycardia": "Supraventricular tachycardia",
    "blocked_p_wave": "Blocked P wave",
    "supraventricular_run": "Supraventricular run",
    "bradycardia": "Bradycardia",
    "tachycardia": "Tachycardia",
    "long_qtc": "Long QTc",
    "wide_qrs": "Wide QRS",
    "long_pr": "Long PR",
    "pacing": "Pacing",
    "couplet": "Ventricular couplet",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
    "anomaly": "Compression anomaly",
    "pvc": "PVC",
    "pac": "PAC",
}
"""The gravest first."""

VERDICT_TITLES = {
    "normal": "Normal rhythm",
    "atrial_fibrillation": "Atrial fibrillation",
    "other": "Other rhythm",
    "unreadable": "Unreadable",
}


def figure(value: float | None, digits: int = 0, unit: str = "") -> str:
    if value is None:
        return MISSING
    return f"{value:,.{digits}f}{unit if unit in ('', '%') else chr(0xA0) + unit}"


def percent(value: float | None) -> str:
    """Never rounds something to nothing, or nearly all to all."""
    if value is not None and (0 < value < 0.05 or 99.95 <= value < 100):
        return "<0.1%" if value < 1 else ">99.9%"
    return figure(value, 0 if value in (0, 100) else 1, "%")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 10:
        return figure(seconds, 1, "s")
    minutes, rest = divmod(round(seconds), 60)
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (rest * (minutes < 60), "s")]
    return " ".join(figure(value, 0, unit) for value, unit in parts if value)


def elapsed(at_s: float, seconds: bool = True) -> str:
    minutes, rest = divmod(int(at_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + f":{rest:02}" * seconds


def beginning(start: str | None) -> str:
    """From a summary's `start`; empty if it has none."""
    return f"from {datetime.fromisoformat(start):%d %b %Y, %H:%M:%S %Z}".strip() if start else ""


@dataclass(frozen=True)
class Clock:
    """The time of day if the recording has one, else the time since it began."""

    dating: Dating | None
    duration_s: float

    @property
    def offset_s(self) -> float:
        if not self.dating:
            return 0
        start = self.dating.start
        return start.hour * 3600 + start.minute * 60 + start.second + start.microsecond / 1e6

    def __call__(self, at_s: float, seconds: bool = True) -> str:
        if self.dating:
            weekday = "%a " if self.duration_s > 86400 + 60 else ""
            return f"{self.dating.at(at_s):{weekday}%H:%M{':%S' * seconds}}"
        return elapsed(at_s, seconds)

    def tick(self, at_s: float, step_s: float) -> str:
        if not self.dating and self.duration_s < 3600:
            return f"{int(at_s) // 60}:{int(at_s) % 60:02}"
        # A tick stands for a round time, which the drift would leave it just short of.
        round_times = replace(self, dating=self.dating and replace(self.dating, drift_ppm=0))
        return round_times(at_s + 1e-3, seconds=step_s < 60)

    @property
    def axis_title(self) -> str:
        return "time of day" if self.dating else "min:s" if self.duration_s < 3600 else "h:min"

"""A detector's findings as annotations and tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ecgcore import events
from ecgwear.protocol.findings import INTERVALS, PEAKS, Alert, Detection
from ecgwear.records import suffixes
from ecgwear.records.annotations import Mark, annotation_file
from ecgwear.records.dating import Dating
from ecgwear.records.files import write_atomic

# Where episodes overlap, the first of these names the rhythm.
RHYTHMS = {
    "ventricular_fibrillation": "(VFL",
    "ventricular_run": "(VT",
    "atrial_fibrillation": "(AFIB",
    "atrial_flutter": "(AFL",
    "supraventricular_run": "(SVTA",
    "pacing": "(P",
    "bigeminy": "(B",
    "trigeminy": "(T",
    "bradycardia": "(SBR",
}
_ALL_SIGNALS_UNREADABLE = -1


def _rhythm_marks(alerts: list[Alert]) -> Iterator[Mark]:
    steps: dict[int, list[tuple[str, int]]] = {}
    for alert in alerts:
        if alert.name in RHYTHMS:
            steps.setdefault(alert.onset, []).append((alert.name, 1))
            if alert.end is not None:  # an episode includes the beat at its end
                steps.setdefault(alert.end + 1, []).append((alert.name, -1))
    depth, current = dict.fromkeys(RHYTHMS, 0), "(N"
    for index in sorted(steps):
        for name, step in steps[index]:
            depth[name] += step
        rhythm = next((RHYTHMS[name] for name in RHYTHMS if depth[name]), "(N")
        if rhythm != current:
            yield index, "+", 0, rhythm
            current = rhythm


def marks(found: Detection) -> list[Mark]:
    """The annotations of a `.beat` file, in no particular order."""
    out: list[Mark] = [(0, "+", 0, "(N")] if len(found.beats) else []
    out += _rhythm_marks(found.alerts)
    onsets = {stretch.onset for stretch in found.unreadable}
    for stretch in found.unreadable:
        out.append((stretch.onset, "~", _ALL_SIGNALS_UNREADABLE, stretch.cause))
        if stretch.end is not None and stretch.end not in onsets:
            out.append((stretch.end, "~", 0, ""))
    # The plain detector finds no beats: each of its alerts is its guess at a PVC.
    out += [(alert.onset, "V", 0, alert.name) for alert in found.alerts if alert.name == "anomaly"]
    beats = zip(found.beats.tolist(), found.labels.tolist(), strict=True)
    return out + [(index, label, 0, "") for index, label in beats]


def marks_of_row(row: Sequence[int]) -> list[Mark]:
    """What one row adds to a `.beat` file, taken alone: overlapping episodes need `marks`."""
    kind, index, code, phase = row[:4]
    if kind == events.BEAT:
        return [(index, events.BEAT_LABELS[code], 0, "")]
    if kind == events.QUALITY:
        cause = events.QUALITY_NAMES[code]
        return [(index, "~", _ALL_SIGNALS_UNREADABLE, cause) if code else (index, "~", 0, "")]
    name = events.ALERT_NAMES[code] if kind == events.ALERT else None
    if name in RHYTHMS:
        return [
            (index + 1, "+", 0, "(N") if phase == events.END else (index, "+", 0, RHYTHMS[name])
        ]
    return [(index, "V", 0, name)] if name == "anomaly" and phase != events.END else []


def _measurement_lines(found: Detection) -> list[str]:
    peaks = [f"{wave.lower()}_{what}" for what in ("ms", "height") for wave in PEAKS]
    lines = [",".join(["sample", "time_s", *INTERVALS, "confidence", *peaks])]
    for each in found.measurements:
        cells = [each.index, f"{each.index / found.fs:.3f}"]
        cells += [getattr(each, name) or "" for name in (*INTERVALS, "confidence")]
        cells += [each.peak_times_ms.get(wave, "") for wave in PEAKS]
        cells += [f"{each.peak_heights[w]:.4g}" if w in each.peak_heights else "" for w in PEAKS]
        lines.append(",".join(map(str, cells)))
    return lines


def _alert_lines(found: Detection) -> list[str]:
    return ["alert,priority,onset_sample,end_sample,onset_s,measure,delay_s"] + [
        f"{a.name},{a.priority},{a.onset},{'' if a.end is None else a.end},"
        f"{a.onset / found.fs:.3f},{a.measure},{a.delay_s}"
        for a in found.alerts
    ]


def _table(lines: list[str], times_s: list[float], dating: Dating | None) -> bytes:
    if dating:
        times = ["clock_time", *map(dating.text, times_s)]
        lines = [f"{line},{time}" for line, time in zip(lines, times, strict=True)]
    return "".join(f"{line}\n" for line in lines).encode()


def contents(
    found: Detection, notes: Sequence[Mark] = (), dating: Dating | None = None
) -> dict[str, bytes]:
    """Each file, by its suffix. The annotations take any further `notes`. A `dating` adds a column
    to the tables, and is for when the user asks: programs count on the columns that they have."""
    onsets_s = [alert.onset / found.fs for alert in found.alerts]
    measured_s = [each.index / found.fs for each in found.measurements]
    return {
        suffixes.BEATS: annotation_file([*marks(found), *notes]),
        suffixes.ALERTS: _table(_alert_lines(found), onsets_s, dating),
        suffixes.MEASUREMENTS: _table(_measurement_lines(found), measured_s, dating),
    }


def write(
    found: Detection,
    folder: Path,
    name: str,
    notes: Sequence[Mark] = (),
    dating: Dating | None = None,
) -> list[Path]:
    """Write NAME.beat, with any further `notes`, NAME.alerts.csv and NAME.measurements.csv."""
    made = contents(found, notes, dating)
    files = {folder / f"{name}.{suffix}": data for suffix, data in made.items()}
    for path, data in files.items():
        write_atomic(path, data)
    return list(files)


def write_look(found: Detection, folder: Path, name: str, notes: Sequence[Mark] = ()) -> None:
    """Write the second look's NAME.look and NAME.findings.csv, laid out as the board's are."""
    write_atomic(folder / f"{name}.{suffixes.LOOK}", annotation_file([*marks(found), *notes]))
    write_atomic(folder / f"{name}.{suffixes.FINDINGS}", _table(_alert_lines(found), [], None))

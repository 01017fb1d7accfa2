"""The report as one HTML page, with no scripts and nothing to fetch."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ecgwear.report import charts, paper
from ecgwear.report.rhythm import RATE_WINDOW_BEATS
from ecgwear.report.strips import strips
from ecgwear.report.study import Study, episodes_by_name
from ecgwear.report.wording import ALERT_TITLES, MISSING, Clock, count, duration, figure, percent

_Numbers = dict[str, Any]

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_POOR_BELOW_PCT = 80
_MUCH_ECTOPY_PCT = 20
_SHORTEST_HRV_S = 300
_FELT_WITHIN_S = 60
_MOST_SYMPTOM_ROWS = 200
_INTERVAL_TITLES = {
    "pr": "PR",
    "qrs": "QRS",
    "qt": "QT",
    "qtc_fridericia": "QTc Fridericia",
    "qtc_bazett": "QTc Bazett",
}


def render(study: Study) -> str:
    numbers = study.numbers
    clock = Clock(study.recording.dating, study.rhythm.duration_s)
    summary = "".join(f"<p>{escape(words)}</p>" for words in _summary(numbers, clock))
    sections = [
        _heading(study),
        _tiles(numbers),
        _section("Summary", summary + _note(_about_times(clock))),
        _section("Heart rate and rhythm", _wide(charts.overview(study, clock))),
        _columns(
            _section("Ectopic beats", _ectopy(numbers)),
            _section("Episodes", _episodes(numbers)),
            "narrow-first",
        ),
        _section("Symptoms", _symptoms(numbers, clock), "long") if numbers["symptoms"] else "",
        _section("Heart rate variability", _variability(study)),
        _section("Typical beat and intervals", _typical(study)),
        _section("Interval trends", _interval_trends(study, clock)),
        _section("Hour by hour", _hours(numbers, clock), "long") if numbers["hours"] else "",
        _section("Strips", _STRIP_KEY + strips(study, clock), "long"),
    ]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>ECG report: {escape(numbers["record"])}</title>'
        f"<style>{style}</style></head>\n<body>{paper.shared_paper()}<main>\n"
        + "\n".join(sections)
        + f"\n<footer>ecgwear {version('ecgwear')}</footer></main></body></html>\n"
    )


_STRIP_KEY = (
    '<p class="note">Beats: <b>N</b> normal, <b class="S">S</b> supraventricular, '
    '<b class="V">V</b> ventricular, <b class="Q">Q</b> unclassified, with RR intervals in ms. '
    "A bar underlines the event; grey is unreadable. Baseline wander is removed. "
    "The scale is true when printed at 100%.</p>"
)


def _section(title: str, body: str, style: str = "") -> str:
    return f'<section class="{style}"><h2>{title}</h2>{body}</section>'


def _columns(left: str, right: str, style: str) -> str:
    return f'<div class="columns {style}"><div>{left}</div><div>{right}</div></div>'


def _wide(picture: str) -> str:
    return f'<div class="wide">{picture}</div>'


def _note(words: str) -> str:
    return f'<p class="note">{escape(words)}</p>'


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    top = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in head)
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    return f"<table>{f'<thead><tr>{top}</tr></thead>' if top else ''}<tbody>{body}</tbody></table>"


def _heading(study: Study) -> str:
    recording = study.recording
    dating = recording.dating
    facts = [f"{dating.start:%d %b %Y, %H:%M %Z}".strip() if dating else "no time of day"]
    facts += [recording.lead, f"{recording.fs:g} Hz"]
    facts += ["amplitude uncalibrated"] if recording.units != "mV" else []
    return (
        f"<header><div><h1>ECG report <span>{escape(recording.name)}</span></h1>"
        f"<p>{escape(' · '.join(facts))}</p></div>"
        '<p class="caution">Automatic analysis of one lead, not reviewed.<br>'
        "ecgwear is not a medical device.</p></header>"
    )


def _tiles(numbers: _Numbers) -> str:
    rate, qtc = numbers["heart_rate"], numbers["intervals"]["qtc_fridericia"]
    extremes = f"{figure(rate['min_bpm'])} to {figure(rate['max_bpm'])}"
    tiles = [
        (
            "Duration",
            duration(numbers["duration_s"]),
            f"{percent(numbers['readable_pct'])} readable",
        ),
        ("Heart rate", figure(rate["mean_bpm"], 0, "bpm"), extremes if rate["min_bpm"] else ""),
        *(
            (f"{kind.upper()} burden", percent(beats["burden_pct"]), count(beats["count"], "beat"))
            for kind in ("pvc", "pac")
            for beats in [numbers[kind]]
        ),
        ("SDNN", figure(numbers["hrv"]["sdnn_ms"], 0, "ms"), "normal beats"),
        ("QTc", figure(qtc["median_ms"], 0, "ms"), "Fridericia"),
    ]
    cells = (
        f"<div><dt>{a}</dt><dd>{escape(b)}</dd><dd>{escape(c)}</dd></div>" for a, b, c in tiles
    )
    return f'<dl class="tiles">{"".join(cells)}</dl>'


def _summary(numbers: _Numbers, clock: Clock) -> Iterable[str]:
    rate = numbers["heart_rate"]
    if (numbers["readable_pct"] or 0) < _POOR_BELOW_PCT:
        yield f"Only {percent(numbers['readable_pct'])} of the recording could be read."
    if rate["mean_bpm"] is None:
        yield "Too few beats were found to measure. Check the lead and the sampling rate."
        return
    words = f"{count(numbers['beats'], 'beat')} at a mean rate of {rate['mean_bpm']:.0f} bpm"
    if rate["min_bpm"]:
        words += f", from {rate['min_bpm']:.0f} (at\xa0{clock(rate['min_at_s'])})"
        words += f" to {rate['max_bpm']:.0f} (at\xa0{clock(rate['max_at_s'])})"
    longest = figure(rate["longest_rr_ms"] / 1000, 2, "s")
    yield f"{words}. The longest RR interval is {longest} (at\xa0{clock(rate['longest_rr_at_s'])})."
    yield " ".join(_ectopy_in_words(numbers[kind], kind.upper()) for kind in ("pvc", "pac"))
    episodes = episodes_by_name(numbers)
    seen, unseen = [], []
    for name in ("ventricular_fibrillation", "atrial_fibrillation", "pause"):
        title = ALERT_TITLES[name]
        if name not in episodes:
            unseen.append(title.lower().replace("flutter or ", ""))
        elif name == "atrial_fibrillation":
            seen.append(f"{title} for {percent(numbers['af_burden_pct'])} of the readable time.")
        else:
            lengths_s = [episode["duration_s"] for episode in episodes[name]]
            number = count(len(lengths_s), "episode") + ", the longest" * (len(lengths_s) > 1)
            seen.append(f"{title}: {number} of {duration(max(lengths_s))}.")
    seen += [f"Not detected: {', '.join(unseen)}."] if unseen else []
    seen += [f"{count(len(numbers['symptoms']), 'symptom')} marked."] * bool(numbers["symptoms"])
    yield " ".join(seen)


def _about_times(clock: Clock) -> str:
    if not (dating := clock.dating):
        return "Times count from the start. To date the recording, analyse it with --start."
    words = "Times are by the clock"
    if dating.error_s is not None:
        words += f", good to about {duration(dating.error_s)}"
    if (drift_s := abs(dating.drift_ppm) / 1e6 * clock.duration_s) >= 0.1:
        words += f", after a correction of {duration(drift_s)} for the recorder's drift"
    return f"{words}."


def _symptoms(numbers: _Numbers, clock: Clock) -> str:
    """Each mark, with the episodes that were under way in the minute before it."""
    rows, episodes = [], episodes_by_name(numbers)
    for mark in numbers["symptoms"][:_MOST_SYMPTOM_ROWS]:
        at_s = mark["at_s"]
        titles = [
            ALERT_TITLES[name]
            for name, named in episodes.items()
            if any(0 <= at_s - e["onset_s"] <= e["duration_s"] + _FELT_WITHIN_S for e in named)
        ]
        rows.append([clock(at_s), mark["text"], ", ".join(titles) or MISSING])
    table = _table(["Time", "Note", "Episodes in the minute before"], rows)
    more = len(numbers["symptoms"]) - len(rows)
    return f'<div class="words">{table}</div>' + _note(f"{more:,} more are in the JSON.") * bool(
        more
    )


def _ectopy_in_words(beats: _Numbers, name: str) -> str:
    if not beats["count"]:
        return f"No {name}s."
    groups = [count(beats[f"{kind}s"], kind) for kind in ("couplet", "run") if beats[f"{kind}s"]]
    words = f"{count(beats['count'], name)} ({percent(beats['burden_pct'])})"
    words += f", with {' and '.join(groups)}" if groups else ""
    words += ", the longest" if beats["runs"] > 1 else ""
    return words + (f" of {beats['longest_run_beats']} beats." if beats["runs"] else ".")


def _ectopy(numbers: _Numbers) -> str:
    both = numbers["pvc"], numbers["pac"]
    titles = {"count": "Beats", "per_hour": "Per hour", "singles": "Isolated"}
    titles |= {"couplets": "Couplets", "runs": "Runs of 3 or more"}
    rows = [[title, *(figure(beats[key]) for beats in both)] for key, title in titles.items()]
    unclassified = numbers["labels"]["Q"]
    note = _note(f"{count(unclassified, 'beat')} could not be classified.") if unclassified else ""
    return _table(["", "PVC", "PAC"], rows) + note


def _episodes(numbers: _Numbers) -> str:
    rows = []
    for name, named in episodes_by_name(numbers).items():
        lengths_s = [episode["duration_s"] for episode in named]
        rates = [e["mean_bpm"] for e in named if e["mean_bpm"] and name != "pause"] or [None]
        lowest, highest = figure(min(rates)), figure(max(rates))
        lengths = [duration(s) if s else MISSING for s in (sum(lengths_s), max(lengths_s))]
        bpm = lowest if lowest == highest else f"{lowest}{MISSING}{highest}"
        rows.append([ALERT_TITLES[name], figure(len(named)), *lengths, bpm])
    return (
        _table(["", "Count", "Total", "Longest", "bpm"], rows) if rows else "<p>None detected.</p>"
    )


def _variability(study: Study) -> str:
    numbers, hrv = study.numbers, study.numbers["hrv"]
    if hrv["sdnn_ms"] is None:
        return "<p>Too few normal beats follow one another to measure it.</p>"
    rows = [
        ("Mean NN", figure(hrv["mean_nn_ms"], 0, "ms")),
        ("SDNN", figure(hrv["sdnn_ms"], 1, "ms")),
        *([("SDANN", figure(hrv["sdann_ms"], 1, "ms"))] if hrv["sdann_ms"] is not None else []),
        ("RMSSD", figure(hrv["rmssd_ms"], 1, "ms")),
        ("pNN50", percent(hrv["pnn50_pct"])),
        ("Poincaré SD1", figure(hrv["sd1_ms"], 1, "ms")),
        ("Poincaré SD2", figure(hrv["sd2_ms"], 1, "ms")),
    ]
    note = (
        f"From {count(hrv['nn_intervals'], 'interval')} between normal beats, outside atrial "
        "fibrillation and noise. The ellipse on the Poincaré plot spans SD1 and SD2."
    )
    if numbers["pvc"]["burden_pct"] + numbers["pac"]["burden_pct"] > _MUCH_ECTOPY_PCT:
        note += " With so many ectopic beats these figures say little about the sinus node."
    if numbers["duration_s"] < _SHORTEST_HRV_S:
        note += " Reference values assume five minutes or more."
    return _columns(_table([], rows) + _note(note), charts.poincare(study), "narrow-last")


def _typical(study: Study) -> str:
    rows, board = [], study.numbers["board_intervals"]
    for name, title in _INTERVAL_TITLES.items():
        spread = study.numbers["intervals"][name]
        median, low, high = (figure(spread[f"{key}_ms"]) for key in ("median", "q1", "q3"))
        quartiles = MISSING if median == MISSING else f"{low}{MISSING}{high}"
        counts = [figure(spread["beats"]), figure(spread["confidence"], 2)]
        own = figure(board.get(f"{name.removesuffix('_fridericia')}_ms"))
        rows.append([title, median, quartiles, *counts, own])
    table = _table(["ms", "Median", "Quartiles", "Beats", "Conf.", "Board"], rows) + _note(
        "Measured on the normal beats whose waves were clear. Conf. is the model's mean "
        "confidence in them, from 0 to 1. Board is the median of the board's own method, over "
        f"{count(board['measurements'], 'average beat')}. One lead may read shorter than twelve do."
    )
    if not study.typical:
        return _columns("<p>Too few clear normal beats to draw one.</p>", table, "beat")
    picture, scale = paper.typical(study, study.typical)
    note = f"The median of {study.typical.count} beats, 80% in the band. {scale}."
    return _columns(picture + _note(note), table, "beat")


def _interval_trends(study: Study, clock: Clock) -> str:
    rows = study.numbers["interval_trend"]
    each = f" in each {duration(rows[1]['start_s'])}" if len(rows) > 1 else ""
    return _wide(charts.interval_trends(study, clock)) + _note(f"Median and quartiles{each}.")


def _hours(numbers: _Numbers, clock: Clock) -> str:
    keys = ("beats", "min_bpm", "mean_bpm", "max_bpm", "pvc", "pac")
    rows = (
        [clock(row["start_s"], seconds=False), percent(row["readable_pct"])]
        + [figure(row[key]) for key in keys]
        for row in numbers["hours"]
    )
    head = ["From", "Readable", "Beats", "Lowest bpm", "Mean bpm", "Highest bpm", "PVCs", "PACs"]
    return _table(head, rows) + _note(f"Extremes are means over {RATE_WINDOW_BEATS} beats.")

"""The Holter report on a long recording."""

from typing import Any

from ecgwear.report import charts, disagreement_section, markup, paper, summary, symptom_table
from ecgwear.report.rhythm import RATE_WINDOW_BEATS
from ecgwear.report.strips import strips
from ecgwear.report.study import Study, episodes_by_name
from ecgwear.report.wording import ALERT_TITLES, MISSING, Clock, count, duration, figure, percent

_Numbers = dict[str, Any]

_MUCH_ECTOPY_PCT = 20
_SHORTEST_HRV_S = 300


def render(study: Study) -> str:
    numbers = study.numbers
    clock = Clock(study.recording.dating, study.rhythm.duration_s)
    words = [*summary.sentences(numbers, clock), disagreement_section.in_words(numbers)]
    words.append(summary.reviewed(numbers))
    summed_up = markup.section(
        "Summary", markup.paragraphs(words) + markup.note(_about_times(clock))
    )
    shown = markup.section("Strips", _STRIP_KEY + strips(study, clock), "long")
    marks = symptom_table.render(numbers, symptom_table.rows(numbers, clock))
    felt = markup.section("Symptoms", marks, "long") if numbers["symptoms"] else ""
    compared = disagreement_section.render(study, clock)
    if numbers["verdict"] == "unreadable" and not numbers["beats"]:
        sections = [summary.verdict(numbers), summed_up, felt, compared, shown]
        return markup.document(study, sections)
    sections = [
        summary.verdict(numbers),
        _tiles(numbers),
        summed_up,
        markup.section("Heart rate and rhythm", markup.wide(charts.overview(study, clock))),
        markup.columns(
            markup.section("Ectopic beats", _ectopy(numbers)),
            markup.section("Episodes", _episodes(numbers)),
            "narrow-first",
        ),
        felt,
        markup.section("Heart rate variability", _variability(study)),
        markup.section("Typical beat and intervals", _typical(study)),
        markup.section("Interval trends", _interval_trends(study, clock)),
        markup.section("Hour by hour", _hours(numbers, clock), "long") if numbers["hours"] else "",
        compared,
        shown,
    ]
    return markup.document(study, sections)


_STRIP_KEY = (
    f'<p class="note">{markup.BEAT_KEY}, with RR intervals in ms. '
    "A bar underlines the event; grey is unreadable. Baseline wander is removed. "
    "The scale is true when printed at 100%.</p>"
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
    return markup.tiles(tiles)


def _about_times(clock: Clock) -> str:
    if not (dating := clock.dating):
        return "Times count from the start. To date the recording, analyse it with --start."
    words = "Times are by the clock"
    if dating.error_s is not None:
        words += f", good to about {duration(dating.error_s)}"
    if (drift_s := abs(dating.drift_ppm) / 1e6 * clock.duration_s) >= 0.1:
        words += f", after a correction of {duration(drift_s)} for the recorder's drift"
    return f"{words}."


def _ectopy(numbers: _Numbers) -> str:
    both = numbers["pvc"], numbers["pac"]
    titles = {"count": "Beats", "per_hour": "Per hour", "singles": "Isolated"}
    titles |= {"couplets": "Couplets", "runs": "Runs of 3 or more"}
    rows = [[title, *(figure(beats[key]) for beats in both)] for key, title in titles.items()]
    unclassified = numbers["labels"]["Q"]
    note = (
        markup.note(f"{count(unclassified, 'beat')} could not be classified.")
        if unclassified
        else ""
    )
    return markup.table(["", "PVC", "PAC"], rows) + note


def _episodes(numbers: _Numbers) -> str:
    rows = []
    for name, named in episodes_by_name(numbers).items():
        lengths_s = [episode["duration_s"] for episode in named]
        rates = [e["mean_bpm"] for e in named if e["mean_bpm"] and name != "pause"] or [None]
        lowest, highest = figure(min(rates)), figure(max(rates))
        lengths = [duration(s) if s else MISSING for s in (sum(lengths_s), max(lengths_s))]
        bpm = lowest if lowest == highest else f"{lowest}{MISSING}{highest}"
        rows.append([ALERT_TITLES[name], figure(len(named)), *lengths, bpm])
    listed = markup.table(["", "Count", "Total", "Longest", "bpm"], rows) if rows else ""
    absent = summary.not_detected(numbers)
    if not rows and not absent:
        return "<p>No episode is listed, but too little could be read to rule one out.</p>"
    return listed + markup.note(absent) * bool(absent)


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
    return markup.columns(
        markup.table([], rows) + markup.note(note), charts.poincare(study), "narrow-last"
    )


def _typical(study: Study) -> str:
    rows, board = [], study.numbers["board_intervals"]
    for name, title in summary.INTERVAL_TITLES.items():
        spread = study.numbers["intervals"][name]
        median, low, high = (figure(spread[f"{key}_ms"]) for key in ("median", "q1", "q3"))
        quartiles = MISSING if median == MISSING else f"{low}{MISSING}{high}"
        counts = [figure(spread["beats"]), figure(spread["confidence"], 2)]
        own = figure(board.get(f"{name.removesuffix('_fridericia')}_ms"))
        rows.append([title, median, quartiles, *counts, own])
    table = markup.table(
        ["ms", "Median", "Quartiles", "Beats", "Conf.", "Board"], rows
    ) + markup.note(
        "Measured on the normal beats whose waves were clear. Conf. is the model's mean "
        "confidence in them, from 0 to 1. Board is the median of the board's own method, over "
        f"{count(board['measurements'], 'average beat')}. One lead may read shorter than twelve do."
    )
    if not study.typical:
        return markup.columns("<p>Too few clear normal beats to draw one.</p>", table, "beat")
    picture, scale = paper.typical(study, study.typical)
    note = f"The median of {study.typical.count} beats, 80% in the band. {scale}."
    return markup.columns(picture + markup.note(note), table, "beat")


def _interval_trends(study: Study, clock: Clock) -> str:
    rows = study.numbers["interval_trend"]
    each = f" in each {duration(rows[1]['start_s'])}" if len(rows) > 1 else ""
    return markup.wide(charts.interval_trends(study, clock)) + markup.note(
        f"Median and quartiles{each}."
    )


def _hours(numbers: _Numbers, clock: Clock) -> str:
    keys = ("beats", "min_bpm", "mean_bpm", "max_bpm", "pvc", "pac")
    rows = (
        [clock(row["start_s"], seconds=False), percent(row["readable_pct"])]
        + [figure(row[key]) for key in keys]
        for row in numbers["hours"]
    )
    head = ["From", "Readable", "Beats", "Lowest bpm", "Mean bpm", "Highest bpm", "PVCs", "PACs"]
    return markup.table(head, rows) + markup.note(
        f"Extremes are means over {RATE_WINDOW_BEATS} beats."
    )

"""The report on a short recording: the verdict, the whole trace and the intervals, on one page."""

from collections.abc import Iterator
from math import ceil
from typing import Any

from ecgwear.report import disagreement_section, full_trace, markup, summary, symptom_table
from ecgwear.report.study import Study, episodes_by_name
from ecgwear.report.wording import ALERT_TITLES, Clock, count, duration, figure, percent

LONGEST_S = 180

# What a Letter page, the shorter, has left for the trace and the lines of text that vary.
_ROOM_MM = 178
_LINE_MM, _LINE_LETTERS, _CELL_LETTERS = 5.0, 100, 36
_TITLE_LETTERS = 24
_DENSE_FROM_LINES, _DENSE_SHARE = 14, 0.55  # smaller type, which takes this share of the room
_MOST_SYMPTOMS, _MOST_LETTERS = 5, 70


def suits(study: Study) -> bool:
    return round(study.rhythm.duration_s) <= LONGEST_S


def render(study: Study) -> str:
    numbers = study.numbers
    clock = Clock(study.recording.dating, study.rhythm.duration_s)
    words = [*filter(None, _summary(numbers))]
    symptoms = [
        [time, _shortened(note), _shortened(episodes)]
        for time, note, episodes in symptom_table.rows(numbers, clock, _MOST_SYMPTOMS)
    ]
    lines = sum(ceil(len(text) / _LINE_LETTERS) for text in (" ".join(numbers["reasons"]), *words))
    lines += sum(1 + max(map(len, row)) // _CELL_LETTERS for row in symptoms) + 5 * bool(symptoms)
    felt = f'<figure class="symptom">{symptom_table.render(numbers, symptoms)}</figure>'
    lines += 2 * (len(study.recording.name) // _TITLE_LETTERS)
    dense = lines > _DENSE_FROM_LINES
    text_mm = _LINE_MM * lines * (_DENSE_SHARE if dense else 1)
    picture, scale = full_trace.draw(study, clock, _ROOM_MM - text_mm)
    sections = [
        summary.verdict(numbers),
        _tiles(numbers) if numbers["beats"] else "",
        markup.section("Summary", markup.paragraphs(words)),
        markup.section("Symptoms", felt) if symptoms else "",
        markup.section(
            f"The whole trace <small>{scale}</small>", markup.wide(picture) + _key(numbers)
        ),
        disagreement_section.render(study, clock, "unprinted"),
    ]
    return markup.document(study, sections, "short dense" if dense else "short")


def _key(numbers: dict[str, Any]) -> str:
    beats = f"{markup.BEAT_KEY}. " if numbers["beats"] else ""
    marks = "A violet line is a symptom. " if numbers["symptoms"] else ""
    return (
        f'<p class="note">{beats}{marks}Grey is unreadable. Baseline wander is removed. '
        "The scale is true when printed at 100%.</p>"
    )


def _tiles(numbers: dict[str, Any]) -> str:
    rate = numbers["heart_rate"]
    lowest, highest = figure(rate["min_bpm"]), figure(rate["max_bpm"])
    extremes = f"{lowest} to {highest}" if lowest != highest else "mean"
    tiles = [("Heart rate", figure(rate["mean_bpm"], 0, "bpm"), extremes)]
    for name, title in summary.INTERVAL_TITLES.items():
        spread = numbers["intervals"][name]
        detail = f"median of {spread['beats']}" if spread["median_ms"] else "not measured"
        tiles.append((title, figure(spread["median_ms"], 0, "ms"), detail))
    return markup.tiles(tiles)


def _summary(numbers: dict[str, Any]) -> Iterator[str]:
    length = duration(numbers["duration_s"])
    if not numbers["beats"] and not numbers["episodes"]:
        yield f"The recording lasts {length}. Nothing was measured in it, and nothing is ruled out."
    else:
        words = f"{count(numbers['beats'], 'beat')} in {length}, "
        words += f"{percent(numbers['readable_pct'])} of it readable. "
        yield words + summary.ectopy(numbers)
    titles = [
        ALERT_TITLES[name]
        + " (possible)" * (name == "atrial_fibrillation" and named[0]["priority"] == "low")
        + f" ({len(named)})" * (len(named) > 1)
        for name, named in episodes_by_name(numbers).items()
    ]
    yield f"Episodes: {', '.join(map(summary.in_sentence, titles))}." if titles else ""
    yield summary.not_detected(numbers)
    yield disagreement_section.in_words(numbers)
    yield summary.reviewed(numbers)


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"

"""What a report says first: the verdict, and the findings in sentences."""

from collections.abc import Iterable
from html import escape
from typing import Any

from ecgwear.report.study import episodes_by_name
from ecgwear.report.wording import (
    ALERT_TITLES,
    VERDICT_TITLES,
    Clock,
    count,
    duration,
    figure,
    percent,
)

_Numbers = dict[str, Any]

INTERVAL_TITLES = {
    "pr": "PR",
    "qrs": "QRS",
    "qt": "QT",
    "qtc_fridericia": "QTc Fridericia",
    "qtc_bazett": "QTc Bazett",
}

_POOR_BELOW_PCT = 80


def verdict(numbers: _Numbers) -> str:
    """A grave finding comes before the rhythm that it interrupts."""
    name = numbers["verdict"]
    grave = [
        ALERT_TITLES[kind]
        for kind, episodes in episodes_by_name(numbers).items()
        if any(episode["priority"] == "high" for episode in episodes)
    ]
    title = VERDICT_TITLES[name]
    # No verdict is certain, and that a recording cannot be read needs no figure.
    sure = f"confidence {min(numbers['confidence'], 0.99):.0%}" if name != "unreadable" else ""
    if grave:
        title, sure = grave[0], f"{in_sentence(title)}, {sure}"
    return (
        f'<div class="verdict {name}{" grave" * bool(grave)}"><p><b>{title}</b> <span>{sure}</span>'
        f"</p><p>{escape(' '.join(numbers['reasons']))}</p></div>"
    )


def in_sentence(title: str) -> str:
    return title[0].lower() + title[1:]


def not_detected(numbers: _Numbers) -> str:
    """Only what the recording was long and clear enough to show."""
    titles = [in_sentence(ALERT_TITLES[name]) for name in numbers["not_detected"]]
    return f"Not detected: {', '.join(titles)}." if titles else ""


def reviewed(numbers: _Numbers) -> str:
    """How much a person saw and changed."""
    if not (review := numbers["review"]):
        return ""
    words = f"A person made {count(review['decisions'], 'decision')}"
    if review["beats_labelled"]:
        words += f", which label {count(review['beats_labelled'], 'beat')} from the "
        words += f"{review['beats_seen']:,} that were shown. {review['beats_changed']:,} changed, "
        words += f"and {review['beats_carried_over']:,} like them"
    placed = [f"Beats added or moved: {review['beats_placed']:,}."] * bool(review["beats_placed"])
    ruled = [
        f"{number:,} {what}"
        for what in ("accepted", "rejected", "named")
        if (number := review[f"episodes_{what}"])
    ]
    episodes = [f"Episodes: {', '.join(ruled)}."] * bool(ruled)
    return " ".join([f"{words}.", *placed, *episodes, "The rest is the machine's reading."])


def ectopy(numbers: _Numbers) -> str:
    return " ".join(_ectopy_in_words(numbers[kind], kind.upper()) for kind in ("pvc", "pac"))


def _ectopy_in_words(beats: _Numbers, name: str) -> str:
    if not beats["count"]:
        return f"No {name}s."
    groups = [count(beats[f"{kind}s"], kind) for kind in ("couplet", "run") if beats[f"{kind}s"]]
    words = f"{count(beats['count'], name)} ({percent(beats['burden_pct'])})"
    words += f", with {' and '.join(groups)}" if groups else ""
    words += ", the longest" if beats["runs"] > 1 else ""
    return words + (f" of {beats['longest_run_beats']} beats." if beats["runs"] else ".")


def sentences(numbers: _Numbers, clock: Clock) -> Iterable[str]:
    rate = numbers["heart_rate"]
    if numbers["verdict"] == "unreadable" and not numbers["beats"]:
        yield "Too few beats were found that can be trusted, so nothing was measured or ruled out."
        return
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
    yield ectopy(numbers)
    episodes = episodes_by_name(numbers)
    seen = []
    for name in ("ventricular_fibrillation", "atrial_fibrillation", "atrial_flutter", "pause"):
        if name not in episodes:
            continue
        title = ALERT_TITLES[name]
        if name == "atrial_fibrillation" and numbers["af_burden_pct"] is not None:
            seen.append(f"{title} for {percent(numbers['af_burden_pct'])} of the readable time.")
        else:
            lengths_s = [episode["duration_s"] for episode in episodes[name]]
            number = count(len(lengths_s), "episode") + ", the longest" * (len(lengths_s) > 1)
            seen.append(f"{title}: {number} of {duration(max(lengths_s))}.")
    seen += filter(None, [not_detected(numbers)])
    seen += [f"{count(len(numbers['symptoms']), 'symptom')} marked."] * bool(numbers["symptoms"])
    yield " ".join(seen)

"""A verdict's reasons in plain words, and what a recording was good enough to rule out."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ecgwear.analysis.hindsight import PR_BEATS, Settled
from ecgwear.analysis.spans import alert_spans, merge, overlapping, readable_s, spans_of
from ecgwear.models.arrays import Floats
from ecgwear.protocol.findings import Alert, Detection

SHORTEST_S = 6
FEWEST_BEATS = 4
STRIP_S = 90
"""The longest recording that is judged as a whole, as the strips that the network learnt from."""

MILD = ("long_pr", "bradycardia", "tachycardia")
"""Findings that experts often pass over in a strip that they call normal."""

UNPROVEN = ("atrial_flutter", "blocked_p_wave")
"""Too seldom found to be given as reasons, or in a report."""

CARRIED_OVER = ("long_qtc", "wide_qrs")
"""Alerts that only the board's method raises. The report takes them from it."""

_USUAL_BPM = (50, 100)
_FREQUENT_SHARE = 0.01
_LEAST_SHARE = 0.5
_SCRAPS = 0.15  # of a recording: so little may be read into noise
_ENOUGH_S = 60
_BEATS_TO_RULE_OUT = 6
_STILL = ("ventricular_fibrillation", "pause")
# The readable seconds that it takes to look for each finding.
_LOOKED_FOR_FROM_S = {
    "ventricular_fibrillation": 15,
    "ventricular_run": 9,
    "pause": 9,
    "atrial_fibrillation": 9,
    "supraventricular_run": 25,
    "long_pr": 9,
}
_WORDS = {
    "ventricular_fibrillation": "Part of it looks like ventricular flutter or fibrillation.",
    "ventricular_run": "A run of three or more beats looks ventricular.",
    "pause": "The heart pauses for three seconds or more.",
    "atrial_fibrillation": "Part of it looks like atrial fibrillation.",
    "supraventricular_tachycardia": "A fast rhythm from above the ventricles starts suddenly.",
    "supraventricular_run": "Three or more supraventricular beats come in a fast run.",
    "pacing": "Some beats look paced.",
    "long_pr": "The PR interval is longer than 200 ms.",
    "bradycardia": "The rate is below 50 bpm, for a while or throughout.",
    "tachycardia": "The rate is above 120 bpm, for a while or throughout.",
}


def is_doubtful(alert: Alert) -> bool:
    """Whether it is for atrial fibrillation that is possible, and not the likeliest reading."""
    return (alert.name, alert.priority) == ("atrial_fibrillation", "low")


def why_unreadable(found: Detection, length: int) -> str | None:
    """If there is too little to judge."""
    causes = Counter[str]()
    for part in found.unreadable:
        causes[part.cause] += (length if part.end is None else part.end) - part.onset
    cause = max(causes, key=causes.__getitem__, default="motion")
    if not length:
        return "The recording is empty."
    if length < SHORTEST_S * found.fs:
        seconds = 10 * length // found.fs / 10
        return f"The recording lasts {seconds} s, and a verdict takes {SHORTEST_S}."
    grave = any(alert.priority == "high" for alert in found.alerts)
    enough_s = np.clip(_SCRAPS * length / found.fs, SHORTEST_S - 1, _ENOUGH_S)
    if grave or (len(found.beats) >= FEWEST_BEATS and readable_s(found, length) >= enough_s):
        return None
    return {
        "gap": "Most of the samples are missing.",
        "flat": "The signal is flat. Check the electrodes.",
        "clipping": "The signal is stuck at the end of its range. Check the electrodes.",
        "mains": "Mains hum hides the heartbeats.",
        "motion": "No heartbeat stands out from the noise. Check the electrodes, and keep still.",
    }[cause]


def _intervals_s(found: Detection, length: int) -> Floats:
    """Before each beat but the first; 0 across what is unreadable, or has no beats to read."""
    flutter = alert_spans(found, length, "ventricular_fibrillation")
    broken = merge([*spans_of(found.unreadable, length), *flutter])
    return np.diff(found.beats) / found.fs * ~overlapping(broken, found.beats[:-1], found.beats[1:])


def oddities(found: Detection, strip: bool) -> Iterator[str]:
    """What was found besides sinus rhythm, the gravest first."""
    names = {alert.name for alert in found.alerts if not is_doubtful(alert)}
    yield from (words for name, words in _WORDS.items() if name in names)
    if any(map(is_doubtful, found.alerts)):
        yield "Atrial fibrillation is possible, though not the likeliest reading."
    for label, kind in (("V", "ventricular"), ("S", "early supraventricular")):
        count = int((found.labels == label).sum())
        if count and (strip or count >= _FREQUENT_SHARE * len(found.labels)):
            verb = "is" if count == 1 else "are"
            yield f"{count:,} of {len(found.labels):,} beats {verb} {kind}."


def _fibrillation(found: Detection, length: int) -> str:
    readable = readable_s(found, length)
    share = 1 - readable_s(found, length, "atrial_fibrillation") / readable if readable else 1
    opening = "The" if share > 0.95 else f"For {max(100 * share, 1):.0f}% of the time, the"
    return f"{opening} intervals are erratic, with no steady P wave."


def reasons(verdict: str, found: Detection, settled: Settled, length: int) -> list[str]:
    if verdict == "unreadable":
        return ["There is too much noise to tell the rhythm. Check the electrodes, and keep still."]
    said = list(oddities(found, length <= STRIP_S * found.fs))
    if verdict == "atrial_fibrillation":
        said[said.index(_WORDS[verdict])] = _fibrillation(found, length)
    rr_s = _intervals_s(found, length)
    if len(found.beats) < FEWEST_BEATS or not rr_s.any():
        return said or ["Too few beats follow each other to give a rate."]
    bpm = round(60 / rr_s[rr_s > 0].mean())
    pace = ", which is slow" * (bpm < _USUAL_BPM[0]) + ", which is fast" * (bpm > _USUAL_BPM[1])
    if verdict == "normal":
        with_p = np.isfinite(settled.pr_ms).mean() > _LEAST_SHARE
        said = [f"Sinus rhythm at {bpm} bpm.", *["P waves lead the beats."] * int(with_p), *said]
    elif pace or not said or verdict == "atrial_fibrillation":
        unlike = "The beats' shape or timing is unlike that of ordinary sinus rhythm."
        said = [*(said or [unlike] * (not pace)), f"The mean rate is {bpm} bpm{pace}."]
    if (share := readable_s(found, length) * found.fs / length) < _LEAST_SHARE:
        said.append(f"Only {max(100 * share, 1):.0f}% of the recording could be read.")
    return said


def ruled_out(found: Detection, board: Detection, settled: Settled, length: int) -> list[str]:
    """The findings that were looked for, in enough signal, and that neither look found."""
    names = {alert.name for alert in found.alerts}
    names |= {alert.name for alert in board.alerts if alert.priority == "high"}
    if np.isfinite(settled.pr_ms).sum() < max(PR_BEATS, _LEAST_SHARE * len(settled.pr_ms)):
        names.add("long_pr")
    if names & {"atrial_fibrillation", "atrial_flutter", "pacing"}:
        names |= {"long_pr", "supraventricular_run", "atrial_fibrillation"}
    if "ventricular_fibrillation" in names:
        names.add("ventricular_run")
    # All but the heart's stopping shows only while it beats.
    beating_s = readable_s(found, length, *_STILL) * (len(found.beats) >= _BEATS_TO_RULE_OUT)
    seen_s = dict.fromkeys(_STILL, readable_s(found, length))
    return [
        name
        for name, from_s in _LOOKED_FOR_FROM_S.items()
        if seen_s.get(name, beating_s) >= max(from_s, _LEAST_SHARE * length / found.fs)
        and name not in names
    ]

"""ECG on ruled paper: rhythm strips and the typical beat. One unit is a tenth of a millimetre."""

import numpy as np

from ecgwear.models.arrays import Floats
from ecgwear.records.recording import runs
from ecgwear.report import svg
from ecgwear.report.study import Study
from ecgwear.report.svg import box, path, text
from ecgwear.report.waves import TypicalBeat

STRIP_S = 7.2

_UNITS_PER_S = 250
WIDTH, _HEIGHT, LEFT, _TOP = 1850, 350, 50, 50
GAINS_MM_PER_MV = (10, 5, 2.5, 1)
_DRAWN_HZ = 250
_SHORTEST_WRITTEN_RR_MS = 340
# Looking steps up is far faster than formatting them, and a report has a million.
_LONGEST_STEP = 999
_STEP_WORDS = np.array([f"{step: d}" for step in range(-_LONGEST_STEP, _LONGEST_STEP + 1)], "S4")


def ruling(width: int, height: int) -> str:
    def rules(step: int) -> str:
        upright = "".join(f"M{x} 0v{height}" for x in range(0, width + 1, step))
        return upright + "".join(f"M0 {y}h{width}" for y in range(0, height + 1, step))

    return path(rules(10), "fine") + path(rules(50), "bold")


def shared_paper() -> str:
    """The ruling that every strip refers to, once for the page."""
    rules = ruling(WIDTH, _HEIGHT)
    return f'<svg class="defs" aria-hidden="true"><defs><g id="paper">{rules}</g></defs></svg>'


def levelled(values: Floats, fs: float) -> Floats:
    """Take out wander, as a line through the median of each second and a half."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return values
    count = max(1, round(len(known) / (1.5 * fs)))
    blocks = known[: len(known) // count * count].reshape(count, -1)
    middle = blocks.shape[1] // 2
    levels = np.sort(values[blocks])[:, middle]
    return values - np.interp(np.arange(len(values)), blocks[:, middle], levels)


def trace(x: Floats, y: Floats) -> str:
    """Whole steps from point to point, which take a third of the bytes that positions do."""
    moves = []
    for first, stop in runs(np.isfinite(y)).tolist():
        points = np.rint([x[first:stop], y[first:stop]]).astype(int)
        # A point that neither moves on nor turns sharply adds nothing that print could show.
        across, down = np.abs(np.diff(points, prepend=-_LONGEST_STEP))
        points = points[:, (across > 0) | (down > 2)]
        words = _STEP_WORDS.take(np.diff(points).T + _LONGEST_STEP, mode="clip")
        steps = words.tobytes().translate(None, b"\0").decode()
        moves.append(f"M{points[0, 0]} {points[1, 0]}l0 0{steps}")
    return "".join(moves)


def gain_for(study: Study, span: float, room: float, gains: tuple[float, ...]) -> tuple[float, str]:
    """Units of paper for one of the signal, so that `span` fits in `room`, and how to say it."""
    if study.recording.units != "mV":
        return 0.75 * room / (span or 1), "uncalibrated"
    fitting = (gain for gain in gains if 10 * gain * span <= room)
    gain = next(fitting, float(f"{room / 10 / (span or 1):.1g}"))
    return 10 * gain, f"{gain:g} mm/mV"


def pulse(foot: float, gain: float) -> str:
    """One millivolt."""
    return path(f"M0 {foot:.0f}h8v{-gain:g}h26v{gain:g}h8", "trace")


def strip(
    study: Study, from_s: float, marked_s: tuple[float, float] | None, both: bool = False
) -> tuple[str, str]:
    """The picture of STRIP_S seconds with `marked_s` underlined, and its scale in words. With
    `both`, the board's labels stand below it."""
    signal, fs, rhythm = study.recording.signal, study.recording.fs, study.rhythm
    first = max(0, min(round(from_s * fs), len(signal) - round(STRIP_S * fs)))
    values = levelled(signal[first : first + round(STRIP_S * fs)], fs)
    stop, group = first + len(values), max(1, round(fs / _DRAWN_HZ))
    values = values[: len(values) // group * group].reshape(-1, group).mean(axis=1)
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    gain, scale = gain_for(study, high - low, _HEIGHT + 10, GAINS_MM_PER_MV)
    zero = _HEIGHT / 2 + gain * (low + high) / 2

    def x(samples: float | np.ndarray) -> np.ndarray:
        return LEFT + (np.asarray(samples) - first) / fs * _UNITS_PER_S

    parts = ['<use href="#paper"/>']
    unreadable = rhythm.unreadable[
        (rhythm.unreadable[:, 1] > first) & (rhythm.unreadable[:, 0] < stop)
    ]
    for left, right in x(np.clip(unreadable[:50], first, stop)):
        parts.append(path(box(left, 0, right - left, _HEIGHT), "veil"))
    if marked_s:
        left, right = x(np.clip((np.array(marked_s) + np.array([-0.1, 0.1])) * fs, first, stop))
        parts.append(path(box(left, _HEIGHT + 4, right - left, 8), "marked"))
    if study.recording.units == "mV":
        foot = min(_HEIGHT, max(zero, gain))
        parts.append(pulse(foot, gain))
    places = x(first + group * np.arange(len(values)) + (group - 1) / 2)
    parts.append(path(trace(places, zero - gain * values), "trace"))
    beats = slice(*np.searchsorted(rhythm.found.beats, [first, stop]))
    columns = x(rhythm.found.beats[beats]), rhythm.found.labels[beats], rhythm.rr_ms[beats]
    for number, (at, label, rr_ms) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        parts.append(text(at, -18, label, f"beat {label}"))
        if number and rr_ms > _SHORTEST_WRITTEN_RR_MS:
            parts.append(text(at - rr_ms / 2000 * _UNITS_PER_S, -18, f"{rr_ms:.0f}", "rr"))
    below = 16
    if both and study.board:
        below, own = 50, slice(*np.searchsorted(study.board.beats, [first, stop]))
        parts += [text(-4, -18, "host", "judge"), text(-4, _HEIGHT + 42, "board", "judge")]
        for at, label in zip(x(study.board.beats[own]), study.board.labels[own], strict=True):
            parts.append(text(at, _HEIGHT + 42, label, f"beat {label}"))
    body = f'<g transform="translate(5 {_TOP})">{"".join(parts)}</g>'
    picture = svg.picture(WIDTH + 10, _TOP + _HEIGHT + below, "ECG strip", [body], "paper")
    return picture, f"25 mm/s, {scale}"


def typical(study: Study, beat: TypicalBeat) -> tuple[str, str]:
    """The picture at 100 mm/s, with waves shaded and peaks marked, and its scale in words."""
    width, height = 1000, 600
    low, high = float(beat.median.min()), float(beat.median.max())
    gain, scale = gain_for(study, high - low, height - 130, (80, 40, 20, *GAINS_MM_PER_MV))
    zero = height / 2 + 10 + gain * (low + high) / 2
    middle_s = (beat.times_s[0] + beat.times_s[-1]) / 2
    x = svg.Scale(middle_s - 0.5, middle_s + 0.5, 0, width)
    y = np.clip(zero - gain * np.array([beat.low, beat.median, beat.high]), 0, height)
    parts = [ruling(width, height)]
    for name, bounds_s in beat.waves_s.items():
        left, right = np.clip(x(bounds_s), 0, width)
        parts.append(path(box(left, 0, right - left, height), f"wave {name}wave"))
        parts.append(text((left + right) / 2, height + 34, name, "beat"))
    places = x(beat.times_s)
    parts += [path(svg.band(places, y[0], y[2]), "spread"), path(svg.line(places, y[1]), "trace")]
    for label, at_s in beat.peaks_s.items():
        level = float(np.interp(at_s, beat.times_s, y[1]))
        reach_s = 0.012 if label in "QRS" else 0.05
        nearby = np.interp([at_s - reach_s, at_s + reach_s], beat.times_s, y[1]).mean()
        parts.append(f'<circle class="peak" cx="{x(at_s):.0f}" cy="{level:.0f}" r="7"/>')
        below = label in "QS" or (label != "R" and level > nearby)
        parts.append(text(x(at_s), level + (44 if below else -20), label, "beat peak"))
    return svg.picture(
        width, height + 44, "The typical beat", parts, "paper"
    ), f"100 mm/s, {scale}".replace(" m", "\xa0m")

"""What the page draws of the signal and its beats. No answer grows with the recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgwear.analysis.delineation import MARKS
from ecgwear.analysis.spans import Spans, alert_spans, covered, merge, spans_of
from ecgwear.models.arrays import Floats, Ints, nearest
from ecgwear.protocol.findings import Detection
from ecgwear.records.recording import INVALID
from ecgwear.report.rhythm import RATE_WINDOW_BEATS
from ecgwear.review.candidates import LABELS, N, S, V, X, described
from ecgwear.review.desk import GONE, SHOWN, Desk, Labelled, shown
from ecgwear.review.sheet import Sheet

Json = dict[str, Any]

TILE_S = (1.7, 1.0)
OVERLAY_S = (0.3, 0.45)
"""Before and after a beat."""

_DRAWN_HZ = 180
_ON_A_CARD = 12
_MOST_POINTS = 6000
_LONGEST_PAPER_S, _LONGEST_ROWS_S, _MOST_BINS = 60, 3600, 60_000
_DOUBTFUL = 0.25
_WORTH_ASKING = 0.05


def listed(values: np.ndarray, digits: int = 0) -> list[Any]:
    """With None for NaN."""
    known = np.isfinite(values)
    plain = np.where(known, values, 0).round(digits)
    cells = (plain if digits else plain.astype(np.int64)).astype(object)
    cells[~known] = None
    return cells.tolist()


@dataclass(frozen=True)
class Rhythms:
    """The stretches that are shaded. Intervals mean nothing across those that are `broken`."""

    unreadable: Spans
    ventricular_fibrillation: Spans
    atrial_fibrillation: Spans
    broken: Spans

    @classmethod
    def of(cls, found: Detection, length: int) -> "Rhythms":
        unreadable = merge(spans_of(found.unreadable, length))
        vf, af = (
            alert_spans(found, length, f"{w}_fibrillation") for w in ("ventricular", "atrial")
        )
        return cls(unreadable, vf, af, merge([*unreadable, *vf]))


class Views:
    def __init__(self, sheet: Sheet, desk: Desk) -> None:
        self._sheet, self._desk = sheet, desk
        self.fs, self.length = sheet.about.fs, sheet.machine.length
        self._step = max(int(self.fs // _DRAWN_HZ), 1)
        self.rhythms = Rhythms.of(sheet.machine.found, self.length)
        self._rates: tuple[Ints | None, object, Json] = None, None, {}
        normal = sheet.beats.samples[sheet.beats.labels == N]
        some = normal if len(normal) else np.arange(0, self.length, round(self.fs))
        waves = np.nan_to_num(self._around(some[:: 1 + len(some) // 200], OVERLAY_S))
        self.usual = np.median(waves, axis=0) if len(normal) else np.zeros(0)
        self.height = max(float(np.median(np.ptp(waves, axis=1))), 1)

    def _counts(self, where: Ints) -> Floats:
        samples = self._sheet.digital.samples[where.clip(0, self.length - 1)]
        return np.where(
            (samples == INVALID) | (where < 0) | (where >= self.length), np.nan, samples
        )

    def _around(self, samples: Ints, seconds: tuple[float, float]) -> Floats:
        """A row of counts for each, about the level there."""
        before, after = (round(s * self.fs / self._step) for s in seconds)
        waves = self._counts(samples[:, None] + self._step * np.arange(-before, after + 1))
        near = round(OVERLAY_S[0] * self.fs / self._step)
        return waves - _level(waves[:, before - near : before + near])

    def _between(self, start: float, stop: float) -> Labelled:
        beats = self._desk.labelled
        return beats.only(slice(*np.searchsorted(beats.samples, [start, stop])))

    def facts(self) -> Json:
        """What does not change."""
        about, dating = self._sheet.about, self._sheet.about.dating
        return {
            **{name: getattr(about, name) for name in ("name", "lead", "fs", "units", "gain")},
            "length": self.length,
            "start": about.start and about.start.isoformat(timespec="milliseconds"),
            "drift_ppm": dating.drift_ppm if dating else 0,
            "height": self.height,
            "usual": listed(self.usual),
            "step": self._step,
            "tile_s": TILE_S,
            "overlay_s": OVERLAY_S,
        }

    def groups(self) -> list[Json]:
        """The gallery: V first, then S, and in each the largest first."""
        desk = self._desk
        size, width = int(desk.groups.max(initial=0)) + 1, len(LABELS) + 1
        codes = desk.groups * (2 * width)
        codes += desk.labels - GONE + desk.by_person * np.int8(width)
        tallies = np.bincount(codes, minlength=2 * size * width).reshape(size, 2, width)[..., 1:]
        counts, done, kinds = (
            tallies.sum(axis=1),
            tallies[:, 1].sum(axis=1),
            np.zeros(size, np.int64),
        )
        kinds[desk.groups] = desk.beats.groups
        groups = [
            dict(zip(("machine", "shape", "early"), described(int(kinds[n])), strict=True))
            | {"number": n, "counts": counts[n].tolist(), "done": bool(done[n] == counts[n].sum())}
            for n in np.flatnonzero(counts.any(axis=1)).tolist()
        ]
        totals = np.bincount(kinds, counts.sum(axis=1))
        kind_of = kinds.tolist()
        return sorted(
            groups,
            key=lambda each: (
                "VSNQX".index(each["machine"]),
                -totals[kind_of[each["number"]]],
                kind_of[each["number"]],
            ),
        )

    def cards(self) -> Json:
        """Some beats of each group, to draw over each other."""
        desk, cards = self._desk, {}
        for number in np.flatnonzero(np.bincount(desk.groups)).tolist():
            rows = desk.members(number)
            samples = desk.beats.samples[rows[:: 1 + len(rows) // _ON_A_CARD]]
            cards[str(number)] = listed(self._around(samples, OVERLAY_S))
        return cards

    def group(self, number: int | None, page: int) -> Json | None:
        """One of the gallery's, or else the question."""
        desk = self._desk
        if number is not None:
            rows, worth = desk.members(number), None
        elif desk.question:
            rows, worth = desk.question.rows, desk.question.worth
        if (number is None and not desk.question) or not len(rows):
            return None
        seen, pages = shown(rows, page), -(-len(rows) // SHOWN)
        samples, tiles = desk.beats.samples[seen], []
        for sample, wave in zip(samples.tolist(), self._around(samples, TILE_S), strict=True):
            near = self._between(sample - TILE_S[0] * self.fs, sample + TILE_S[1] * self.fs)
            tiles.append({"sample": sample, "wave": listed(wave), "beats": _plain(near)})
        return {
            "revision": desk.revision,
            "counts": np.bincount(desk.labels[rows], minlength=len(LABELS)).tolist(),
            "early": bool(np.mean(desk.beats.groups[rows] % 2) > 0.5),
            "settled": worth is not None and worth < _WORTH_ASKING,
            "page": page % pages,
            "pages": pages,
            "tiles": tiles,
        }

    def paper(self, start: int, stop: int) -> Json:
        stop = min(stop, start + round(_LONGEST_PAPER_S * self.fs))
        sheet, waves = self._sheet, self._sheet.waves
        beats = self._between(start - 4 * self.fs, stop + 4 * self.fs)
        rows = slice(*np.searchsorted(waves.qrs_peak, [start - self.fs, stop + self.fs]))
        marks = np.column_stack([getattr(waves, mark)[rows] for mark in MARKS[:9]])
        own = sheet.beats
        machine = (
            own.labels[nearest(own.samples, beats.samples)] if len(own.samples) else own.labels
        )
        return {
            "start": start,
            "counts": listed(self._counts(np.arange(start, stop)) - sheet.digital.baseline),
            "beats": _plain(beats),
            "by_person": beats.by_person.tolist(),
            "machine": [LABELS[code] for code in machine],
            "waves": listed(marks[waves.reliable[rows]]),
            "unreadable": self._unreadable(start, stop),
            "symptoms": [
                [s, text] for s, text in sheet.about.symptoms.items() if start <= s < stop
            ],
        }

    def _unreadable(self, start: int, stop: int) -> list[list[int]]:
        spans = self.rhythms.unreadable
        return spans[(spans[:, 1] > start) & (spans[:, 0] < stop)][:_MOST_POINTS].tolist()

    def rows(self, start: int, stop: int, bins: int) -> Json:
        """The lowest and highest count in each bin, without the baseline's wander."""
        stop = min(stop, start + round(_LONGEST_ROWS_S * self.fs))
        bins = max(min(bins, _MOST_BINS, stop - start), 1)
        counts = self._counts(np.arange(start, stop))
        firsts = np.linspace(0, len(counts), bins, endpoint=False).astype(np.int64)
        seconds = np.resize(counts, (max(len(counts) // round(self.fs), 1), round(self.fs)))
        middles = (np.arange(len(seconds)) + 0.5) * round(self.fs)
        level = np.interp(firsts, middles, _level(seconds[:, :: self._step * 2])[:, 0])
        beats = self._between(start, stop)
        return {
            "low": listed(np.fmin.reduceat(counts, firsts) - level),
            "high": listed(np.fmax.reduceat(counts, firsts) - level),
            "beats": _plain(beats.only(np.isin(beats.labels, (S, V)))),
            "unreadable": self._unreadable(start, stop),
        }

    def _intervals(self, beats: Labelled) -> tuple[Ints, Floats]:
        """The rows of the beats that end an interval which could be read, and its seconds."""
        rows = np.flatnonzero(beats.labels != X)
        samples, broken = beats.samples[rows], self.rhythms.broken
        read = np.ones(max(len(samples) - 1, 0), bool)
        firsts, stops = np.searchsorted(samples, (broken + np.array([1, 0])).T).tolist()
        for first, stop in zip(firsts, stops, strict=True):
            read[max(first - 1, 0) : stop] = False
        return rows[1:][read], np.diff(samples)[read] / self.fs

    def trend(self, bins: int) -> Json:
        """The heart rate, S and V beats, unreadable time and symptoms of the whole recording."""
        edges, beats = np.linspace(0, self.length, min(max(bins, 1), 2000) + 1), self._desk.labelled
        key = bins, self.rhythms.broken.tobytes(), np.packbits(beats.labels == X).tobytes()
        if self._rates[0] is not beats.samples or self._rates[1] != key:
            self._rates = beats.samples, key, self._rate_ranges(edges)
        cuts = np.searchsorted(beats.samples, np.ceil(edges).astype(np.int64))
        return {
            **self._rates[2],
            **{
                LABELS[code]: np.diff(
                    np.searchsorted(np.flatnonzero(beats.labels == code), cuts)
                ).tolist()
                for code in (S, V)
            },
            **{
                name: listed(np.diff(covered(spans, edges)) / np.diff(edges), 4)
                for name, spans in vars(self.rhythms).items()
            },
            "symptoms": list(self._sheet.about.symptoms)[:_MOST_POINTS],
        }

    def _rate_ranges(self, edges: Floats) -> Json:
        rows, rr_s = self._intervals(beats := self._desk.labelled)
        size, sums = min(RATE_WINDOW_BEATS, len(rr_s)), np.cumsum(np.append(0, rr_s))
        bpm = 60 * size / np.maximum(sums[size:] - sums[: len(sums) - size], 1e-3)
        cuts = np.searchsorted(beats.samples[rows[size // 2 :][: len(bpm)]], edges)
        empty, bpm = np.where(np.diff(cuts) > 0, 0, np.nan), np.append(bpm, np.nan)
        ends = {"low": np.fmin, "high": np.fmax}
        return {name: listed(pick.reduceat(bpm, cuts)[:-1] + empty) for name, pick in ends.items()}

    def intervals(self, start: int, stop: int) -> Json:
        """Of many, one for each spot on the plot and label."""
        ends, rr_s = self._intervals(beats := self._between(start, stop))
        beats = beats.only(ends)
        rows, grain = np.arange(len(rr_s)), 600
        while len(rows) > _MOST_POINTS:
            column = (beats.samples[rows] - start) * grain // max(stop - start, 1)
            spots = column * 1000 + (np.minimum(rr_s[rows], 3) * grain / 6).astype(np.int64)
            taken = np.full(5 * (int(spots.max()) + 1), -1)
            taken[spots * 5 + beats.labels[rows]] = rows
            rows, grain = np.sort(taken[taken >= 0]), grain * 2 // 3
        return {"beats": _plain(beats.only(rows)), "rr_ms": listed(1000 * rr_s[rows])}

    def stops(self, kind: str) -> Ints:
        """The samples that a jump may go to."""
        if kind == "symptom":
            return np.array(sorted(self._sheet.about.symptoms), np.int64)
        if kind == "doubtful":
            return self._desk.beats.samples[self._desk.doubt() > _DOUBTFUL]
        if kind == "beat":
            return self._desk.labelled.samples
        raise ValueError("there is no such kind of place")

    def peak(self, start: int, stop: int) -> int:
        """The sample of the sharpest complex between two others."""
        reach = max(round(0.06 * self.fs), 1)
        stop = int(np.clip(stop, start, start + _LONGEST_PAPER_S * self.fs))
        near = sliding_window_view(
            self._counts(np.arange(start - reach, stop + reach + 1)), 2 * reach + 1
        )
        standing_out = np.abs(near[:, reach] - (near[:, 0] + near[:, -1]) / 2)
        return start + int(np.nan_to_num(standing_out).argmax())


def _level(rows: Floats) -> Floats:
    """A column of each row's median, or 0 where it is all gaps."""
    ordered, known = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1, keepdims=True)
    return np.nan_to_num(np.take_along_axis(ordered, known // 2, axis=1))


def _plain(beats: Labelled) -> list[tuple[int, str]]:
    return list(zip(beats.samples.tolist(), (LABELS[c] for c in beats.labels), strict=True))

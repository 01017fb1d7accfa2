"""Score the review against its count of decisions, and the tables that are taught from one.

svdb and DS1 go through the folds' models, which `tools.retrain.second_look validate` also uses.
"""

import argparse
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgwear.cli import output
from ecgwear.evaluation import beats, monitor, plain_detector, real_life, review
from ecgwear.jobs import batch
from ecgwear.models import export, store
from ecgwear.models.beats import export as beats_export
from ecgwear.models.second_look.model import LookModel
from ecgwear.records.reader import read
from ecgwear.records.recording import Recording
from ecgwear.review.candidates import Candidates
from ecgwear.review.corrected import Machine
from ecgwear.teaching import checks, lesson, material
from ecgwear.training import one_thread, splits
from ecgwear.training.antidictionary import corpus
from ecgwear.training.beat_marks import episodes_of, reference_of
from ecgwear.training.beats.example import Example, read_example
from tools.beat_table import networks_of
from tools.retrain import Run, second_look
from tools.retrain.beats import SET_ASIDE

_COUNTS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40)
_DECISIONS, _REVIEWED_S = 20, 600
_MEASURES = {"veb_se": "VEB Se", "veb_pp": "VEB +P", "sveb_se": "SVEB Se", "sveb_pp": "SVEB +P"}
_CHART = Path(__file__).parents[1] / "docs" / "images" / "decisions.svg"
_DRAWN = ("svdb", "DS2")


@dataclass(frozen=True)
class Case:
    """Without files, the shipped models."""

    record: str
    fold: int | None = None
    monitor: Path | None = None
    look: Path | None = None

    def examined(self, recording: Recording) -> tuple[Machine, Candidates]:
        if not (self.monitor and self.look):
            return review.examined(recording)
        model = LookModel.unpack(store.load(self.look))
        return review.examined(recording, self.monitor.read_bytes(), model)

    def networks(self) -> beats_export.Model:
        if self.monitor:
            return networks_of(self.monitor.read_bytes())
        return beats_export.from_stored(store.load(beats_export.SHIPPED))


def _groups(jobs: int | None, design: bool) -> dict[str, list[Case]]:
    files = second_look.fold_files(Run(jobs=jobs))
    svdb, ds1 = ([Case(r, *files[r]) for r in records] for records in (splits.SVDB, splits.DS1))
    if design:
        return {
            f"{name}, design folds": [case for case in cases if case.fold not in SET_ASIDE]
            for name, cases in (("svdb", svdb), ("DS1", ds1))
        }
    aside = [case for case in svdb if case.fold in SET_ASIDE]
    ds2 = list(map(Case, splits.DS2))
    return {
        "svdb": svdb,
        "svdb, set aside": aside,
        "svdb without 865": [case for case in svdb if case.record != "svdb/865"],
        "DS1": ds1,
        "DS2": ds2,
        "DS2 without 232": [case for case in ds2 if case.record != "mitdb/232"],
    }


def _curve(case: Case) -> list[beats.Score]:
    recording, truth = read(case.record, 0), reference_of(case.record)
    with one_thread():
        found = review.reviewed(*case.examined(recording), truth, _COUNTS)
        return [beats.score_marks(truth, a, recording.fs, len(recording.signal)) for a in found]


def _draw(curves: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure((8, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2, sharey=True), _DRAWN, strict=True):
        for values, title in zip(curves[name].T, _MEASURES.values(), strict=True):
            colour, style = (
                "#c0262d" if title[0] == "V" else "#b86a00",
                "-" if "Se" in title else "--",
            )
            axes.plot(_COUNTS, values, style, color=colour, label=title)
        axes.set(title=name, xlabel="Decisions a record", xlim=(0, _COUNTS[-1]))
        axes.grid(color="#dde2e7")
    figure.axes[0].set(ylabel="%", ylim=(None, 100))
    figure.axes[1].legend()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "ecgwear"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def decisions(groups: dict[str, list[Case]], jobs: int | None) -> None:
    cases = list(dict.fromkeys(case for group in groups.values() for case in group))
    scores, curves = dict(zip(cases, batch.map(_curve, cases, jobs), strict=True)), {}
    for name, group in groups.items():
        totals = [beats.gross(each).summary() for each in zip(*map(scores.get, group), strict=True)]
        curves[name] = np.array([[total[key] for key in _MEASURES] for total in totals])
        rows = [
            (n, *(f"{v:.1f}" for v in row)) for n, row in zip(_COUNTS, curves[name], strict=True)
        ]
        output.table(name, ("Decisions", *_MEASURES.values()), rows)
    if set(_DRAWN) <= set(curves):
        _draw(curves, _CHART)


@functools.cache
def _malignant() -> list[tuple[Example, dict[str, np.ndarray]]]:
    examples = [read_example(record, (0,)) for record in splits.VFDB]
    return [
        (
            e,
            {
                r: episodes_of(reference_of(e.name), r, e.leads.shape[1])
                for r in real_life.VENTRICULAR
            },
        )
        for e in examples
    ]


@functools.cache
def _in_time(table: bytes) -> np.ndarray:
    """For each of vfdb's episodes of VT and VF."""
    delays_s = [
        delay_s
        for example, episodes in _malignant()
        for found in [checks.monitored(example, table)]
        for rhythm, spans in episodes.items()
        for delay_s in real_life.delays_s(found, monitor.FOUND_BY[rhythm], spans)
    ]
    return np.array(delays_s) <= real_life.IN_TIME_S


def _taught(case: Case) -> list[int]:
    """The figures of a row of `teaching`'s table."""
    recording, truth = read(case.record, 0), read_example(case.record, (0,))
    first = replace(recording, signal=recording.signal[: (start := round(_REVIEWED_S * truth.fs))])
    with one_thread():
        (found,) = review.reviewed(*case.examined(first), reference_of(case.record), [_DECISIONS])
        example = material.example_of(first, found)
        trial, excerpts = lesson.monitor_trial(example, model := case.networks())
        plain = lesson.plain_trial(example, excerpts)
    tables = (old := beats_export.table(model)), trial.section or old
    errors = [checks.errors(truth, checks.monitored(truth, each), start).total for each in tables]
    was, now = map(_in_time, tables) if trial.section else np.zeros((2, 0), bool)
    sections = (old := export.shipped_section(b"ADFS")), plain.section or old
    tallies = [
        plain_detector.score(s, corpus.load(case.record, "0"), _REVIEWED_S) for s in sections
    ]
    return [
        *(bool(trial.section), trial.why_not == "blunts_grave_alerts", *errors),
        *(int(was.sum()), int((was & ~now).sum()), bool(plain.section)),
        *(tally.pvcs - tally.hits + tally.false for tally in tallies),
    ]


def teaching(groups: dict[str, list[Case]], jobs: int | None) -> None:
    cases = list(dict.fromkeys(case for group in groups.values() for case in group))
    figures = dict(zip(cases, batch.map(_taught, cases, jobs), strict=True))
    columns = [
        "Records",
        "Exported",
        "Held back",
        "Errors before",
        "After",
        "vfdb episodes",
        "Lost",
    ]
    columns += ["Plain exported", "Plain before", "After"]
    rows = [(case.record, 1, *np.array(own)) for case, own in figures.items() if any(own[:2])]
    rows += [(name, len(g), *np.sum([figures[c] for c in g], axis=0)) for name, g in groups.items()]
    output.table("Taught on ten minutes, and scored on the rest", ("", *columns), rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {"decisions": decisions, "teaching": teaching}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="run this part alone")
    parser.add_argument("--design", action="store_true", help="only what a design may look at")
    parser.add_argument("--jobs", type=int, help="processes to use; by default, one a core")
    given = parser.parse_args(arguments)
    groups = _groups(given.jobs, given.design)
    for name in [given.part] if given.part else parts:
        parts[name](groups, given.jobs)


if __name__ == "__main__":
    from tools import review_scores  # whose classes and functions a worker can import

    review_scores.main()

"""From a review to a table file: learn from the first two thirds, and check on the last."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.evaluation import plain_detector
from ecgwear.models import export, store
from ecgwear.models.beats import export as beats_export
from ecgwear.models.beats.export import Model
from ecgwear.records.files import write_atomic
from ecgwear.report.outcome import Outcome
from ecgwear.report.wording import Clock
from ecgwear.review.desk import Desk
from ecgwear.review.sheet import Sheet
from ecgwear.teaching import checks, material
from ecgwear.teaching.checks import Errors
from ecgwear.training import one_thread
from ecgwear.training.antidictionary import corpus, training
from ecgwear.training.beats import personal
from ecgwear.training.beats.example import Example

_FEWEST_BEATS = 20  # in each part
_DRILLED_S, _DRILL_SEED = 12 * 3600, 99
_SUSTAINED_BEATS = 6
_DRILL_KEPT = 0.95


@dataclass(frozen=True)
class Trial:
    """A detector on the stretch that it did not learn from. `section` is there if it was taught and
    is the better for it; if not, `why_not` says why."""

    before: Errors
    after: Errors | None = None
    section: bytes | None = None
    why_not: str | None = None

    @classmethod
    def of(cls, before: Errors, after: Errors, section: bytes) -> "Trial":
        better = after.total < before.total
        return cls(before, after, section) if better else cls(before, after, None, "no_better")

    def summary(self) -> dict[str, Any]:
        errors = {"before": asdict(self.before), "after": self.after and asdict(self.after)}
        return errors | {"exported": self.section is not None, "why_not": self.why_not}


def check_from(example: Example) -> int:
    """The sample that two thirds of the beats come before."""
    if len(example.beats) < 3 * _FEWEST_BEATS:
        raise EcgwearError(
            f"{example.name} has {len(example.beats)} beats, and teaching takes "
            f"{3 * _FEWEST_BEATS}. Review a longer recording, such as ten minutes."
        )
    return int(example.beats[2 * len(example.beats) // 3 :][:2].mean())


@one_thread()
def monitor_trial(example: Example, model: Model) -> tuple[Trial, list[Example]]:
    """With the excerpts that it learnt from."""
    start, tables = check_from(example), [beats_export.table(model)]
    before = checks.monitored(example, tables[0])
    excerpts = material.excerpts(example, start, checks.mistakes(example, before))
    tables.append(beats_export.table(personal.taught(model, excerpts)))
    after = checks.monitored(example, tables[1])
    old, new = (checks.errors(example, each, start) for each in (before, after))
    trial = Trial.of(old, new, tables[1])
    if trial.section:
        was, now = (checks.alerted(example, each, _SUSTAINED_BEATS) for each in (before, after))
        made_up = (each for _, each in personal.disturbed(excerpts, _DRILLED_S, _DRILL_SEED))
        drilled = sum(checks.drill(made_up, tables, _SUSTAINED_BEATS), np.zeros(2))
        if (was & ~now).any() or drilled[1] < _DRILL_KEPT * drilled[0]:
            trial = replace(trial, section=None, why_not="blunts_grave_alerts")
    return trial, excerpts


def _plain(example: Example) -> corpus.Example:
    classes = np.select(
        [example.classes == label for label in "NSV"],
        [corpus.NORMAL, corpus.PAC, corpus.PVC],
        corpus.OTHER,
    )
    return corpus.Example(example.name, example.leads[0], example.fs, example.beats, classes)


def plain_trial(example: Example, excerpts: Sequence[Example]) -> Trial:
    def errors(section: bytes) -> Errors:
        tally = plain_detector.score(section, _plain(example), check_from(example) / example.fs)
        return Errors(tally.pvcs - tally.hits, tally.false)

    before, start = errors(export.shipped_section(b"ADFS")), check_from(example)
    checked = example.classes[example.beats >= start]
    if "V" not in checked or not any("V" in each.classes for each in excerpts):
        return Trial(before, why_not="no_ventricular_beats")
    try:
        with warnings.catch_warnings(action="ignore", category=EcgwearWarning):
            model = training.train([_plain(each) for each in excerpts])
    except EcgwearError:
        return Trial(before, why_not="too_short")
    section = model.section()
    return Trial.of(before, errors(section), section)


def teach(
    sheet: Sheet, desk: Desk, file: Path, progress: Callable[[str, float], None]
) -> dict[str, Any]:
    """Write `file`, with the shipped tables for all that is no better taught. If nothing is, there
    is no file. The result is plain JSON."""
    about, outcome = sheet.about, Outcome.of(sheet, desk)
    if not outcome.extent:
        raise EcgwearError(
            f"No decision has been made on {about.name}. Check it in `ecgwear review` first."
        )
    example = material.example_of(sheet.recording(), outcome.found)
    progress("Teaching the monitor", 0.1)
    shipped = beats_export.from_stored(store.load(beats_export.SHIPPED, beats_export.FAMILY))
    monitor, excerpts = monitor_trial(example, shipped)
    progress("Teaching the plain detector", 0.6)
    plain = plain_trial(example, excerpts)
    taught = {tag: t.section for tag, t in ((b"BEAT", monitor), (b"ADFS", plain)) if t.section}
    if taught:
        write_atomic(file, export.table_file(export.sections() | taught))
    start, duration_s = check_from(example), example.leads.shape[1] / example.fs
    checked = example.classes[example.beats >= start]
    return {
        "record": about.name,
        "checked_from_s": round(start / example.fs, 3),
        "checked_from": Clock(about.dating, duration_s)(start / example.fs),
        "checked_beats": {label: int((checked == label).sum()) for label in "NSV"},
        "monitor": monitor.summary(),
        "plain": plain.summary(),
        "file": str(file) if taught else None,
    }

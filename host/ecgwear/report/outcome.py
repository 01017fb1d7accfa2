"""An analysis with any review of it, and the files that say what it comes to."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ecgwear.analysis.second_look import Analysis
from ecgwear.records import finding_files, suffixes
from ecgwear.records.annotations import write_annotations
from ecgwear.records.files import write_atomic
from ecgwear.records.recording import Recording
from ecgwear.records.symptoms import comments
from ecgwear.report import page, strip_page
from ecgwear.report.study import study
from ecgwear.review.corrected import corrected
from ecgwear.review.decisions import Decision
from ecgwear.review.desk import Desk, Labelled
from ecgwear.review.sheet import Sheet


@dataclass(frozen=True)
class Outcome:
    """It stays as it is while the review goes on, so another thread may work on it."""

    sheet: Sheet
    labelled: Labelled | None = None
    rulings: Sequence[Decision] = ()
    extent: dict[str, int] | None = None

    @classmethod
    def of(cls, sheet: Sheet, desk: Desk | None) -> "Outcome":
        if not desk or not (extent := desk.extent())["decisions"]:
            return cls(sheet)
        return cls(sheet, desk.labelled, list(desk.rulings), extent)

    @cached_property
    def found(self) -> Analysis:
        machine = self.sheet.machine
        return corrected(machine, self.labelled, self.rulings) if self.labelled else machine.found

    def write_annotations(self, folder: Path) -> None:
        about = self.sheet.about
        marks = [*finding_files.marks(self.found), *comments(about.symptoms)]
        write_annotations(folder / f"{about.name}.{suffixes.REVIEW}", marks)

    def write_report(self, folder: Path, recording: Recording) -> tuple[dict[str, Any], bytes]:
        """Write NAME.json and NAME.html, and return their contents."""
        sheet, name, symptoms = self.sheet, recording.name, list(recording.symptoms.items())
        result = study(
            recording, self.found, sheet.waves, sheet.peaks, symptoms, sheet.board, self.extent
        )
        render = strip_page.render if strip_page.suits(result) else page.render
        html = render(result).encode(errors="replace")  # a file's name need not be valid Unicode
        write_atomic(folder / f"{name}.json", json.dumps(result.numbers, indent=1, allow_nan=False))
        write_atomic(folder / f"{name}.html", html)
        return result.numbers, html

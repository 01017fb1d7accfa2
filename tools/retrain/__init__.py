"""One command for each shipped model, which rebuilds it and prints its published scores."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ecgwear.cli import output
from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.training.splits import FOLDS, LUDB, QTDB
from ecgwear.training.wave_marks import Record, read_records

_TRIAL_STEPS = 150


@dataclass(frozen=True)
class Run:
    """The models are in `folder`. A trial only shows that a command works, in little time."""

    folder: Path = store.SHIPPED
    jobs: int | None = None
    trial: bool = False

    def records(self, records: Sequence[str], trial_size: int = FOLDS) -> list[str]:
        """In a trial, the first few of each database."""
        groups = (list(group) for _, group in groupby(records, lambda name: Path(name).parent))
        return [
            record for group in groups for record in group[: trial_size if self.trial else None]
        ]

    def steps(self, steps: int) -> int:
        return _TRIAL_STEPS if self.trial else steps

    def marked(self) -> list[Record]:
        """What the wave and peak models learn from."""
        return read_records(self.records(QTDB + LUDB), jobs=self.jobs)

    def load(self, shipped: Path) -> store.Stored:
        return store.load(self.folder / shipped.name)

    def save(self, shipped: Path, model: store.Stored) -> None:
        store.save(path := self.folder / shipped.name, model)
        output.say(f"Wrote {path}: {path.stat().st_size:,} bytes.")


def main(description: str, retrain: Callable[[Run], None], **scores: Callable[[Run], None]) -> None:
    """Run `retrain` and then each of `scores`, or the part that the command line names."""
    parts = {"retrain": retrain, **scores}
    parser = argparse.ArgumentParser(description=description)
    only = parser.add_mutually_exclusive_group()
    only.add_argument("part", nargs="?", choices=parts, help="run this part alone")
    only.add_argument("--scores-only", "--score-only", action="store_true", help="write nothing")
    only.add_argument("--model-only", action="store_true", help="score nothing")
    parser.add_argument("--out", type=Path, default=store.SHIPPED, help="the models' folder")
    parser.add_argument("--jobs", type=int, help="processes to use; by default, one a core")
    parser.add_argument("--trial", action="store_true", help="a few records and steps; needs --out")
    given = parser.parse_args()
    if given.trial and given.out.resolve() == store.SHIPPED.resolve():
        parser.error("a trial must not replace a shipped model. Give --out another folder.")
    part = "retrain" if given.model_only else given.part
    try:
        for name in [part] if part else scores if given.scores_only else parts:
            parts[name](Run(given.out, given.jobs, given.trial))
    except (EcgwearError, OSError) as error:
        output.fail(error)
        raise SystemExit(1) from error

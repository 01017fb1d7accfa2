"""Scoring a record's beats and rhythms against its reference annotations."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.evaluation import ec57, episodes, grave_alerts
from ecgwear.evaluation.pooling import Ratio, share
from ecgwear.protocol import findings
from ecgwear.records import finding_files
from ecgwear.records.annotations import Annotations, read_annotations
from ecgwear.records.limits import as_rate
from ecgwear.records.reader import locate, read
from ecgwear.training.beat_marks import RHYTHMS, beats_of, episodes_of, reference_of

_PACED = ("102", "104", "107", "217")


@dataclass(frozen=True)
class Score:
    matrix: ec57.Matrix
    rhythms: dict[str, episodes.Overlap]
    false_grave_alerts: int = 0
    paced: bool = False

    @property
    def seconds(self) -> float:
        return next(iter(self.rhythms.values())).total_s

    def summary(self) -> dict[str, Any]:
        """Plain data, with statistics in per cent."""

        def percents(ratios: dict[str, Ratio]) -> dict[str, float]:
            return {name: ratio.percent for name, ratio in ratios.items()}

        return {
            "matrix": dict(zip(ec57.ROWS, self.matrix.tolist(), strict=True)),
            **percents(ec57.statistics(self.matrix)),
            "false_grave_alerts": self.false_grave_alerts,
            "false_grave_alerts_a_day": share(self.false_grave_alerts * 86_400, self.seconds),
            "rhythms": {
                name: asdict(overlap) | percents(overlap.statistics())
                for name, overlap in self.rhythms.items()
                if overlap.reference_episodes or overlap.test_episodes
            },
        }


def gross(scores: Iterable[Score]) -> Score:
    """The sum of the scores. EC57 leaves out paced records."""
    kept = [score for score in scores if not score.paced]
    return Score(
        sum((score.matrix for score in kept), np.zeros((len(ec57.ROWS),) * 2, np.int64)),
        {
            name: sum((score.rhythms[name] for score in kept), episodes.Overlap())
            for name in RHYTHMS
        },
        sum(score.false_grave_alerts for score in kept),
    )


def annotations_of(found: findings.Detection) -> Annotations:
    """What the detection's `.beat` file would hold."""
    marks = sorted(finding_files.marks(found), key=lambda mark: mark[0])
    return Annotations(
        np.array([mark[0] for mark in marks], np.int64),
        np.array([mark[1] for mark in marks], np.str_),
        np.array([mark[2] for mark in marks], np.int64),
        [mark[3] for mark in marks],
    )


def score_marks(
    reference: Annotations,
    test: Annotations | findings.Detection,
    fs: float,
    length: int | None,
    start_seconds: float = ec57.LEARNING_SECONDS,
) -> Score:
    marks = annotations_of(test) if isinstance(test, findings.Detection) else test
    true_beats, test_beats = beats_of(reference, fs), beats_of(marks, fs)
    start = round(start_seconds * fs)
    stop = length or int(max(reference.samples.max(initial=0), marks.samples.max(initial=0)))
    rhythms = {}
    for name in RHYTHMS:
        truth, found = (episodes_of(each, name, stop) for each in (reference, marks))
        rhythms[name] = episodes.overlap(truth, found, fs, start, stop)
    if isinstance(test, findings.Detection):
        grave = grave_alerts.raised(test.alerts, stop)
    else:
        grave = grave_alerts.implied(marks, test_beats, fs, stop)
    false = grave_alerts.count_false(grave, reference, true_beats, fs, start, stop)
    return Score(ec57.compare(true_beats, test_beats, fs, length, start_seconds), rhythms, false)


def _extent(path: Path, lead: str | None, fs: float | None) -> tuple[float, int | None]:
    """The rate and length. A header will do, since some databases come without signals."""
    import wfdb

    if not Path(f"{path}.hea").is_file():
        recording = read(path, lead, fs)
        return recording.fs, len(recording.signal)
    try:
        header = wfdb.rdheader(str(path))
    except Exception as error:  # wfdb raises whatever its parser trips on
        raise EcgwearError(f"{path}.hea is not a WFDB header ({error}).") from error
    return as_rate(fs or header.fs, "" if fs else path, analysed=False), header.sig_len


def check_scored(path: Path, fs: float, length: int | None, start_seconds: float) -> None:
    if length and length <= start_seconds * fs:
        raise EcgwearError(
            f"{path.name} ends within the first {start_seconds:g} s, which EC57 does not score. "
            "Give --start-seconds 0."
        )


def is_paced(path: Path, reference: Annotations) -> bool:
    return path.name in _PACED and "/" in reference.symbols


def score_record(
    record: str | Path,
    test: tuple[Path, str] | None = None,
    model: Path | None = None,
    reference: str = "atr",
    lead: str | None = None,
    fs: float | None = None,
    start_seconds: float = ec57.LEARNING_SECONDS,
) -> Score:
    """Score the annotations named by `test` (a path and an extension), or else the monitor."""
    path = locate(record)
    truth = reference_of(path, reference)
    marks: Annotations | findings.Detection
    if test:
        rate, length = _extent(path, lead, fs)
        marks = read_annotations(*test)
    else:
        from ecgwear.analysis.detection import detect_recording

        recording = read(path, lead, fs)
        rate, length = recording.fs, len(recording.signal)
        marks = detect_recording(recording, model)
    check_scored(path, rate, length, start_seconds)
    score = score_marks(truth, marks, rate, length, start_seconds)
    return replace(score, paced=is_paced(path, truth))

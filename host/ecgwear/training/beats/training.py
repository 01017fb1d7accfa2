"""From annotated records to a model for the monitor."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from ecgwear.errors import EcgwearError
from ecgwear.evaluation import ec57, episodes
from ecgwear.evaluation.beats import reference_of
from ecgwear.jobs import batch
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.records.reader import read
from ecgwear.records.recording import digitize
from ecgwear.training.beats import augment
from ecgwear.training.beats import rounds as training
from ecgwear.training.beats.example import Example

_FEWEST_BEATS = 50
_FEWEST_RECORDS = 10


def read_example(
    record: str | Path,
    leads: tuple[str | int | None, ...] = (None,),
    fs: float | None = None,
    extension: str = "atr",
) -> Example:
    recordings = [read(record, lead, fs) for lead in leads]
    if not 125 <= recordings[0].fs <= 1000:
        raise EcgwearError(f"{record} is at {recordings[0].fs:g} Hz. Give 125 to 1,000 Hz.")
    samples = np.array([digitize(r.signal, r.gain, r.baseline).samples for r in recordings])
    marks = reference_of(record, extension)
    beats = ec57.beats_of(marks, recordings[0].fs)
    if beats.samples != sorted(beats.samples) or max(beats.samples, default=0) > samples.shape[1]:
        raise EcgwearError(f"The .{extension} annotations do not fit {record}. Check --marks.")
    return Example(
        str(record),
        samples,
        recordings[0].fs,
        np.array(beats.samples, np.int64),
        np.array(beats.classes, np.str_),
        episodes.spans_of(marks, "atrial_fibrillation", samples.shape[1]),
        episodes.spans_of(marks, "ventricular_fibrillation", samples.shape[1]),
        rhythms_marked="+" in marks.symbols,
    )


def read_noise(record: str, lead: int = 0) -> augment.Signal:
    found = read(record, lead)
    x = found.signal[np.isfinite(found.signal)]
    if len(x) < 2 * found.fs or not np.ptp(x):
        raise EcgwearError(f"{record} is flat, or shorter than 2 s. Give other --noise.")
    ratio = Fraction(augment.FS / found.fs).limit_denominator(100)
    return np.asarray(resample_poly(x - x.mean(), ratio.numerator, ratio.denominator))


def _learnable(examples: Sequence[Example]) -> list[str]:
    """The networks that the examples can teach better than the shipped model knows."""
    af = sum(len(example.atrial_fibrillation) > 0 for example in examples)
    vf = sum(len(example.ventricular_fibrillation) > 0 for example in examples)
    records = {"qrs": len(examples), "rhythm": min(af, len(examples) - af), "window": vf}
    return ["beat", *(name for name, count in records.items() if count >= _FEWEST_RECORDS)]


def train_on(
    records: Sequence[str],
    personal: bool = False,
    noise: Sequence[str] = (),
    lead: str | None = None,
    fs: float | None = None,
    extension: str = "atr",
    progress: training.Progress = iter,
) -> store.Stored:
    items = batch.expand(records)
    examples = [read_example(item.record, (lead,), fs, extension) for item in items]
    counts = {name: sum(int((e.classes == name).sum()) for e in examples) for name in "NSV"}
    if sum(counts.values()) < _FEWEST_BEATS:
        raise EcgwearError(
            f"There are {sum(counts.values())} labelled beats. Give {_FEWEST_BEATS} or more."
        )
    if not personal and not (counts["S"] and counts["V"] and counts["N"]):
        raise EcgwearError(
            "A general model needs N, S and V beats to learn from. Add records, or give --personal."
        )
    recordings = [read_noise(record) for record in noise]
    shipped = export.from_stored(store.load(export.SHIPPED, export.FAMILY))
    if personal:
        learnt = ["qrs", "beat"]
        model = training.adapt(shipped, examples, recordings, progress)
    else:
        learnt = _learnable(examples)
        kept = {name: network for name, network in shipped.items() if name not in learnt}
        model = training.train(examples, recordings, kept, progress)
    meta = {
        "personal": personal,
        "records": [item.name for item in items],
        "beats": counts,
        "kept_from_shipped": [name for name in shipped if name not in learnt],
        "quantisation": training.quantisation(model, examples),
    }
    return export.to_stored(model, meta)

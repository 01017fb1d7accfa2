"""From annotated records to a model for the monitor."""

from collections.abc import Sequence

from ecgwear.errors import EcgwearError
from ecgwear.jobs import batch
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.training import Progress, one_thread
from ecgwear.training.beats import rounds
from ecgwear.training.beats.example import Example, read_example
from ecgwear.training.noise import read_noise

_FEWEST_BEATS = 50
_FEWEST_RECORDS = 10


def _learnable(examples: Sequence[Example]) -> list[str]:
    """The networks that the examples can teach better than the shipped model knows."""
    af = sum(len(example.atrial_fibrillation) > 0 for example in examples)
    vf = sum(len(example.ventricular_fibrillation) > 0 for example in examples)
    records = {"qrs": len(examples), "rhythm": min(af, len(examples) - af), "window": vf}
    return ["beat", *(name for name, count in records.items() if count >= _FEWEST_RECORDS)]


@one_thread()
def train_on(
    records: Sequence[str],
    personal: bool = False,
    noise: Sequence[str] = (),
    lead: str | None = None,
    fs: float | None = None,
    extension: str = "atr",
    progress: Progress = iter,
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
        model = rounds.adapt(shipped, examples, recordings, progress)
    else:
        learnt = _learnable(examples)
        kept = {name: network for name, network in shipped.items() if name not in learnt}
        model = rounds.train(examples, recordings, kept, progress)
    meta = {
        "personal": personal,
        "records": [item.name for item in items],
        "beats": counts,
        "kept_from_shipped": [name for name in shipped if name not in learnt],
        "quantisation": rounds.quantisation(model, examples),
    }
    return export.to_stored(model, meta)

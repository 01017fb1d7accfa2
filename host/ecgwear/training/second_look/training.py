"""From the corpus to a model."""

from collections.abc import Iterator, Sequence

from joblib import Parallel, delayed

from ecgwear.errors import EcgwearError
from ecgwear.jobs import batch
from ecgwear.models.second_look.model import LookModel
from ecgwear.training import one_thread
from ecgwear.training.beats import corpus
from ecgwear.training.second_look import boosting
from ecgwear.training.second_look.lessons import Lesson, lessons
from ecgwear.training.second_look.recipe import Recipe


def _lessons_of(records: Sequence[str]) -> list[Lesson]:
    with one_thread():
        noise = corpus.noise(records)
        return [lesson for record in records for lesson in lessons(record, noise)]


def gather(folds: Sequence[Sequence[str]], jobs: int | None) -> list[list[Lesson]]:
    """The lessons of each fold, whose records borrow noise only from each other."""
    return batch.map(_lessons_of, folds, jobs)


def train(
    tasks: Sequence[tuple[Sequence[Lesson], Recipe]], jobs: int | None
) -> Iterator[LookModel]:
    """A model for each task, in order. They are fitted in threads, which share the lessons."""
    try:
        from ecgwear.training.second_look.fitting import fit
    except ImportError as error:
        raise EcgwearError("This training needs JAX. Install ecgwear[train].") from error
    calls = (delayed(part)(*task) for task in tasks for part in (fit, boosting.fit))
    parts = Parallel(jobs or -1, backend="threading", return_as="generator")(calls)
    for weights in parts:
        yield LookModel(weights, next(parts))

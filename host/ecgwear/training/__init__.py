"""From annotated records to models: a subpackage a family, over the pieces that they share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

Progress = Callable[[Sequence[Any]], Iterable[Any]]
"""`iter`, or something that draws a progress bar as it goes."""


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS rounds by its number of threads, so a seed would give each machine its own model."""
    with threadpool_limits(1):
        yield

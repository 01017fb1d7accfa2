"""One job over many records: in this process, on every core, or on a Dask cluster.

A job may run in another process with another working folder. Make it a module-level function, or
a `functools.partial` of one, and give it absolute paths.
"""

import glob
import hashlib
import json
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

from ecgwear.errors import EcgwearError, EcgwearWarning, about_path, warn
from ecgwear.records import places
from ecgwear.records.files import write_atomic

_T = TypeVar("_T")
_R = TypeVar("_R")

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""`map`, with its options chosen."""

_JOURNAL_VERSION = 1
_CONNECT_TIMEOUT_S = 10
# Python's warning filters are global, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Item:
    """`record` is what to read. `name` is unique in its batch: name the outputs after it."""

    record: str
    name: str


@dataclass(frozen=True)
class Outcome(Generic[_R]):
    """What a job returned for an item, or why it failed."""

    item: Item
    result: _R | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    resumed: bool = False


@dataclass(frozen=True)
class Journal:
    """Notes each finished item in `folder`, so that a later run with `resume` can skip it.

    An item is skipped only if its files, other `inputs` and `settings` are unchanged and all its
    `outputs` exist. Results must be plain JSON. A path stands for that file's size and age.
    """

    folder: Path
    settings: Mapping[str, object] = field(default_factory=dict)
    resume: bool = True
    outputs: Callable[[Item], Iterable[Path]] = lambda _: ()
    inputs: Callable[[Item], Iterable[Path]] = lambda _: ()

    def _key(self, item: Item) -> str:
        path = places.find(item.record)
        sources = [*(places.files_of(path) if path else ()), *self.inputs(item)]
        state = [_JOURNAL_VERSION, version("ecgwear"), sources, dict(self.settings)]
        return hashlib.sha256(json.dumps(state, default=_stamp).encode()).hexdigest()

    def recall(self, item: Item) -> Outcome[Any] | None:
        if not self.resume or not all(path.exists() for path in self.outputs(item)):
            return None
        try:
            note = json.loads((self.folder / f"{item.name}.json").read_bytes())
            if note["key"] == self._key(item):
                return Outcome(item, note["result"], None, tuple(note["warnings"]), resumed=True)
        except (OSError, ValueError, KeyError, TypeError):
            pass  # a note that cannot be read only means the work is done again
        return None

    def forget(self, item: Item) -> None:
        (self.folder / f"{item.name}.json").unlink(missing_ok=True)

    def note(self, outcome: Outcome[Any]) -> None:
        item = outcome.item
        note = {"key": self._key(item), "result": outcome.result, "warnings": outcome.warnings}
        write_atomic(self.folder / f"{item.name}.json", json.dumps(note))


class Unfinished:
    """A journal for a job that writes no files. It lasts only until the batch ends."""

    def __init__(self, job: Callable[[Item], Any], resume: bool) -> None:
        from ecgwear.jobs.checkpoints import Checkpoints

        self._kept = Checkpoints(job, resume)
        self.clear = self._kept.clear

    def _key(self, item: Item) -> tuple[Any, ...]:
        """The item, and its files with their annotations."""
        path = places.find(item.record)
        return (item, *sorted(path.parent.glob(f"{glob.escape(path.name)}*") if path else ()))

    def recall(self, item: Item) -> Outcome[Any] | None:
        outcome = self._kept.load(self._key(item))
        return outcome and replace(outcome, resumed=True)

    def forget(self, item: Item) -> None:
        pass

    def note(self, outcome: Outcome[Any]) -> None:
        self._kept.save(self._key(outcome.item), outcome)


def _stamp(value: object) -> object:
    if isinstance(value, Path) and value.is_file():
        status = value.stat()
        return [str(value.resolve()), status.st_size, status.st_mtime_ns]
    return str(value)


def expand(inputs: Iterable[str | Path]) -> list[Item]:
    """The records that files, folders and database names stand for, each once, in order.

    A database that is not here is downloaded. A record that cannot be found stays in the list, to
    be downloaded or to fail on its own.
    """
    paths: dict[Path, Path] = {}
    for given in inputs:
        if path := places.find(given):
            found = [path.absolute()]
        elif folder := places.find_folder(given) or _downloaded(given):
            found = places.records_in(folder.absolute())
            if not found:
                raise EcgwearError(f"{given} holds no recordings. Check the path, or name files.")
        else:
            found = [Path(given)]
        for path in found:
            paths.setdefault(path.parent.resolve() / path.name, path)
    names = _unique_names(list(paths))
    return [Item(str(path), name) for path, name in zip(paths.values(), names, strict=True)]


def _downloaded(name: str | Path) -> Path | None:
    if not places.database_of(name):
        return None
    from ecgwear.records.download import download_database

    return download_database(name)


def _unique_names(paths: list[Path]) -> list[str]:
    """Names that clash take on their extension, or as many of their folders as tell them apart."""
    names = [places.name_of(path) for path in paths]
    # Case is ignored, as the file systems of macOS and Windows ignore it.
    siblings = Counter((p.parent, name.casefold()) for p, name in zip(paths, names, strict=True))
    for index, path in enumerate(paths):
        if siblings[path.parent, names[index].casefold()] > 1 and names[index] != path.name:
            names[index] += f"-{path.suffix[1:]}"
    for depth in range(max((len(path.parents) for path in paths), default=0)):
        homes: dict[str, set[Path]] = {}
        for path, name in zip(paths, names, strict=True):
            homes.setdefault(name.casefold(), set()).add(path.parent)
        for index, path in enumerate(paths):
            if len(homes[names[index].casefold()]) > 1 and depth < len(path.parents) - 1:
                names[index] = f"{path.parents[depth].name}-{names[index]}"
    taken: set[str] = set()
    for index, name in enumerate(names):
        number = 1
        while names[index].casefold() in taken:
            number += 1
            names[index] = f"{name}-{number}"
        taken.add(names[index].casefold())
    return names


def run(
    job: Callable[[Item], _R],
    items: Sequence[Item],
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: Journal | Unfinished | None = None,
) -> Iterator[Outcome[_R]]:
    """Yield each item's outcome as it finishes. A failure does not stop the others."""
    due = []
    for item in items:
        if journal and (known := journal.recall(item)):
            yield known
        else:
            due.append(item)
            if journal:
                journal.forget(item)
    for index, outcome in _spread(partial(_attempt, job), due, jobs, scheduler):
        if isinstance(outcome, _Lost):
            outcome = Outcome(due[index], error=_Lost.MESSAGE)
        if journal and outcome.error is None:
            journal.note(outcome)
        yield outcome


def map(
    function: Callable[[_T], _R],
    values: Iterable[_T],
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool | None = None,
    progress: Callable[[Sequence[Any]], Iterable[Any]] = iter,
) -> list[_R]:
    """`[function(value) for value in values]` in parallel, as for folds. A failure is raised.

    Unless `resume` is None, results are kept until all are in; if it is true, those that an
    interrupted call kept are used.
    """
    from ecgwear.jobs.checkpoints import Checkpoints  # which imports joblib, slowly

    values = list(values)
    kept = None if resume is None else Checkpoints(function, resume)
    results: list[Any] = [kept and kept.load(value) for value in values]
    due = [index for index, result in enumerate(results) if result is None]
    finishing = _spread(function, [values[index] for index in due], jobs, scheduler)
    for (at, result), _ in zip(finishing, progress(due), strict=True):
        if isinstance(result, _Lost):
            raise EcgwearError(_Lost.MESSAGE)
        results[due[at]] = result
        if kept:
            kept.save(values[due[at]], result)
    if kept:
        kept.clear()
    return results


def _attempt(job: Callable[[Item], _R], item: Item) -> Outcome[_R]:
    result = error = None
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcgwearWarning)
        try:
            result = job(item)
        except EcgwearError as failure:
            error = str(failure)
        except OSError as failure:
            error = about_path(failure.filename or item.record, failure)
        except MemoryError:
            error = f"{item.name} does not fit in memory. Use fewer --jobs, or split the file."
        except Exception as failure:  # a fault of ours must not cost the rest of a cohort
            error = f"{item.name} met a fault in ecgwear ({failure!r}). Please report it."
    return Outcome(item, result, error, tuple(dict.fromkeys(str(w.message) for w in caught)))


class _Lost:
    """Stands for the result of a call that kills each process it is tried in."""

    MESSAGE = "A worker process died, most likely for want of memory. Use fewer --jobs."


def _spread(
    function: Callable[[_T], _R], values: list[_T], jobs: int | None, scheduler: str | None
) -> Iterator[tuple[int, _R | _Lost]]:
    if scheduler and values:
        return _on_dask(function, values, scheduler)
    if jobs != 1 and len(values) > 1:
        from joblib import cpu_count

        if (workers := min(jobs or cpu_count(), len(values))) > 1:
            return _on_cores(function, values, workers)
    return ((index, function(value)) for index, value in enumerate(values))


def _numbered(function: Callable[[_T], _R], index: int, value: _T) -> tuple[int, _R]:
    return index, function(value)


def _on_cores(
    function: Callable[[_T], _R], values: list[_T], workers: int
) -> Iterator[tuple[int, _R | _Lost]]:
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    due = dict(enumerate(values))
    alone = False
    while due:
        # A dead worker takes the pool with it. The oldest call then runs alone, to clear or
        # convict it, before the rest go on.
        indices = [min(due)] if alone else list(due)
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for index, result in pool([delayed(_numbered)(function, i, due[i]) for i in indices]):
                del due[index]
                yield index, result
        except TerminatedWorkerError:
            if alone:
                del due[indices[0]]
                yield indices[0], _Lost()
            alone = not alone
        else:
            alone = False


def _on_dask(
    function: Callable[[_T], _R], values: list[_T], scheduler: str
) -> Iterator[tuple[int, _R | _Lost]]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise EcgwearError("--scheduler needs Dask. Run: pip install distributed") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EcgwearError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"{scheduler} has no workers yet. Waiting for `dask worker {scheduler}`.")
        # Bound with partial, since Dask would look inside arguments for tasks of its own.
        due = {client.submit(partial(function, v), pure=False): i for i, v in enumerate(values)}
        for future in as_completed(list(due), loop=client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = _Lost()
            yield due.pop(future), result
            future.release()

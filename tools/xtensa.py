"""Runs viper kernels as the ESP32's machine code, under `qemu-xtensa`.

Record whatever host code does with its kernels, then replay it all in one qemu process:

    with xtensa.record() as trace:             # every ecgcore module imported so far
        detector.feed(samples, 0, 3600)        # kernels run under numba, glue as plain Python
    counts = xtensa.replay(trace, count=True)  # raises Mismatch unless Xtensa does the same
    print(sum(counts) / 3600, xtensa.by_kernel(trace, counts))

`counts[k]` belongs to `trace.calls[k]`; call `trace.end_tick()` while recording for `by_tick`.
A buffer is copied when it is first seen, so warm up outside the block, and record only what
matters. What Python writes to buffers between calls is replayed too. Kernels are found through
module globals: one that was kept in an attribute beforehand is missed.

Or run one kernel, on buffers that it changes in place, and measure a module:

    result, instructions = xtensa.call(fsm, "_count", state, histogram, samples, 0, 100)
    xtensa.code_bytes(fsm)                     # {"_count": 812, ...}

Counts are of instructions inside kernels, not cycles. They leave out MicroPython's helpers that
convert each argument and that divide.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tools import mpy_file
from tools.xtensa_image import Image

_GUARD = b"\xa5" * 64
_Change = tuple[int, int, bytes]
"""A buffer's number, an offset into it, and the bytes now there."""


class Mismatch(AssertionError):
    """The machine code did not do what numba's did."""


@dataclass(frozen=True)
class Call:
    """An argument is an integer, or a buffer's number and an offset into it."""

    source: Path
    name: str
    arguments: list[int | tuple[int, int]]
    before: list[_Change]
    after: list[_Change]
    result: int | None


@dataclass
class _Buffer:
    live: NDArray[np.uint8]
    first: bytes
    known: bytearray


def _bytes_of(buffer: Any) -> NDArray[np.uint8]:
    return np.frombuffer(buffer, np.uint8)


def _owner(buffer: Any) -> Any:
    """The whole of which `buffer` is a view, so that views of one memory share it under qemu."""
    while True:
        base = buffer.obj if isinstance(buffer, memoryview) else getattr(buffer, "base", None)
        if base is None or not memoryview(base).c_contiguous:
            return buffer
        buffer = base


@dataclass
class Trace:
    calls: list[Call] = field(default_factory=list)
    buffers: list[_Buffer] = field(default_factory=list)
    tick_edges: list[int] = field(default_factory=lambda: [0])
    _numbers: dict[int, int] = field(default_factory=dict)

    def end_tick(self) -> None:
        self.tick_edges.append(len(self.calls))

    def _locate(self, argument: Any) -> int | tuple[int, int]:
        if isinstance(argument, int | np.integer | np.bool_):
            if not -(2**31) <= int(argument) < 2**31:
                raise Mismatch(f"the argument {argument} does not fit 32 bits")
            return int(argument)
        owner = _owner(argument)
        if id(owner) not in self._numbers:  # `live` keeps the owner, and so its id, in use
            self._numbers[id(owner)] = len(self.buffers)
            live = _bytes_of(owner)
            self.buffers.append(_Buffer(live, live.tobytes(), bytearray(live.data)))
        number = self._numbers[id(owner)]
        return number, _bytes_of(argument).ctypes.data - self.buffers[number].live.ctypes.data

    def _changes(self, numbers: set[int]) -> list[_Change]:
        changes = []
        for number in numbers:
            buffer = self.buffers[number]
            if buffer.known == buffer.live.data:
                continue
            differing = np.flatnonzero(_bytes_of(buffer.known) != buffer.live)
            breaks = np.flatnonzero(np.diff(differing) > 64)
            starts = [differing[0], *differing[breaks + 1]]
            for start, last in zip(starts, [*differing[breaks], differing[-1]], strict=True):
                start, stop = int(start) & ~3, int(last | 3) + 1
                buffer.known[start:stop] = data = buffer.live[start:stop].tobytes()
                changes.append((number, start, data))
        return changes

    def recording(self, source: Path, name: str, kernel: Callable[..., Any]) -> Callable[..., Any]:
        def recorded(*arguments: Any) -> Any:
            located = [self._locate(argument) for argument in arguments]
            numbers = {place[0] for place in located if isinstance(place, tuple)}
            before = self._changes(numbers)
            result = kernel(*(int(a) if isinstance(a, np.integer) else a for a in arguments))
            self.calls.append(Call(source, name, located, before, self._changes(numbers), result))
            return result

        return recorded

    def load(self, image: Image) -> list[int]:
        """Place the buffers as they first were, with a guard on each side."""
        return [image.place(_GUARD + each.first + _GUARD) + len(_GUARD) for each in self.buffers]


def _source(module: ModuleType) -> Path:
    return Path(str(module.__file__))


def code_bytes(module: ModuleType) -> dict[str, int]:
    """The size of each kernel's machine code, which a board keeps in instruction RAM."""
    return {name: len(code) for name, code in mpy_file.kernels(_source(module)).items()}


def native_bytes(*modules: ModuleType) -> int:
    return sum(sum(code_bytes(module).values()) for module in modules)


@contextmanager
def record(*modules: ModuleType) -> Iterator[Trace]:
    """Record calls to kernels that `modules`, or any ecgcore module, hold in their globals."""
    core = [module for name, module in sys.modules.items() if name.startswith("ecgcore.")]
    trace = Trace()
    replaced = [
        (module, name, value)
        for module in {*modules, *core}
        for name, value in vars(module).items()
        if hasattr(value, "py_func")
    ]
    for module, name, compiled in replaced:
        function = compiled.py_func
        source = Path(function.__code__.co_filename)
        if function.__name__ in mpy_file.kernel_names(source):
            function = trace.recording(source, function.__name__, compiled)
        setattr(module, name, function)
    try:
        yield trace
    finally:
        for module, name, compiled in replaced:
            setattr(module, name, compiled)


def _queue(image: Image, each: Call, addresses: list[int]) -> None:
    for number, offset, data in each.before:
        image.copy(addresses[number] + offset, image.place(data), len(data))
    arguments = [a if isinstance(a, int) else addresses[a[0]] + a[1] for a in each.arguments]
    image.call(mpy_file.kernels(each.source)[each.name], arguments)


def _compare(found: bytes, expected: bytes, offset: int, what: str) -> None:
    if found != expected:
        at = int(np.argmax(_bytes_of(found) != _bytes_of(expected))) & ~3
        raise Mismatch(
            f"{what}, at byte {offset + at} (word {(offset + at) // 4}): "
            f"Xtensa left {found[at : at + 4].hex()}, numba {expected[at : at + 4].hex()}"
        )


def replay(trace: Trace, count: bool = False) -> list[int]:
    """Check each call's result and writes, then every buffer. With `count`, each call's cost."""
    if not trace.calls:
        raise Mismatch("no kernel was called while recording")
    image = Image()
    addresses = trace.load(image)
    copies = []
    for each in trace.calls:
        _queue(image, each, addresses)
        copies.append([image.place(bytes(len(data))) for _, _, data in each.after])
        for copy, (number, offset, data) in zip(copies[-1], each.after, strict=True):
            image.copy(copy, addresses[number] + offset, len(data))
    image.run(count)

    for k, (each, result) in enumerate(zip(trace.calls, image.results, strict=True)):
        what = f"call {k}, {each.name}{tuple(each.arguments)}"
        if each.result is not None and result != each.result:
            raise Mismatch(f"{what}: Xtensa returned {result}, numba {each.result}")
        for copy, (number, offset, data) in zip(copies[k], each.after, strict=True):
            _compare(image.read(copy, len(data)), data, offset, f"{what}, buffer {number}")
    for number, (buffer, address) in enumerate(zip(trace.buffers, addresses, strict=True)):
        expected = _GUARD + buffer.known + _GUARD
        found = image.read(address - len(_GUARD), len(expected))
        _compare(found, expected, -len(_GUARD), f"buffer {number} at the end")
    return image.instructions


def by_kernel(trace: Trace, counts: Sequence[int]) -> dict[str, int]:
    """Instructions in all, by kernel, the dearest first."""
    totals: Counter[str] = Counter()
    for each, instructions in zip(trace.calls, counts, strict=True):
        totals[each.name] += instructions
    return dict(totals.most_common())


def by_tick(trace: Trace, counts: Sequence[int]) -> list[int]:
    """Instructions in each tick."""
    return [sum(counts[first:stop]) for first, stop in pairwise(trace.tick_edges)]


def call(module: ModuleType, name: str, *arguments: Any, count: bool = True) -> tuple[int, int]:
    """A kernel's result and its instructions (0 without `count`). Buffers change in place."""
    trace, image = Trace(), Image()
    trace.recording(_source(module), name, lambda *_: None)(*arguments)
    addresses = trace.load(image)
    _queue(image, trace.calls[0], addresses)
    image.run(count)
    for buffer, address in zip(trace.buffers, addresses, strict=True):
        if (data := image.read(address, len(buffer.first))) != buffer.first:
            buffer.live[:] = _bytes_of(data)
    return image.results[0], sum(image.instructions)

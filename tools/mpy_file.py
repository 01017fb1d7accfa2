"""The Xtensa machine code of a module's viper kernels, out of the .mpy that a board is given."""

import ast
import functools
import io
from collections.abc import Iterator
from pathlib import Path

from ecgwear.board import bundle

_VIPER = 2
_SIZED_OBJECTS = range(5, 10)  # str, bytes, int, float, complex
_TERMINATED_OBJECTS = (5, 6)
_TUPLE = 10


@functools.cache
def kernel_names(source: Path) -> list[str]:
    """The module's viper functions, in the order written."""
    functions = [
        node
        for node in ast.walk(ast.parse(source.read_bytes()))
        if isinstance(node, ast.FunctionDef)
        and "micropython.viper" in map(ast.unparse, node.decorator_list)
    ]
    return [node.name for node in sorted(functions, key=lambda node: node.lineno)]


def _number(file: io.BytesIO) -> int:
    value = 0
    while True:
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _skip_object(file: io.BytesIO) -> None:
    kind = file.read(1)[0]
    if kind == _TUPLE:
        for _ in range(_number(file)):
            _skip_object(file)
    elif kind in _SIZED_OBJECTS:
        file.read(_number(file) + (kind in _TERMINATED_OBJECTS))


def _viper_code(file: io.BytesIO) -> Iterator[bytes]:
    head = _number(file)
    kind, has_children, code = head & 3, head & 4, file.read(head >> 3)
    for _ in range((0, 1, 1, 3)[kind]):  # the fields after bytecode, native, viper and assembler
        _number(file)
    if kind == _VIPER:
        yield code
    for _ in range(_number(file) if has_children else 0):
        yield from _viper_code(file)


@functools.cache
def kernels(source: Path) -> dict[str, bytes]:
    """Each kernel's position-independent code, by name."""
    file = io.BytesIO(bundle.compile_module(source, f"ecgcore/{source.name}", bundle.ESP32))
    if file.read(4)[:2] != b"M\x06":
        raise RuntimeError("mpy-cross did not write version 6 of the .mpy format")
    names, objects = _number(file), _number(file)
    for _ in range(names):
        size = _number(file)
        if not size & 1:  # an odd number is one of MicroPython's own names
            file.read((size >> 1) + 1)
    for _ in range(objects):
        _skip_object(file)
    return dict(zip(kernel_names(source), _viper_code(file), strict=True))

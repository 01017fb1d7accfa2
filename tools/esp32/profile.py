"""Where the instructions go: by Python function, and by function of the VM."""

import subprocess
from bisect import bisect
from collections import Counter

from tools.esp32.board import Board

_RAM = 0x60000000
_ROWS = 25


def _shares(counts: Counter[str]) -> dict[str, float]:
    return {name: round(count / counts.total(), 4) for name, count in counts.most_common(_ROWS)}


def python_functions(board: Board) -> dict[str, float]:
    """A kernel counts towards its caller. Private names are as the build has shortened them."""
    return _shares(board.by_function)


def vm_functions(board: Board) -> dict[str, float]:
    command = ["xtensa-lx106-elf-nm", "--numeric-sort", "--defined-only", str(board.elf)]
    lines = [line.split() for line in subprocess.check_output(command, text=True).splitlines()]
    starts = [int(address, 16) - _RAM for address, _, _ in lines]
    counts: Counter[str] = Counter()
    for address, count in board.by_address.items():
        _, kind, name = lines[bisect(starts, address) - 1]
        counts[name if kind in "tT" else "the kernels"] += count
    return _shares(counts)

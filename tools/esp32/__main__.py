"""python -m tools.esp32 [--set NAME=VALUE]... [--json]"""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ecgwear.board import bundle, settings
from ecgwear.cli import output
from ecgwear.errors import EcgwearError
from tools import esp32
from tools.esp32 import assumed, measure, profile


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tools.esp32", description=esp32.__doc__)
    add = parser.add_argument
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of the board")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--seconds", type=float, default=60, help="of ECG to play (60)")
    add("--tables", type=Path, help="a table file, in place of the shipped models")
    add("--cycles", type=float, default=assumed.CYCLES_AN_INSTRUCTION, help="an instruction (2.5)")
    add("--profile", action="store_true", help="say where the instructions go")
    given = parser.parse_args()
    if not (given.seconds > 0 and 1 <= given.cycles <= 100):
        parser.error("--seconds must be above 0, and --cycles from 1 to 100")
    return given


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        return "; ".join(value)
    return value if isinstance(value, str) else f"{value:,}"


def main() -> None:
    given = _arguments()
    changes = settings.apply({}, given.set)
    tables = given.tables.read_bytes() if given.tables else None
    firmware = bundle.firmware(measure.ARCHITECTURE, link=not given.profile)  # to keep the names
    with measure.flashed(changes, None, tables, firmware, given.cycles) as board:
        figures = asdict(measure.listen(board, changes, given.seconds, given.profile))
    shares: dict[str, Any] = {}
    if given.profile:
        shares = {"python": profile.python_functions(board), "vm": profile.vm_functions(board)}
    if given.json:
        output.print_json(figures | shares)
        return
    rows = [[name, _cell(v)] for name, v in figures.items()]
    output.table("In qemu, not on a board", ["Figure", "Value"], rows)
    for name, found in shares.items():
        output.table(None, [name, "Instructions"], [[k, f"{v:.1%}"] for k, v in found.items()])


if __name__ == "__main__":
    try:
        main()
    except (EcgwearError, OSError) as error:
        output.fail(error)
        sys.exit(1)

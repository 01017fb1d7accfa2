"""`flash` and `selftest`: a board on a USB cable."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.board.install import Outcome


@dataclass(frozen=True)
class _Terminal:
    yes: bool

    def tell(self, step: str) -> None:
        output.note(step)

    def confirm(self, question: str) -> None:
        if self.yes:
            return
        output.note(f"{question} [y/N]", "bold")
        answer = sys.stdin.readline() if sys.stdin else ""
        if answer.strip().lower() not in ("y", "yes"):
            raise EcgwearError("Nothing was changed. To go ahead, answer y or give --yes.")


def _say_outcome(outcome: "Outcome") -> None:
    counts = {"written and verified": outcome.written, "removed": outcome.removed}
    changes = ", ".join(f"{len(names)} {what}" for what, names in counts.items() if names)
    output.say(f"The board on {outcome.port} has started, on {outcome.micropython}.")
    output.say(f"Files: {changes or 'all up to date'}.")
    if outcome.own_tables:
        output.say("It has your own tables, not the shipped ones.")
    if outcome.settings["secure"] and outcome.pairing_open:
        output.say("It accepts one pairing in the next two minutes, or after a press of BOOT.")
    elif outcome.settings["secure"]:
        output.say("Any bonds are kept. To pair a new computer, press BOOT first.")
    steps = {"device status": "connect over BLE, and pair if need be"}
    if outcome.settings["source"] == "card":
        steps["card mitdb/208 --out CARD"] = "give it a record to replay, or:"
        steps["device set source=electrodes"] = "sample a wearer, on battery power only"
    steps["capture --live --out capture"] = "record, and watch in a browser"
    steps["selftest"] = "measure the board over USB"
    output.say("Try next:", "bold")
    for command, purpose in steps.items():
        output.say(f"  ecgwear {command:<31}{purpose}")


@app.command(rich_help_panel=BOARD)
def flash(
    port: options.Port = None,
    image: Annotated[
        Path | None,
        typer.Option(
            metavar="BIN", help="A MicroPython image. Default: a pinned release, downloaded once."
        ),
    ] = None,
    open_link: Annotated[
        bool | None,
        typer.Option(
            "--open/--secure",
            help="Let anyone in range connect, for the lab; or require pairing again.",
            show_default=False,
        ),
    ] = None,
    tables: Annotated[
        Path | None,
        typer.Option(help="A table file from `export`. Default: the board's own, or the shipped."),
    ] = None,
    settings: options.Settings = None,
    erase: Annotated[
        bool, typer.Option("--erase", help="Start afresh, without settings, bonds or tables.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before erasing.")] = False,
    json: options.Json = False,
) -> None:
    """Set up a board over USB, or update it. An update keeps settings, bonds and your tables."""
    from ecgwear.board import install

    assignments = list(settings or ())
    if open_link is not None:
        assignments.append(f"secure={not open_link}")
    outcome = install.flash(port, _Terminal(yes), image, tables, assignments, erase)
    if not outcome.settings["secure"]:
        output.warn(
            "The board is open: anyone in range can read its ECG and change it. "
            "`ecgwear flash --secure` closes it."
        )
    output.print_json(asdict(outcome)) if json else _say_outcome(outcome)


@app.command(rich_help_panel=BOARD)
def selftest(port: options.Port = None, json: options.Json = False) -> None:
    """Measure a flashed board over USB: its kernels, heap, sampling and card."""
    from ecgwear.board import ports
    from ecgwear.board.selftest import selftest as run

    port = ports.find(port)
    output.note(f"Testing the board on {port}. Its firmware stops meanwhile.")
    checks = run(port)
    failed = [check for check in checks if check.passed is False]
    if json:
        results = {check.name: {"passed": check.passed, **check.figures} for check in checks}
        output.print_json({"port": port, "passed": not failed, "checks": results})
    else:
        for check in checks:
            verdict = {True: "ok", False: "FAILED", None: "skipped"}[check.passed]
            line = f"{check.name.replace('_', ' '):<15}{verdict:<9}{check.summary}"
            output.say(line, "red" if check.passed is False else None)
    if failed:
        raise EcgwearError(
            " ".join(f"The {c.name.replace('_', ' ')} check failed. {c.remedy}" for c in failed)
        )

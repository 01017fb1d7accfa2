"""Running esptool and mpremote. esptool is under the GPL, so it is never imported."""

import os
import subprocess
import sys
from pathlib import Path


class Failed(Exception):
    """A program failed. The message is all that it printed."""

    @property
    def last_line(self) -> str:
        lines = [line.strip() for line in str(self).splitlines() if line.strip()]
        return lines[-1].rstrip(".")[:200] if lines else "no reason given"


def run(module: str, arguments: list[str], timeout_s: float, folder: Path | None = None) -> str:
    """What the program printed, in plain unwrapped lines."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", module, *arguments],
            cwd=folder,
            env=os.environ | {"NO_COLOR": "1", "COLUMNS": "1000", "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=timeout_s,
        )
    except subprocess.TimeoutExpired as error:
        raise Failed(f"{module} did not finish in {timeout_s:.0f} s") from error
    if done.returncode:
        raise Failed(done.stdout)
    return done.stdout

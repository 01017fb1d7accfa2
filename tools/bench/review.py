"""The review of 72 hours beside that of half an hour, in Chromium: opening, moving, relabelling."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear import read
from ecgwear.cli import output
from ecgwear.records.writers import write_wfdb

_ECGWEAR = [sys.executable, "-m", "ecgwear"]
_RECORD, _HOURS = "mitdb/208", (0.5, 72)
_MOVES, _RELABELLINGS = 40, 10
# From an event to the first frame after the page has drawn all that follows from it.
_TIMED = """async ([selector, kind, init]) => {
  const start = performance.now(), Kind = kind === "keydown" ? KeyboardEvent : Event;
  document.querySelector(selector).dispatchEvent(new Kind(kind, { bubbles: true, ...init }));
  do await new Promise(requestAnimationFrame); while (document.body.ariaBusy === "true");
  return (performance.now() - start) / 1000;
}"""


async def _press(page: Any, key: str) -> float:
    return float(await page.evaluate(_TIMED, ["body", "keydown", {"key": key}]))


async def _use(page: Any, hours: float) -> dict[str, float]:
    moves = []
    for at_s in np.random.default_rng(0).integers(round(hours * 3600), size=_MOVES).tolist():
        await page.fill("#time", f"{at_s // 60}:{at_s % 60:02}")
        moves.append(await page.evaluate(_TIMED, ["#go", "submit", {"cancelable": True}]))
    await _press(page, "2")
    beats = int((await page.inner_text("#subject")).split()[0].replace(",", ""))
    relabellings = []
    for number, key in enumerate("nv" * (_RELABELLINGS // 2)):
        await asyncio.sleep(0.15 * number)  # so some come while the episodes are being found again
        relabellings.append(await _press(page, key))
        await _press(page, "ArrowUp")
    for key in "341":
        await _press(page, key)
    session = await page.context.new_cdp_session(page)
    await session.send("HeapProfiler.collectGarbage")
    return {
        "Moving, median, s": float(np.median(moves)),
        "Moving, worst, s": max(moves),
        "Beats in the group": beats,
        "Relabelling it, median, s": float(np.median(relabellings)),
        "Relabelling it, worst, s": max(relabellings),
        "The page's heap, MB": (await session.send("Runtime.getHeapUsage"))["usedSize"] / 1e6,
    }


async def _measure(record: Path, hours: float) -> dict[str, float]:
    from playwright.async_api import async_playwright

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 1440, "height": 860})
        start = time.perf_counter()
        command = [*_ECGWEAR, "review", str(record)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            try:
                assert server.stdout
                await page.goto(server.stdout.readline().decode())
                await page.wait_for_selector("body[aria-busy=false]")
                opened = {"From the command to the drawn page, s": time.perf_counter() - start}
                return opened | await _use(page, hours)
            finally:
                server.kill()


def main() -> None:
    recording, runs = read(_RECORD), []
    for hours in _HOURS:
        with tempfile.TemporaryDirectory() as folder:
            signal = np.resize(recording.signal, round(hours * 3600 * recording.fs))
            write_wfdb(record := Path(folder, "long"), replace(recording, signal=signal))
            analyze = [*_ECGWEAR, "analyze", str(record), "--out", folder]
            subprocess.run(analyze, check=True, capture_output=True)
            runs.append(asyncio.run(_measure(record, hours)))
    short, long = runs
    rows = [(k, f"{short[k]:,.3f}", f"{long[k]:,.3f}", f"{long[k] / short[k]:.1f}") for k in long]
    columns = ["", *(f"{hours} h" for hours in _HOURS), "Ratio"]
    output.table(f"The review of {_RECORD} repeated, by the clock", columns, rows)

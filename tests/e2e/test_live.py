"""A browser on the live view of the simulated board, and then on its report."""

import asyncio
import json
import re
import signal
import sys
from subprocess import PIPE, STDOUT

from ecgwear.records.annotations import symptom_notes
from tests.browser import open_page

_TRACE = "document.querySelector('#ecg canvas').toDataURL()"
_INK = """() => {
  const canvas = document.querySelector('#ecg canvas');
  const { width, height } = canvas;
  const copy = new OffscreenCanvas(width, height).getContext('2d', { willReadFrequently: true });
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 40, width, height - 80);
  return data.filter((red, at) => at % 4 === 0 && red < 80 && data[at + 3] > 200).length > 300;
}"""


async def _address(stream):
    said = ""
    while not (found := re.search(r"http://127\.0\.0\.1:\d+/", said)):
        line = (await stream.readline()).decode()
        assert line, f"the demo ended without an address: {said}"
        said += line
    return found[0]


async def _watch(page):
    await page.locator("#link").get_by_text("Connected").wait_for()
    while not await page.evaluate(_INK):
        await asyncio.sleep(0.2)
    before = await page.evaluate(_TRACE)
    while await page.evaluate(_TRACE) == before:
        await asyncio.sleep(0.2)
    await page.locator("#alerts").get_by_text("PVC").wait_for()
    await page.locator("#rate").get_by_text("bpm").wait_for()
    await page.fill("#symptom", "Dizzy")
    await page.click("#mark button")
    await page.locator("#saved").get_by_text("Saved at").wait_for()


def test_the_trace_moves_an_alert_appears_and_a_mark_is_saved(tool, database, tmp_path):
    async def run():
        arguments = ["demo", database("mitdb") / "119", "--live", "--speed", "4", "--out", tmp_path]
        demo = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "ecgwear", *arguments, stdout=PIPE, stderr=STDOUT
        )
        try:
            async with open_page(tool("chromium"), await _address(demo.stdout)) as page:
                await _watch(page)
                demo.send_signal(signal.SIGINT)
                await page.locator("#link").get_by_text("Ended").wait_for()
            said, _ = await demo.communicate()
            assert demo.returncode == 0, said
        finally:
            if demo.returncode is None:
                demo.terminate()
                await demo.wait()

        assert [text for *_, text in symptom_notes(tmp_path / "capture")] == ["Dizzy"]
        async with open_page(tool("chromium"), (tmp_path / "capture.html").as_uri()) as page:
            assert "Dizzy" in await page.inner_text("figure.symptom")
        assert json.loads((tmp_path / "capture.json").read_text())["pvc"]["count"] > 0

    asyncio.run(asyncio.wait_for(run(), 600))

"""Reports on made-up findings, whose right answers are known."""

import asyncio
from dataclasses import fields, replace
from datetime import datetime

import numpy as np
import pytest

from ecgwear.analysis.delineation import Delineation
from ecgwear.analysis.peak_labels import Peaks
from ecgwear.analysis.second_look import Analysis
from ecgwear.protocol.findings import Alert, Unreadable
from ecgwear.records.dating import Dating
from ecgwear.records.recording import Recording
from ecgwear.report.page import render
from ecgwear.report.study import study
from ecgwear.report.wording import ALERT_TITLES
from tests.browser import open_page

FS = 250
MARKS = {"p_onset": -50, "p_end": -25, "qrs_onset": -10, "qrs_peak": 0, "qrs_end": 12}
MARKS |= {"t_onset": 40, "t_end": 90}
HOSTILE = '<img src=x onerror="document.title=1">&amp;'


def made_up(seconds, episodes=0, **recording):
    """A beat a second, every tenth of them ventricular, with a QRS twice as wide."""
    beats = np.arange(FS // 2, seconds * FS, FS)
    labels = np.where(np.arange(len(beats)) % 10 == 5, "V", "N")
    at = np.arange(FS) - FS // 2
    shape = sum(
        a * np.exp(-(((at - c) / w) ** 2)) for a, c, w in ((0.1, -38, 6), (1, 0, 3), (0.3, 65, 12))
    )
    noise = np.random.default_rng(0).normal(0, 0.05, 7 * FS)
    signal = np.tile(shape, seconds) + np.resize(noise, seconds * FS)
    names = [name for name in ALERT_TITLES if name not in ("pvc", "pac")]
    onsets = np.linspace(FS, (seconds - 3) * FS, episodes).astype(int).tolist()
    alerts = [
        Alert(names[n % len(names)], at, at + FS, "high", 0, 0) for n, at in enumerate(onsets)
    ]
    found = Analysis(FS, beats, labels, alerts, [Unreadable(0, FS // 4, "motion")], verdict="other")
    columns = {f.name: beats + float(MARKS.get(f.name, np.nan)) for f in fields(Delineation)[1:]}
    columns["qrs_end"] += 22 * (labels == "V")
    waves = Delineation(FS, **columns | {"confidence": np.full(len(beats), 0.9)})
    peaks = Peaks((beats[:, None] + [-38, 0, 65]).ravel(), np.tile(list("PRT"), len(beats)))
    return replace(Recording("made-up", signal, FS), **recording), found, waves, peaks


def test_intervals_and_the_typical_beat_come_from_normal_beats():
    result = study(*made_up(60))
    medians = {name: spread["median_ms"] for name, spread in result.numbers["intervals"].items()}
    assert medians == {"pr": 160, "qrs": 88, "qt": 400, "qtc_fridericia": 400, "qtc_bazett": 400}
    assert result.numbers["intervals"]["qrs"]["beats"] == 54
    assert result.typical.peaks_s == {"P": -0.152, "R": 0, "T": 0.26}
    assert result.typical.waves_s["QRS"] == (-0.04, 0.048)
    assert result.typical.median.max() == pytest.approx(1, abs=0.1)


def test_a_day_with_thousands_of_episodes_stays_under_5_mb():
    result = study(*made_up(86_400, episodes=10_000, dating=Dating(datetime(2026, 3, 1, 9, 30))))
    page = render(result)
    assert len(page.encode()) < 5_000_000
    assert len(result.numbers["episodes"]) == 10_000
    assert len(result.numbers["hours"]) == 24
    assert all(f"<b>{title}</b>" in page for title in ALERT_TITLES.values() if title != "PAC")


@pytest.mark.parametrize("seconds", [1, 2, 9])
@pytest.mark.parametrize("units", ["mV", "adu"])
def test_a_few_beats_or_none_still_make_a_page(seconds, units):
    recording, found, waves, peaks = made_up(seconds, units=units)
    none = replace(found, beats=found.beats[:0], labels=found.labels[:0])
    blank = replace(recording, signal=np.full(seconds * FS, np.nan))
    for page in (
        render(study(*case, waves, peaks)) for case in ((recording, found), (blank, none))
    ):
        assert "nan" not in page.lower() and "None" not in page.replace("None detected", "")
        assert page.count("not a medical device") == 1
    assert "Too few beats were found" in page


def test_a_browser_shows_it_and_text_stays_text(tool, tmp_path):
    result = study(*made_up(120, episodes=40, name=HOSTILE, lead=HOSTILE), [(999, HOSTILE)])
    (tmp_path / "r.html").write_text(render(result), encoding="utf-8")

    async def look():
        url, phone = (tmp_path / "r.html").as_uri(), {"width": 390, "height": 800}
        async with open_page(tool("chromium"), url, viewport=phone) as page:
            assert await page.title() == f"ECG report: {HOSTILE}"
            assert (await page.inner_text("main")).count(HOSTILE) == 4
            assert await page.locator("img, script").count() == 0
            assert await page.locator("figure.high").count() == 40
            assert await page.evaluate("document.documentElement.scrollWidth") == 390
            await page.emulate_media(media="print")
            paper = await page.locator("figure svg").first.bounding_box()
            assert paper["width"] * 25.4 / 96 == pytest.approx(186, abs=0.5)

    asyncio.run(look())

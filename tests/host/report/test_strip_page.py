"""The report on a short recording, on made-up findings."""

import asyncio
import re
from dataclasses import replace

import pytest

from ecgwear.protocol.findings import Alert
from ecgwear.report import page, strip_page
from ecgwear.report.study import study
from ecgwear.report.wording import ALERT_TITLES
from tests.browser import open_page
from tests.host.report.test_page import FS, HOSTILE, made_up


def judged(seconds, symptoms=(), board=False, name="made-up", episodes=0, **verdict):
    recording, found, waves, peaks = made_up(seconds, episodes, name=name)
    own = replace(found, alerts=[Alert("pause", FS, 2 * FS, "high", 0, 0)]) if board else None
    return study(recording, replace(found, **verdict), waves, peaks, symptoms, own)


@pytest.mark.parametrize(
    ("seconds", "speed"), [(6, 25), (30, 25), (43, 25), (44, 12.5), (100, 10), (180, 5)]
)
def test_the_speed_is_the_highest_that_fits_and_every_beat_is_drawn(seconds, speed):
    result = judged(seconds)
    html = strip_page.render(result)
    assert strip_page.suits(result) and f">{speed} mm/s, 10 mm/mV<" in html
    assert html.count('class="beat V"') == result.numbers["pvc"]["count"]
    assert not strip_page.suits(judged(181))


@pytest.mark.parametrize("render", [page.render, strip_page.render])
def test_only_what_was_ruled_out_is_said_to_be_not_detected(render):
    assert "detected" not in render(judged(30))
    html = render(judged(30, not_detected=["pause", "long_pr"], confidence=0.87, reasons=["Why."]))
    assert set(re.findall("Not detected[^<]*", html)) == {"Not detected: pause, long PR."}
    assert all(words in html for words in ("Other rhythm", "confidence 87%", "Why."))


@pytest.mark.parametrize("render", [page.render, strip_page.render])
def test_an_unreadable_recording_gets_its_reason_and_no_figures(render):
    result = judged(30, verdict="unreadable", reasons=["It is noise."])
    html = render(result).partition("<main")[2]
    assert "It is noise." in html
    assert not any(words in html for words in ("bpm", "QTc", "PVC", "detected", 'class="beat'))
    assert result.numbers["heart_rate"]["mean_bpm"] is result.numbers["af_burden_pct"] is None


def test_it_prints_on_one_page_and_text_stays_text(tool, tmp_path):
    crowded = {
        "symptoms": [(FS + n, HOSTILE + " very dizzy" * 20) for n in range(30)],
        "reasons": ["A fast rhythm from above the ventricles begins at once, and lasts."] * 8,
        "not_detected": list(ALERT_TITLES)[:6],
        "name": HOSTILE * 2,
        "episodes": 20,
        "board": True,
    }

    async def look():
        (path := tmp_path / "r.html").write_text("")
        async with open_page(tool("chromium"), path.as_uri()) as tab:
            for seconds in (6, 21, 28, 30, 43, 86, 108, 180):
                for extras in ({"reasons": ["Why."], "not_detected": ["pause"]}, crowded):
                    path.write_text(strip_page.render(judged(seconds, **extras)), encoding="utf-8")
                    await tab.reload()
                    for size in ("A4", "Letter"):
                        pages = re.findall(rb"/Type\s*/Page\b", await tab.pdf(format=size))
                        assert len(pages) == 1, (seconds, size, len(extras))
            assert HOSTILE in await tab.inner_text("figure.symptom")
            assert await tab.locator("img, script").count() == 0
            await tab.emulate_media(media="print")
            paper = await tab.locator("svg.whole").bounding_box()
            assert paper["width"] * 25.4 / 96 == pytest.approx(186, abs=0.5)

    asyncio.run(look())


@pytest.mark.parametrize("render", [page.render, strip_page.render])
def test_a_grave_finding_heads_the_verdict(render):
    html = render(judged(30, alerts=[Alert("pause", FS, 5 * FS, "high", 4000, 0)]))
    assert 'other grave"><p><b>Pause</b> <span>other rhythm, confidence' in html


def test_fibrillation_that_is_only_possible_has_no_burden():
    result = judged(30, alerts=[Alert("atrial_fibrillation", 0, 29 * FS, "low", 70, 0)])
    assert result.numbers["af_burden_pct"] is None
    assert "atrial fibrillation (possible)" in strip_page.render(result)

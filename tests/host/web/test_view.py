"""The live view fed by hand. tests/e2e/test_live.py has it on the simulated board."""

import asyncio
import json

import aiohttp
import numpy as np
import pytest

from ecgcore import events
from ecgwear.protocol.stream import Event, Health, Samples, Segment
from ecgwear.web.feed import HISTORY_S, Feed
from ecgwear.web.view import LiveView
from tests.browser import open_page
from tests.diaries import as_events, mark_request, note_requests

FS = 250
SEGMENT = Segment(1, "<b>me</b>", FS, 200, 0, "mV", "II", "card", "monitor", first_index=1000)
_AT = np.arange(FS) - 100
SECOND = (200 * np.exp(-((_AT / 4) ** 2)) + 60 * np.sin(_AT * 6 * np.pi / FS)).astype(np.int16)


def alert(index, name, phase, priority=events.MEDIUM):
    return Event(0, events.ALERT, index, (events.ALERT_NAMES.index(name), phase, priority, 0, 0))


def play(listener, from_s, to_s):
    for second in range(from_s, to_s):
        listener.take(Samples(1000 + second * FS, SECOND))
        listener.take(Event(0, events.BEAT, 1100 + second * FS, (0, 1000, 0, 0, 0)))


def drain(feed, cursor):
    messages = []
    while (read := feed.read(cursor))[0]:
        messages, cursor = messages + [json.loads(text) for text in read[0]], read[1]
    return messages, cursor


def test_a_page_that_falls_behind_starts_again_with_its_alerts():
    feed = Feed()
    feed.take(SEGMENT)
    _, cursor = drain(feed, None)
    feed.take(alert(1001, "atrial_fibrillation", events.ONSET))
    play(feed, 0, 3 * HISTORY_S)
    messages, cursor = drain(feed, cursor)
    assert [message["type"] for message in messages[:2]] == ["start", "alert"]
    assert sum(message["type"] == "samples" for message in messages) == HISTORY_S + 1
    assert messages[-1]["totals"]["N"] == 3 * HISTORY_S
    feed.take(SEGMENT)
    assert [message["type"] for message in drain(feed, cursor)[0]] == ["start"]


def test_other_hosts_and_origins_are_refused():
    async def run():
        async with LiveView(print) as view, aiohttp.ClientSession() as client:
            assert [address[0] for address in view._runner.addresses] == ["127.0.0.1"]
            for path, headers, status in [
                ("", {}, 200),
                ("", {"Host": "other.invalid"}, 403),
                ("main.js", {"Origin": "http://other.invalid"}, 403),
                ("main.js", {"Origin": "null"}, 403),
                ("view.py", {}, 404),
            ]:
                async with client.get(view.url + path, headers=headers) as response:
                    assert response.status == status
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await client.ws_connect(view.url + "feed", origin="http://127.0.0.1:1")

    asyncio.run(run())


def test_only_a_sound_mark_is_saved():
    saved = []

    async def run():
        async with (
            LiveView(lambda *mark: saved.append(mark)) as view,
            aiohttp.ClientSession() as client,
        ):
            view.take(SEGMENT)
            play(view, 0, 1)
            socket = await client.ws_connect(view.url + "feed")
            good = {"segment": 1, "index": 1100, "text": " Übel\n\0 "}
            for mark in [], good | {"index": 1250}, good | {"segment": 0}, good | {"text": 5}, good:
                await socket.send_json(mark)
            kinds = []
            while "mark" not in kinds:
                kinds += [message["type"] for message in await socket.receive_json(timeout=60)]
            assert kinds.count("refused") == 4

    asyncio.run(run())
    assert [(index, text.strip()) for index, text in saved] == [(1100, "Übel")]


def test_a_page_that_stops_reading_holds_up_nothing():
    async def run():
        noise = np.random.default_rng(0).integers(-30000, -10000, 20_000).astype(np.int16)
        async with aiohttp.ClientSession() as client:
            async with LiveView(print) as view:
                view.take(SEGMENT)
                stuck = await client.ws_connect(view.url + "feed", max_msg_size=0)
                brisk = await client.ws_connect(view.url + "feed", max_msg_size=0)
                for n in range(40):  # 22 MB, far more than the sockets hold
                    for part in range(4 * n, 4 * n + 4):
                        view.take(Samples(1000 + part * len(noise), noise, recovered=True))
                    while f'"index":{1000 + part * len(noise)},' not in await brisk.receive_str():
                        pass
                waiting = [r.transport.get_write_buffer_size() for r in view._senders.values()]
                assert 0 < max(waiting) < 2_000_000
            await stuck.close()

    asyncio.run(asyncio.wait_for(run(), 120))


def test_the_page_pauses_scrolls_and_outlives_both_links(tool):
    saved = []

    async def run():
        view, phone = LiveView(lambda *mark: saved.append(mark)), {"width": 390, "height": 800}
        await view.__aenter__()
        async with open_page(tool("chromium"), view.url, viewport=phone) as page:

            async def shows(selector, text):
                await page.locator(selector).get_by_text(text).first.wait_for()

            await shows("#link", "Waiting")
            view.take(SEGMENT)
            view.take(Health(True))
            play(view, 0, 70)
            view.take(alert(6000, "bigeminy", events.ONSET))
            await shows("#rate", "60 bpm")
            await shows("#source", "<b>me</b>")
            await shows("#banner", "Ventricular bigeminy")
            await shows("#ratio-note", "threshold")
            assert await page.evaluate("document.documentElement.scrollWidth") <= 390

            await page.click("#alerts button")
            await page.fill("#symptom", "<i>dizzy</i>")
            play(view, 70, 80)
            await page.click("#mark button")
            await shows("#alerts", "<i>dizzy</i>")
            assert saved == [(6000, "<i>dizzy</i>")]

            view.take(Health(False))
            await shows("#link", "Dropped")
            assert "bpm" not in await page.inner_text("#rate")
            for request in view._senders.values():
                request.transport.abort()
            await shows("#link", "Offline")
            view.take(Health(True, reconnects=1))
            view.take(alert(7000, "bigeminy", events.END))
            await shows("#alerts", "4.0 s")
            assert await page.locator("#alerts li").count() == 2
            assert await page.inner_text("#pause") == "Resume"
            await page.click("#pause")
            await shows("#position", "Live")

            mark, *note = as_events(
                [mark_request(20_000), *note_requests(20_000, "Étourdi, debout")]
            )
            view.take(mark)
            await shows("#alerts", "Symptom")
            for piece in reversed(note):
                view.take(piece)
            await shows("#alerts", "Étourdi, debout")
            assert await page.locator("#alerts li").count() == 3

            await view.__aexit__()
            await shows("#link", "Ended")

    asyncio.run(run())

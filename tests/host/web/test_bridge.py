"""The stand-in for Web Bluetooth, and the server behind it."""

import asyncio
import socket
from pathlib import Path

import aiohttp
import pytest

from ecgwear.link import manage
from ecgwear.link.connection import connect
from ecgwear.link.radio import Radio
from ecgwear.sim.process import Conditions
from ecgwear.sim.simulator import simulate
from ecgwear.web.bridge import SimulatedApp
from tests import boards
from tests.browser import open_page
from tests.phone import PHONE, Wearer


async def _guards(url):
    async with aiohttp.ClientSession() as client:
        for path, headers, status in [
            ("", {}, 200),
            ("", {"Host": "other.invalid"}, 403),
            ("phone/main.js", {"Origin": "http://other.invalid"}, 403),
            ("bridge.py", {}, 404),
        ]:
            async with client.get(url + path, headers=headers) as response:
                assert response.status == status
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await client.ws_connect(url + "simulated/radio", origin="http://other.invalid")
        radio = await client.ws_connect(url + "simulated/radio")
        await radio.send_json({"id": 1, "action": "read"})
        assert await radio.receive_json() == [{"id": 1, "error": "Not connected"}]
        await radio.send_str("[")
        assert (await radio.receive()).type == aiohttp.WSMsgType.CLOSE


def test_the_stand_in_refuses_what_a_browser_may_and_the_app_says_how_to_pair(tool, tmp_path):
    home, _ = boards.replaying(tmp_path, 20, profile="thesis")
    script = Path(__file__).with_name("stand_in.js")

    async def run():
        async with simulate(home, Conditions(5)) as board, SimulatedApp(board.device) as app:
            await _guards(app.url)
            async with open_page(tool("chromium"), app.url, script, **PHONE) as page:
                await page.click("h1")
                assert await page.evaluate("async () => (await rules)()") == {
                    "withoutATap": "SecurityError",
                    "noFilter": "TypeError",
                    "emptyFilter": "TypeError",
                    "noServices": "TypeError",
                    "upperCase": "TypeError",
                    "absentBoard": "NotFoundError",
                    "beforeConnecting": "NetworkError",
                    "undeclaredService": "SecurityError",
                    "absentCharacteristic": "NotFoundError",
                    "notReadable": "NotSupportedError",
                    "tooLong": "InvalidModificationError",
                    "twoAtOnce": "NetworkError",
                    "cutOff": "NetworkError",
                    "afterDisconnecting": "NetworkError",
                    "cancelled": "AbortError",
                    "staleCharacteristic": "InvalidStateError",
                    "staleService": "InvalidStateError",
                    "drops": 2,
                }
                async with connect(Radio(board.device)) as connection:
                    while (await connection.status()).pairing_open:
                        await asyncio.sleep(0.1)
                    await manage.forget_bonds(connection)
                wearer = Wearer(page, board)
                await page.click("#connect")
                await wearer.sees("#problem", "Press its BOOT button")
                board.board.send("button", 200)
                await wearer.connects()
                await wearer.sees("#rate", "bpm")

    asyncio.run(asyncio.wait_for(run(), 300))


def test_the_command_says_what_it_needs(cli):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for arguments, cause in [
            ([], "Give either --out DIR"),
            (["--out", "site", "--device", "sim:1"], "Give either --out DIR"),
            (["--device", "ecg-1234"], "is not a simulator"),
            (["--device", "sim:x"], "has no port"),
            (["--device", f"sim:{deaf.getsockname()[1]}"], "No simulator answers"),
        ]:
            ran = cli("app", *arguments)
            assert ran.code and cause in " ".join(ran.err.split())

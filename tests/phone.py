"""The phone app in Chromium: from a plain web server, or against a simulated board."""

import shutil
from contextlib import asynccontextmanager

from aiohttp import web

from ecgwear.sim.simulator import simulate
from ecgwear.web import site
from ecgwear.web.bridge import SimulatedApp
from tests.browser import open_page

PHONE = {
    "viewport": {"width": 390, "height": 780},
    "is_mobile": True,
    "has_touch": True,
    "locale": "en-GB",
    "timezone_id": "Asia/Kolkata",
}

_ROWS = """async (table) => {
  const done = (request) => new Promise((resolve) => (request.onsuccess = resolve));
  const database = (await done(indexedDB.open("ecgwear"))).target.result;
  const { target } = await done(database.transaction(table).objectStore(table).getAll());
  database.close();
  return target.result;
}"""


@asynccontextmanager
async def hosted(chromium, folder, *scripts):
    """Yield the page of a site in a subfolder, with `scripts` beside it, and the server."""
    site.write(folder / "ecg")
    for script in scripts:
        shutil.copy(script, folder / "ecg")

    async def index(_request):
        return web.FileResponse(folder / "ecg" / "index.html")

    app = web.Application()
    app.add_routes([web.get("/ecg/", index), web.static("/", folder)])
    server = web.AppRunner(app, shutdown_timeout=0.1)
    await server.setup()
    try:
        await web.TCPSite(server, "127.0.0.1", 0).start()
        url = f"http://127.0.0.1:{server.addresses[0][1]}/ecg/"
        async with open_page(chromium, url, **PHONE) as page:
            yield page, server
    finally:
        await server.cleanup()


class Wearer:
    """Someone with the app's `page`, and a simulated `board`."""

    def __init__(self, page, simulator):
        self.page, self.board, self.device = page, simulator.board, simulator.device

    async def sees(self, selector, text):
        await self.page.locator(selector).get_by_text(text).first.wait_for()

    async def opens(self, screen):
        await self.page.click(f"nav a[href='#{screen}']")

    async def connects(self):
        await self.page.get_by_role("button", name="Connect", exact=True).click()
        await self.sees("#link", "Connected to ecg-")

    async def marks(self, note):
        await self.opens("live")
        await self.page.click("#mark")
        await self.page.fill("#note", note)
        await self.page.get_by_role("button", name="Done").click()

    async def downloads(self, button, folder, row=0):
        async with self.page.expect_download() as download:
            await self.page.locator("#files").get_by_role("button", name=button).nth(row).click()
        file = await download.value
        await file.save_as(folder / file.suggested_filename)
        return folder / file.suggested_filename

    async def stored(self, table):
        return await self.page.evaluate(_ROWS, table)


@asynccontextmanager
async def wearing(chromium, home, conditions, **options):
    async with (
        simulate(home, conditions) as simulator,
        SimulatedApp(simulator.device) as app,
        open_page(chromium, app.url, **PHONE | options) as page,
    ):
        yield Wearer(page, simulator)

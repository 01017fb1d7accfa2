"""Headless Chromium that talks to nothing but the page under test."""

from contextlib import asynccontextmanager

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@asynccontextmanager
async def open_page(chromium, url, script=None, **options):
    """Yield the page at `url`, in which the file `script` has run first.

    An error in its console, or a request elsewhere, fails the test.
    """
    from playwright.async_api import async_playwright

    problems = []
    own = url if url.startswith("http") else "file:"
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=_FLAGS)
        page = await browser.new_page(**options)
        page.set_default_timeout(120_000)
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "request", lambda r: r.url.startswith((own, "data:", "blob:")) or problems.append(r.url)
        )
        if script:
            await page.add_init_script(path=script)
        await page.goto(url)
        yield page
        assert not problems, problems
        await browser.close()

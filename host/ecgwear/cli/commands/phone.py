"""`app`: the phone app, as a site to host or against a simulated board."""

from pathlib import Path
from typing import Annotated

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import BOARD, app
from ecgwear.errors import EcgwearError

# A browser keeps a site's recordings by its port, so the default is a fixed one.
_PORT = 8208


@app.command("app", rich_help_panel=BOARD)
def phone_app(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the site here, to host over HTTPS.")
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(metavar="sim:PORT", help="Serve it on loopback, against this simulator."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="To serve it on; 0 for any free one.")
    ] = _PORT,
    force: options.Force = False,
) -> None:
    """Write the phone app as a static site, or try it against a simulated board."""
    if (out is None) == (device is None):
        raise EcgwearError(
            "Give either --out DIR, to write the site, or --device sim:PORT, to try the app "
            "against `ecgwear simulate`."
        )
    if out is not None:
        from ecgwear.web import site

        output.say(f"Wrote {site.write(out, force)} files to {out}.")
        output.note("Host that folder over HTTPS, and open it in Chrome on the phone.")
    elif device is not None:
        _serve(device, port)


def _serve(device: str, port: int) -> None:
    import asyncio

    from ecgwear.cli import watch
    from ecgwear.web.bridge import SimulatedApp

    async def run() -> None:
        async with SimulatedApp(device, port) as served:
            output.say(served.url)
            output.note("Open that in a browser on this computer. Ctrl-C stops it.")
            await asyncio.Event().wait()

    watch.until_stopped(run())

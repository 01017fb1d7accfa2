"""A web server for this computer's own browser only."""

from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from aiohttp import web
from aiohttp.typedefs import Handler

from ecgwear.errors import EcgwearError

FAREWELL_S = 1.0
STATIC = Path(__file__).with_name("static")
SOCKET_POLICY = "default-src 'self'; connect-src ws://{host}; img-src data:"
"""For a page that needs only its own files and its WebSocket."""

# Named here because Windows' registry often has the wrong type for a script.
TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".webmanifest": "application/manifest+json",
    ".png": "image/png",
}


def files_in(folder: Path) -> dict[str, bytes]:
    """Those that can be served, by their paths in it."""
    paths = (path for path in folder.rglob("*") if path.suffix in TYPES)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


class LocalServer:
    """`title` names it in errors. `policy` is its pages' content policy, with `{host}` for it."""

    def __init__(self, title: str, policy: str, port: int) -> None:
        self._title, self._policy, self._port = title, policy, port

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self._port}/"

    async def _listen(self, files: Mapping[str, bytes], sockets: Mapping[str, Handler]) -> None:
        app = web.Application(middlewares=[self._guard])
        for name, handler in sockets.items():
            app.router.add_get(f"/{name}", handler)
        for name, body in files.items():
            app.router.add_get("/" + name.removesuffix("index.html"), self._file(name, body))
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=FAREWELL_S)
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, "127.0.0.1", self._port).start()
        except OSError as error:
            await self._runner.cleanup()
            raise EcgwearError(
                f"{self._title} cannot listen on {self.url} ({error.strerror}). Try another port."
            ) from error
        self._port = self._runner.addresses[0][1]

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site may aim a browser here, by its own name for this address or by a script."""
        host, own = (
            request.headers.get("Host"),
            (f"127.0.0.1:{self._port}", f"localhost:{self._port}"),
        )
        if host not in own or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text=f"Open {self.url} on the computer that runs ecgwear.")
        return await handler(request)

    def _file(self, name: str, body: bytes) -> Handler:
        async def serve(request: web.Request) -> web.Response:
            policy = self._policy.format(host=request.host)
            return self._reply(body, TYPES[PurePosixPath(name).suffix], policy)

        return serve

    @staticmethod
    def _reply(body: bytes, kind: str, policy: str) -> web.Response:
        headers = {
            "Content-Type": kind,
            "Content-Security-Policy": f"{policy}; frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }
        return web.Response(body=body, headers=headers)

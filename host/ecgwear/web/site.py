"""The phone app as a static site: its own files, the live view's drawing code, and the numbers
that it must agree on with the board."""

import hashlib
import json
from pathlib import Path
from types import ModuleType

from ecgcore import codec, events, intervals, monitor, wire
from ecgwear.errors import EcgwearError
from ecgwear.protocol import findings, status
from ecgwear.records.files import write_atomic
from ecgwear.report.wording import ALERT_TITLES

_HERE = Path(__file__).parent
_SHARED = ("panels.js", "playhead.js", "store.js", "traces.js", "uplot/*")
# A service worker rules only its own folder and those below it.
_AT_THE_TOP = ("index.html", "worker.js", "app.webmanifest")
_WORKER = "worker.js"


def _constants(module: ModuleType) -> dict[str, object]:
    return {
        name: value.decode() if isinstance(value, bytes) else value
        for name, value in vars(module).items()
        if name.isupper() and name[0] != "_" and isinstance(value, int | str | bytes | tuple)
    }


def _facts() -> bytes:
    limits = monitor.LIMITS | intervals.LIMITS
    facts = {
        "WIRE": _constants(wire),
        "EVENTS": _constants(events) | {"PRIORITIES": findings.PRIORITIES},
        "CODEC": _constants(codec),
        "PROBLEMS": list(status.PROBLEMS.items()),
        "TITLES": ALERT_TITLES,
        "LIMITS": {name: limit[:3] for name, limit in limits.items()},
    }
    lines = (f"export const {name} = {json.dumps(value)};\n" for name, value in facts.items())
    return "".join(lines).encode()


def files() -> dict[str, bytes]:
    """The page's files by their paths in the site, without the service worker."""
    paths = [path for path in _HERE.glob("phone/**/*.*") if path.name != _WORKER]
    paths += [path for pattern in _SHARED for path in _HERE.glob(f"static/{pattern}")]
    site = {"phone/facts.js": _facts()}
    for path in sorted(paths):
        name = path.name if path.name in _AT_THE_TOP else path.relative_to(_HERE).as_posix()
        site[name] = path.read_bytes()
    return site


def with_worker(site: dict[str, bytes]) -> dict[str, bytes]:
    """Add the worker that keeps these files for offline use. It changes whenever one of them
    does, which is how a browser learns of an update."""
    digest = hashlib.sha256(b"".join(name.encode() + body for name, body in site.items()))
    kept = [f"./{name.removesuffix('index.html')}" for name in site if "." in name]
    head = f"const SITE = {json.dumps({'version': digest.hexdigest()[:16], 'files': kept})};\n"
    return site | {_WORKER: head.encode() + (_HERE / "phone" / _WORKER).read_bytes()}


def write(folder: Path, force: bool = False) -> int:
    """Write the site, or update one that is there. Returns how many files it has."""
    site = with_worker(files())
    ours = (folder / "phone" / "facts.js").exists()
    taken = [name for name in site if (folder / name).exists()]
    if taken and not (ours or force):
        raise EcgwearError(
            f"{folder / taken[0]} exists, and is not this app's. Choose another --out, or give "
            "--force to replace it."
        )
    for name, body in site.items():  # the worker last, so that no phone keeps half an update
        write_atomic(folder / name, body)
    return len(site)

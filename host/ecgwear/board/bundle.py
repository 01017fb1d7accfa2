"""The files of a board's flash: the firmware, compiled, with its tables and settings."""

import functools
import re
import subprocess
import tempfile
from pathlib import Path

import ecgcore
from ecgwear.board import linking, overlay
from ecgwear.board.shrink import shrink
from ecgwear.errors import EcgwearError
from ecgwear.models import export

MAIN = "main.py"
ESP32 = "xtensawin"
# All that these hold is written in by the build.
_WRITTEN_IN = re.compile(r"ecgcore/(helpers|jit|layout|native|wire|\w+/state)\.py")
# What is always loaded together. The modules left out of `app` are loaded only when needed.
_GROUPS = {
    "ecgcore.monitor": r"ecgcore\.monitor\..+",
    "ecgcore.intervals": r"ecgcore\.intervals\..+",
    "wearable.app": r"wearable\.(?!electrodes|replay|stored_settings|upload).+",
    "wearable.electrodes": r"wearable\.electrodes",
}
# These only build a detector, so they are given a name by which the board unloads them.
_HEADS = _GROUPS | {"ecgcore.detectors" + overlay.SUFFIX: r"ecgcore\.(detectors|events|tables)"}
_SCRIPTS = Path(__file__).with_name("scripts")


def sources() -> dict[str, Path]:
    """The source of each module, by its path on the board."""
    package = Path(__file__).parents[1]
    in_wheel = package / "firmware"
    firmware = in_wheel if in_wheel.is_dir() else package.parents[1] / "firmware"
    core = Path(ecgcore.__file__).parent
    found = {path.relative_to(firmware).as_posix(): path for path in firmware.rglob("*.py")}
    found |= {path.relative_to(core.parent).as_posix(): path for path in core.rglob("*.py")}
    return {name: found[name] for name in sorted(found) if not _WRITTEN_IN.fullmatch(name)}


def built(source: Path, name: str) -> str:
    """A module's source as the board is to run it."""
    return shrink(source.read_text("utf-8"), core=name.startswith("ecgcore/"))


def _compile(text: str, name: str, architecture: str) -> bytes:
    """Without the names and line numbers that would only take heap."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as scratch:
        lean, target = Path(scratch) / "module.py", Path(scratch) / "module.mpy"
        lean.write_text(text, "utf-8")
        options = [f"-march={architecture}", "-O3", "-s", name, "-o", str(target), str(lean)]
        process = mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise EcgwearError(f"mpy-cross cannot compile {name}: {complaint}")
        return target.read_bytes()


def compile_module(source: Path, name: str, architecture: str) -> bytes:
    """The .mpy of one module, not linked."""
    return _compile(built(source, name), name, architecture)


def _module(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _heads() -> dict[str, str]:
    """The module that each one is linked into."""
    modules = [_module(path) for path in sources() if path != MAIN]
    return {
        module: next((head for head, of in _HEADS.items() if re.fullmatch(of, module)), module)
        for module in modules
    }


def script(source: str) -> str:
    """One of `scripts`, as it is to be sent to a flashed board."""
    return linking.redirected(shrink(source), _heads())


@functools.cache
def _linked(files: tuple[tuple[str, str], ...]) -> dict[str, str]:
    texts = {_module(path): text for path, text in files}
    users = {path.stem: shrink(path.read_text("utf-8")) for path in _SCRIPTS.glob("*.py")}
    users["main"] = texts.pop("main")
    linked = linking.link(texts, _heads(), users)
    program = [*linked.values(), *users.values()]
    for head in _GROUPS:
        linked |= overlay.split(linked[head], head, program)
    paths = {_module(path): path for path, _ in files}
    return {paths.get(name, name.replace(".", "/") + ".py"): text for name, text in linked.items()}


def firmware(architecture: str | None = ESP32, link: bool = True) -> dict[str, bytes]:
    """The code, by its path on the board: compiled for an architecture, or else as source."""
    paths = sources()
    if architecture is None:
        return {name: source.read_bytes() for name, source in paths.items()}
    texts = {name: built(source, name) for name, source in paths.items()}
    files = {MAIN: paths[MAIN].read_bytes()}  # which MicroPython only runs as source
    for name, text in sorted((_linked(tuple(texts.items())) if link else texts).items()):
        if name != MAIN:
            # A traceback gives the module's name, which the board holds anyway, and not its path.
            files[name.removesuffix(".py") + ".mpy"] = _compile(text, _module(name), architecture)
    return files


def default_tables() -> bytes:
    return export.table_file(export.sections())

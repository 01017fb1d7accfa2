"""The files of a board's flash: the firmware, compiled, with its tables and settings."""

import re
import subprocess
import tempfile
from pathlib import Path

import ecgcore
from ecgwear.board.shrink import shrink
from ecgwear.errors import EcgwearError
from ecgwear.models import export

MAIN = "main.py"
ESP32 = "xtensawin"
# All that these hold is written in by the build.
_WRITTEN_IN = re.compile(r"ecgcore/(helpers|layout|native|wire|\w+/state)\.py")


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


def compile_module(source: Path, name: str, architecture: str) -> bytes:
    """The .mpy of a module, without the names and line numbers that would only take heap."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as scratch:
        lean, target = Path(scratch) / "module.py", Path(scratch) / "module.mpy"
        lean.write_text(built(source, name), "utf-8")
        options = [f"-march={architecture}", "-O3", "-s", name, "-o", str(target), str(lean)]
        process = mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise EcgwearError(f"mpy-cross cannot compile {source}: {complaint}")
        return target.read_bytes()


def firmware(architecture: str | None = ESP32) -> dict[str, bytes]:
    """The code, by its path on the board: compiled for an architecture, or else as source."""
    files = {}
    for name, source in sources().items():
        if architecture is None or name == MAIN:  # which MicroPython only runs as source
            files[name] = source.read_bytes()
        else:
            files[name.removesuffix(".py") + ".mpy"] = compile_module(source, name, architecture)
    return files


def default_tables() -> bytes:
    return export.table_file(export.sections())

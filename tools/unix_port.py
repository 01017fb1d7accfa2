"""Runs a snippet under real MicroPython, the unix port, with ecgcore as the build leaves it.

    found = unix_port.run(
        '''
        from array import array
        samples = array("H", inputs["samples"])
        outputs["doubled"] = array("H", [2 * x for x in samples])
        print(len(samples))
        ''',
        samples=np.arange(3, dtype=np.uint16),
    )
    found.outputs["doubled"], found.printed    # b"\\0\\0\\2\\0\\4\\0", "3\\n"

A keyword that is a buffer arrives as a bytearray in `inputs`; any other arrives as its `repr`
reads. Whatever buffers the snippet puts in `outputs` come back as bytes. With `viper=False`,
kernels run as plain bytecode, to measure what viper gains. A new global may allocate, so lock the
heap inside a function.
"""

import os
import shutil
import subprocess
import sysconfig
import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgwear.board import bundle
from ecgwear.board.shrink import shrink
from ecgwear.records.files import write_atomic

_VIPER = "@micropython.viper"
_MAIN = """
def _load(name, size):
    data = bytearray(size)
    with open("in/" + name, "rb") as file:
        file.readinto(data)
    return data

outputs = {}
inputs = {%s}
exec(compile(open("snippet.py").read(), "snippet.py", "exec"))
for _name, _data in outputs.items():
    with open("out/" + _name, "wb") as _file:
        _file.write(_data)
"""


@dataclass(frozen=True)
class Ran:
    outputs: dict[str, bytes]
    printed: str


def _argument(folder: Path, name: str, value: Any) -> str:
    try:
        data = memoryview(value).tobytes()
    except TypeError:
        return f"{name!r}: {value!r}"
    (folder / name).write_bytes(data)
    return f"{name!r}: _load({name!r}, {len(data)})"


def run(
    snippet: str, *, heap: str = "64M", viper: bool = True, timeout_s: float = 300, **inputs: Any
) -> Ran:
    """Raises RuntimeError, with MicroPython's traceback, if the snippet fails."""
    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    program = shutil.which("micropython", path=search) or "micropython"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("in", "out"):
            (folder / part).mkdir()
        for module, source in bundle.sources().items():
            if module.startswith("ecgcore/"):
                text = bundle.built(source, module)
                write_atomic(folder / module, text if viper else text.replace(_VIPER, ""))
        arguments = ", ".join(_argument(folder / "in", *item) for item in inputs.items())
        (folder / "main.py").write_text(_MAIN % arguments, "utf-8")
        (folder / "snippet.py").write_text(shrink(textwrap.dedent(snippet)), "utf-8")
        done = subprocess.run(
            [program, "-X", f"heapsize={heap}", str(folder / "main.py")],
            cwd=folder,
            env=os.environ | {"MICROPYPATH": ".frozen"},
            capture_output=True,
            text=True,
            timeout=timeout_s,
        )
        if done.returncode:
            raise RuntimeError(
                f"MicroPython ended with status {done.returncode}:\n{done.stdout}{done.stderr}"
            )
        return Ran({p.name: p.read_bytes() for p in (folder / "out").iterdir()}, done.stdout)

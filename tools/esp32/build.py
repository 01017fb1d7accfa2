"""Fetches MicroPython from Debian's source package and compiles the VM, both into a cache."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from ecgwear.errors import EcgwearError

_PACKAGES = "gcc-xtensa-lx106 picolibc-xtensa-lx106-elf qemu-system-misc make xz-utils"
_PROGRAMS = ("xtensa-lx106-elf-gcc", "qemu-system-xtensa", "make", "xz", "apt-get")
_SUITE = "trixie"  # Debian 12 has no MicroPython
_VERSION = "1.25.0"
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_PORT = Path(__file__).with_name("port")


def _run(*command: object, folder: Path | None = None) -> str:
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise EcgwearError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return done.stdout


def _archive() -> str:
    """The address of the Debian archive that this machine uses."""
    listed = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not listed:
        raise EcgwearError("apt knows no Debian archive. Run `apt-get update`.")
    return listed[0]


def _fetch(target: Path) -> None:
    """With lists of its own, apt needs no privilege and leaves the machine's as they are."""
    with tempfile.TemporaryDirectory(dir=target.parent) as name:
        scratch = Path(name)
        for folder in ("parts", "lists/partial", "cache", "source"):
            (scratch / folder).mkdir(parents=True)
        (scratch / "list").write_text(
            f"deb-src [signed-by={_KEYRING}] {_archive()} {_SUITE} main\n"
        )
        places = {
            "Etc::SourceList": "list",
            "Etc::SourceParts": "parts",
            "State::Lists": "lists",
            "Cache": "cache",
        }
        apt = ["apt-get", *(f"-oDir::{key}={scratch / place}" for key, place in places.items())]
        _run(*apt, "update")
        _run(*apt, "source", "--download-only", "micropython", folder=scratch)
        packed = next(scratch.glob(f"micropython_{_VERSION}*.orig.tar.*"), None)
        if packed is None:
            raise EcgwearError(f"Debian's {_SUITE} no longer has MicroPython {_VERSION}.")
        _run("tar", "-xf", packed, "--strip-components=1", "-C", scratch / "source")
        (scratch / "source").rename(target)


def vm() -> Path:
    """The VM's ELF file, built if this port's has not been."""
    if not all(map(shutil.which, _PROGRAMS)):
        raise EcgwearError(f"The rig needs Debian, and `apt-get install {_PACKAGES}`.")
    cache = Path(os.environ.get("ECGWEAR_ESP32_CACHE") or Path.home() / ".cache/ecgwear-esp32")
    cache.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(_PORT.iterdir())))).hexdigest()
    source, built = cache / f"micropython-{_VERSION}", cache / f"vm-{_VERSION}-{digest[:12]}.elf"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not source.exists():
            _fetch(source)
        if not built.exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                options = (f"-j{os.cpu_count()}", f"SOURCE={source}", f"BUILD={scratch}")
                _run("make", *options, folder=_PORT)
                Path(scratch, "vm.elf").rename(built)
    return built

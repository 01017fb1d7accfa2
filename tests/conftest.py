import os
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# A background job ignores Ctrl-C, and so would the programs that tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["ECGWEAR_PHYSIONET"] = ""  # no test downloads a record

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def _missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def database():
    """`database("mitdb")` is that folder under $ECGWEAR_DATA."""

    def find(name):
        root = os.environ.get("ECGWEAR_DATA")
        if not root or not (Path(root) / name).exists():
            _missing(f"{name} under $ECGWEAR_DATA")
        return Path(root) / name

    return find


@pytest.fixture(scope="session")
def tool():
    """`tool("qemu-xtensa")` is that program's path."""
    import sysconfig

    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    return lambda name: shutil.which(name, path=search) or _missing(f"the program {name}")


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("detect", record, "--out", folder)` runs a command in this process."""
    from ecgwear.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run

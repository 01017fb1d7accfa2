"""The package works away from its checkout. Its dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import wfdb

from ecgwear.web.site import files, with_worker

ROOT = Path(__file__).parents[2]


def _run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("route", ["wheel", "git URL"])
def test_the_demo_runs_outside_the_checkout(tmp_path, tool, route):
    source = tmp_path / "source"
    for name in ("host", "shared", "firmware"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        _run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source)
        (wanted,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
            _run(tool("git"), *step, cwd=source)
        wanted = f"git+{source.as_uri()}"
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    _run(sys.executable, "-m", "pip", "install", *offline, "--target", site, wanted)
    shutil.rmtree(source)

    # Without -S, the editable install's path file would put the checkout in reach.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    program = [sys.executable, "-S", site / "bin" / "ecgwear"]
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}}
    said = _run(*program, "demo", "--seconds", "20", **outside)
    assert "7,200 samples, no gaps" in said
    assert wfdb.rdrecord(str(tmp_path / "demo/capture")).sig_len == 7200

    _run(*program, "app", "--out", "app", **outside)
    for name, body in with_worker(files()).items():
        assert (tmp_path / "app" / name).read_bytes() == body
    assert (site / "ecgwear/web/simulated/bluetooth.js").exists()

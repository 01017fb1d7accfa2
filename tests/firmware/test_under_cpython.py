"""The simulator where there is no MicroPython with viper, and numba runs the kernels."""

import re
import subprocess
import sys

import numpy as np

from ecgwear.sim.home import Home
from ecgwear.sim.process import Conditions
from tests.boards import replaying
from tools.rig import FLAT_OUT, host_rows, run_capture

PREPARE = """
import pathlib, tests.boards
tests.boards.replaying(pathlib.Path({!r}), 1, micropython=False)
"""


def test_the_same_firmware_runs_under_cpython(tmp_path):
    home, samples = replaying(tmp_path, 20, micropython=False)
    run = run_capture(home, Conditions(FLAT_OUT, script=[[6000, "outage", 8000]]))
    np.testing.assert_array_equal(run.segments[0].samples(), samples)
    assert run.segments[0].rows() == host_rows(samples, 360)
    assert run.status.faults == 0


def _builds(log):
    """numba's cache has a file for each kernel and set of argument types."""
    return set(re.findall(r"\[cache\] data (?:loaded from|saved to) (.+)", log))


def test_a_running_board_needs_no_kernel_that_its_preparation_left_uncompiled(
    tmp_path, monkeypatch, pytestconfig
):
    """It would be deaf for as long as that took, and the central would give up on it."""
    homes = [
        replaying(tmp_path / name, seconds, micropython=False, detector=name)[0]
        for name, seconds in (("monitor", 27), ("plain", 62))  # to a reading, and past calibration
    ]
    log, command = tmp_path / "log", Home.command

    def logging(*arguments):
        *start, code = command(*arguments)
        return [*start, f"import sys; sys.stdout = open({str(log)!r}, 'a', 1); {code}"]

    monkeypatch.setattr(Home, "command", logging)
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    prepare = [sys.executable, "-c", PREPARE.format(str(tmp_path))]
    prepared = subprocess.check_output(prepare, cwd=pytestconfig.rootpath, text=True)
    for home in homes:
        assert run_capture(home, Conditions(FLAT_OUT)).status.faults == 0
    needed = _builds(log.read_text())
    assert any("stages.run" in build for build in needed)
    assert any("fsm._score" in build for build in needed)
    assert needed <= _builds(prepared)

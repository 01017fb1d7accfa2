import os
import subprocess
import sys
from dataclasses import replace

import numpy as np

from ecgwear.records.card import replay_file
from tests.boards import excerpt


def test_the_first_run_says_that_it_compiles_and_the_next_does_not(tmp_path):
    too_long_to_interpret = replace(excerpt(60), signal=np.tile(excerpt(60).signal, 12))
    (tmp_path / "r.ecg").write_bytes(replay_file(too_long_to_interpret))
    command = [sys.executable, "-m", "ecgwear", "detect", "r.ecg", "--mode", "plain", "--out", "."]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = [
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, check=True
        ).stderr
        for _ in range(2)
    ]
    assert [text.count(b"Compiling") for text in said] == [1, 0]


def test_a_first_analysis_of_a_strip_compiles_nothing_and_loads_little(tmp_path):
    (tmp_path / "r.ecg").write_bytes(replay_file(excerpt(30)))
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "ecgwear",
        "analyze",
        "r.ecg",
        "--out",
        ".",
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    imported = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    ).stderr
    assert (tmp_path / "r.html").is_file()
    slow = ("numba", "scipy.signal", "pandas", "joblib", "matplotlib")
    assert not [name for name in slow if f" {name}\n" in imported]


def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    program = "from ecgwear.models.filters import *; find_peaks(np.arange(9.0) % 3, 0, 2)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    processes = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE)
        for _ in range(3)
    ]
    said = b"".join(process.communicate()[0] for process in processes)
    assert (said.count(b"data saved"), said.count(b"data loaded")) == (1, 2)


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ecgwear", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert not [name for name in ("numpy", "numba", "bleak", "scipy") if f" {name}\n" in imported]

import os
import subprocess
import sys

from ecgwear.records.card import replay_file
from tests.boards import excerpt


def test_the_first_run_says_that_it_compiles_and_the_next_does_not(tmp_path):
    (tmp_path / "r.ecg").write_bytes(replay_file(excerpt(5)))
    command = [sys.executable, "-m", "ecgwear", "detect", "r.ecg", "--mode", "plain", "--out", "."]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = [
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, check=True
        ).stderr
        for _ in range(2)
    ]
    assert [text.count(b"Compiling") for text in said] == [1, 0]


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ecgwear", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert not [name for name in ("numpy", "numba", "bleak", "scipy") if f" {name}\n" in imported]

import json

import numpy as np
import pytest
import wfdb

from ecgwear.records.card import replay_file
from tests.boards import excerpt


def _same_findings(captured, detected):
    for extension in ("beat", "alerts.csv"):
        ours, theirs = (path.with_name(f"{path.name}.{extension}") for path in (captured, detected))
        assert ours.read_bytes() == theirs.read_bytes()


def test_all_of_record_208_is_captured_exactly_with_the_alerts_of_detect(cli, database, tmp_path):
    original = wfdb.rdrecord(str(database("mitdb") / "208"), channels=[0], physical=False)
    ran = cli("demo", "mitdb/208", "--out", tmp_path / "demo", "--speed", "inf", "--json")
    assert ran.code == 0, ran.err
    captured = wfdb.rdrecord(str(tmp_path / "demo/capture"), physical=False)
    assert captured.sig_len == 650_000
    np.testing.assert_array_equal(captured.d_signal, original.d_signal)
    for field in ("fs", "adc_gain", "baseline", "sig_name", "units"):
        assert getattr(captured, field) == getattr(original, field)
    assert cli("detect", "mitdb/208", "--out", tmp_path).code == 0
    _same_findings(tmp_path / "demo/capture", tmp_path / "208")
    assert json.loads(ran.out)["records"][0]["labels"]["V"] > 800


@pytest.mark.parametrize("detector", ["off", "monitor"])
def test_the_demo_says_what_it_wrote_wherever_the_detector_runs(cli, tmp_path, detector):
    ran = cli(
        "demo",
        "--out",
        tmp_path / "d",
        "--seconds",
        70,
        "--speed",
        "inf",
        "--set",
        f"detector={detector}",
    )
    assert ran.code == 0, ran.err
    assert "25,200 samples, no gaps" in ran.out and "Try next" in ran.out
    assert "PVC" in ran.err and (tmp_path / "d/capture.html").is_file()
    assert f"raised on the {'host' if detector == 'off' else 'board'}" in ran.err
    (tmp_path / "r.ecg").write_bytes(replay_file(excerpt(70)))
    cli("detect", tmp_path / "r.ecg", "--out", tmp_path)
    _same_findings(tmp_path / "d/capture", tmp_path / "r")
    assert "--force" in cli("demo", "--out", tmp_path / "d").err

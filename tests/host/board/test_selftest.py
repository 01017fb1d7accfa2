import json

import pytest

from ecgwear.board import bundle, selftest
from ecgwear.board.bundle import firmware as compile_afresh


def test_a_sound_board_passes_and_keeps_its_files(cli, flashed, files_on):
    board = flashed()
    card = {"recorded/00000001.ecg": b"a night's ECG"}
    board.home.insert_card(card)
    with board:
        assert board.advertising.wait(60)
        before = files_on(board)
        ran = cli("selftest", "--port", board.port, "--json")
        assert ran.code == 0, ran.err
        assert board.advertising.wait(60)  # it has gone back to work
    checks = json.loads(ran.out)["checks"]
    assert all(check["passed"] for check in checks.values())
    assert checks["known_answers"]["events"] > 100
    assert set(checks["kernel_time"]["us_per_sample"]) == {"detector", "pack", "copy", "crc16"}
    assert checks["sampling"]["samples"] >= 500 and checks["card"]["slowest_write_ms"] > 1
    assert checks["free_heap"]["bytes"] > 0
    assert files_on(board, "card") == card
    assert before.items() <= files_on(board).items()


def test_a_kernel_that_computes_otherwise_fails_the_test(cli, flashed, tmp_path):
    board = flashed(detector="plain", source="electrodes")
    source = bundle.sources()["ecgcore/codec.py"].read_text()
    assert "(x << 5)" in source
    (tmp_path / "codec.py").write_text(source.replace("(x << 5)", "(x << 6)"))
    sources = bundle.sources() | {"ecgcore/codec.py": tmp_path / "codec.py"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bundle, "sources", lambda: sources)
        faulty = compile_afresh("x64")["ecgcore/codec.mpy"]
    board.twins = board.twins | {bundle.firmware()["ecgcore/codec.mpy"]: faulty}
    with board:
        ran = cli("selftest", "--port", board.port)
    assert ran.code == 1 and "The known answers check failed. Do not trust" in ran.err
    lines = [" ".join(line.split()) for line in ran.out.splitlines()]
    assert lines[0] == "known answers FAILED wrong from crc16"
    assert lines[-1] == "card skipped no FAT32 card answers"


def test_a_board_without_this_release_is_sent_to_flash(cli, flashed):
    with flashed({"ecgcore/codec.mpy": b"old"}) as board:
        assert "Run `ecgwear flash` first" in cli("selftest", "--port", board.port).err


def test_a_blank_board_is_sent_to_flash(cli, blank, silent):
    with blank:
        assert "run `ecgwear flash`" in cli("selftest", "--port", blank.port).err


ANSWERS = {"samples": 1000, "events": 5, "crcs": {"pack": 1}}
CARD = {"bytes": 1000, "intact": True, "write_us": 9, "read_us": 9, "slowest_write_us": 9}
SAMPLING = {"samples": 500, "missed": 5, "mean_jitter_us": 9, "worst_jitter_us": 9}
SOUND = {
    "answers": ANSWERS,
    "kernel_us": {"pack": 1_000_000},
    "free_heap_bytes": 30_000,
    "system_free_bytes": 30_000,
    "sampling": SAMPLING,
    "card": CARD,
}


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({}, []),
        ({"answers": ANSWERS | {"crcs": {}}}, ["known_answers"]),
        ({"kernel_us": {"pack": 1_000_000, "detector": 1_100_000}}, ["kernel_time"]),
        ({"free_heap_bytes": 9000}, ["free_heap"]),
        ({"system_free_bytes": 1000}, ["system_memory"]),
        ({"sampling": SAMPLING | {"missed": 6}}, ["sampling"]),
        ({"sampling": SAMPLING | {"samples": 0, "missed": 0}}, ["sampling"]),
        ({"card": None}, ["card"]),
        ({"card": {"errno": 5}}, ["card"]),
        ({"card": {"errno": 28}}, ["card"]),
        ({"card": CARD | {"intact": False}}, ["card"]),
        ({"card": CARD | {"slowest_write_us": 1_200_000}}, ["card"]),
    ],
)
def test_each_check_fails_on_its_own_fault(change, failed):
    checks = selftest.judge(SOUND | change, ANSWERS, {"rate_hz": 250, "source": "card"})
    assert [check.name for check in checks if not check.passed] == failed

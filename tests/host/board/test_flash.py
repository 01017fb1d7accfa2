"""Real esptool and mpremote, against the stand-in board."""

import asyncio
import io
import json

import numpy as np
import pytest

from ecgcore import settings
from ecgwear.board import bundle, install, plan, remote
from ecgwear.link.capture import capture
from ecgwear.protocol.stream import Event, Health, Samples
from ecgwear.records.card import for_board, replay_file
from ecgwear.sim.process import Conditions
from ecgwear.sim.simulator import simulate
from tests import boards
from tools.usb_board import images, rom

WAIT_S = 60
OLD_MICROPYTHON = images.micropython("1.22.2", mpy=10 << 10 | 2 << 8 | 6)


def flash(cli, board, *arguments):
    ran = cli("flash", "--port", board.port, "--json", *arguments)
    assert ran.code == 0, ran.err
    return json.loads(ran.out), ran.err


def refusal(cli, board, *arguments):
    ran = cli("flash", "--port", board.port, *arguments)
    assert ran.code == 1 and not ran.out and "Traceback" not in ran.err
    last = ran.err.splitlines()[-1]
    assert last.startswith("error: ")
    return last


def answer(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.StringIO(text))


def test_a_blank_board_ends_with_files_that_boot_and_stream(
    cli, blank, silent, image_file, files_on, monkeypatch
):
    blank.flash.put(rom.FILES_AT, b"left by another program")
    answer(monkeypatch, "y\n")
    with blank:
        ran = cli("flash", "--port", blank.port, "--image", image_file)
        assert ran.code == 0, ran.err
        assert blank.advertising.wait(WAIT_S)
    assert "Erase everything" in ran.err and "next two minutes" in ran.out
    assert blank.flash.erasures == 1
    assert blank.flash.read(0x1000, image_file.stat().st_size) == image_file.read_bytes()
    left = files_on(blank)
    assert bundle.firmware("xtensawin").items() <= left.items()
    assert left["tables.bin"] == bundle.default_tables()

    # Only the modules that hold Xtensa machine code are exchanged.
    exchanged = {name for name, data in left.items() if data in blank.twins}
    assert exchanged and all(left[name][2] >> 2 == 10 for name in exchanged)
    del left["bonds.bin"]  # from the boot above, whose pairing window has gone with it
    blank.home.flash({name: blank.twins.get(data, data) for name, data in left.items()})
    recording = boards.excerpt(20)
    blank.home.insert_card({"replay/record.ecg": replay_file(recording)})

    async def stream():
        async with asyncio.timeout(WAIT_S), simulate(blank.home, Conditions(20)) as simulator:
            return [item async for item in capture(simulator.device)]

    items = asyncio.run(stream())
    parts = sorted((item for item in items if isinstance(item, Samples)), key=lambda s: s.index)
    received = np.concatenate([part.values for part in parts])
    assert np.array_equal(received, for_board(recording)[0].samples)
    assert sum(isinstance(item, Event) for item in items) > 10
    assert [item for item in items if isinstance(item, Health)][-1].problems == ()


def test_an_update_writes_what_differs_and_keeps_what_is_the_users(
    cli, flashed, image_file, files_on, plain_tables
):
    outdated = min(name for name in bundle.firmware() if name.startswith("wearable/"))
    kept = {"bonds.bin": b"keys", "segment": b"\7\0\0\0", "notes.txt": b"mine"}
    kept["tables.bin"] = plain_tables
    stale = {"wearable/app.py": b"raise SystemError", "ecgcore/gone/old.mpy": b"M"}
    board = flashed(kept | stale | {outdated: b"old"}, detector="plain", rate_hz=500)
    with board:
        result, _ = flash(cli, board, "--image", image_file)
        assert result["written"] == [outdated]
        assert set(result["removed"]) == {*stale, "ecgcore/gone"}
        assert result["own_tables"] and not result["pairing_open"]
        assert board.advertising.wait(WAIT_S)

        result, _ = flash(cli, board)  # now the firmware runs, and its watchdog too
        assert result["written"] == result["removed"] == []
    assert (board.flash.writes, board.flash.erasures) == (0, 0)
    left = files_on(board)
    assert (kept | bundle.firmware()).items() <= left.items()
    assert settings.decode(left["settings.cfg"]) == {"detector": "plain", "rate_hz": 500}
    assert not [name for name in left if name in stale or name.startswith(plan.STAGE)]


def test_open_warns_and_secure_undoes_it(cli, flashed, files_on):
    with flashed(rate_hz=500) as board:
        result, err = flash(cli, board, "--open", "--set", "gain=500")
    assert result["written"] == ["settings.cfg"] and "flash --secure" in err
    stored = settings.decode(files_on(board)["settings.cfg"])
    assert stored == {"rate_hz": 500, "gain": 500, "secure": False}
    with board:
        _, err = flash(cli, board, "--secure")
    assert settings.decode(files_on(board)["settings.cfg"])["secure"] and "warning" not in err


def test_a_pulled_cable_leaves_the_old_release_and_a_second_run_resumes(cli, flashed, files_on):
    outdated = sorted(name for name in bundle.firmware() if name.startswith("wearable/"))[1:6]
    board = flashed(dict.fromkeys(outdated, b"old"))
    copy = remote.Remote.copy

    def copy_until_cut(self, files, folder):
        board.cut_after = sum(len(repr(data)) for data in files.values())
        copy(self, files, folder)

    with pytest.MonkeyPatch.context() as patch, board:
        patch.setattr(remote.Remote, "copy", copy_until_cut)
        assert "Check the cable, and run the command again" in refusal(cli, board)
    left = files_on(board)
    assert all(left[name] == b"old" for name in outdated) and "main.py" in left
    with board:
        result, err = flash(cli, board)
    assert result["written"] == outdated
    assert int(err.partition("Copying ")[2].split()[0]) < len(outdated) + 1
    assert bundle.firmware().items() <= files_on(board).items()


def test_a_damaged_copy_never_replaces_a_file(cli, flashed, files_on):
    with flashed(gain=700) as board:
        board.garble = (b"4242", b"4243")
        assert "arrived damaged" in refusal(cli, board, "--set", "gain=4242")
        assert board.advertising.wait(WAIT_S)  # it has gone back to work
    assert settings.decode(files_on(board)["settings.cfg"]) == {"gain": 700}


def test_a_mismatched_mpy_version_is_mended_and_the_files_stay(
    cli, flashed, image_file, files_on, monkeypatch
):
    board = flashed({"bonds.bin": b"keys"}, OLD_MICROPYTHON, gain=700)
    answer(monkeypatch, "yes\n")
    with board:
        result, err = flash(cli, board, "--image", image_file)
    assert "v1.22.2 loads .mpy 6.2, and the firmware is .mpy 6.3" in err
    assert result["wrote_micropython"] and result["micropython"] == "MicroPython v1.28.0"
    assert (board.flash.writes, board.flash.erasures) == (1, 0)
    assert files_on(board)["bonds.bin"] == b"keys" and result["settings"]["gain"] == 700


def test_another_release_that_loads_the_firmware_is_kept_with_a_warning(cli, flashed):
    with flashed(micropython=images.micropython("1.29.0")) as board:
        result, err = flash(cli, board)
    assert not result["wrote_micropython"] and "is written for 1.28.0" in err


def test_an_image_too_new_for_the_firmware_names_the_way_back(cli, flashed, image_file):
    image_file.write_bytes(images.micropython("2.0.0", mpy=10 << 10 | 7))
    with flashed(micropython=image_file.read_bytes()) as board:
        error = refusal(cli, board, "--image", image_file)
    assert "loads .mpy 7.0" in error and "without --image" in error


def test_an_interrupted_write_of_micropython_is_mended_and_the_files_stay(
    cli, flashed, silent, image_file
):
    board = flashed(micropython=images.micropython()[:-9000], gain=700)
    board.chip.fastest_baud = 115_200
    with board:
        result, err = flash(cli, board, "--image", image_file, "--yes")
    assert "Trying again at 115,200" in err
    assert board.flash.erasures == 0 and result["settings"]["gain"] == 700


def test_erase_starts_afresh(cli, flashed, image_file, monkeypatch):
    monkeypatch.setattr(bundle, "firmware", lambda: {"main.py": b"", "ecgcore/a.mpy": b"M\6\x2b"})
    with flashed({"bonds.bin": b"keys"}, gain=700) as board:
        monkeypatch.setattr(remote, "_BOOT_S", 0)  # that firmware is only quick to copy
        result, _ = flash(cli, board, "--erase", "--image", image_file, "--yes")
    assert board.flash.erasures == 1
    assert result["pairing_open"] and result["settings"]["gain"] != 700


@pytest.mark.parametrize("typed", ["n\n", ""])
def test_nothing_is_erased_without_a_yes(cli, blank, silent, image_file, monkeypatch, typed):
    answer(monkeypatch, typed)
    with blank:
        assert "--yes" in refusal(cli, blank, "--image", image_file)
    assert (blank.flash.writes, blank.flash.erasures) == (0, 0)


def test_nothing_is_erased_without_an_image(cli, blank, silent):
    with blank:
        assert "give it with --image" in refusal(cli, blank, "--yes")
    assert (blank.flash.writes, blank.flash.erasures) == (0, 0)


def test_another_programs_main_is_not_replaced_unasked(cli, blank, files_on, monkeypatch):
    blank.home.flash({"main.py": b"print('thesis')"})
    blank.flash.put(0x1000, images.micropython())
    answer(monkeypatch, "\n")
    with blank:
        assert "Nothing was changed" in refusal(cli, blank)
    assert files_on(blank) == {"main.py": b"print('thesis')"}


@pytest.mark.parametrize(
    ("chip", "cause", "remedy"),
    [
        (rom.Chip(enters_loader=False), "wrong boot mode", "Hold BOOT"),
        (rom.Chip(chip_id=9), "an ESP32-S3", "ESP32-WROOM-32"),
        (rom.Chip(has_bluetooth=False), "without Bluetooth", "ESP32-WROOM-32"),
        (rom.Chip(flash_mb=2), "2 MB of flash", "4 MB or more"),
        (rom.Chip(flash_mb=0), "cannot reach its flash", "GPIO 6 to 12"),
    ],
)
def test_an_unfit_board_gets_its_remedy(cli, blank, silent, image_file, chip, cause, remedy):
    blank.chip = chip
    with blank:
        error = refusal(cli, blank, "--image", image_file, "--yes")
    assert cause in error and remedy in error
    assert (blank.flash.writes, blank.flash.erasures) == (0, 0)


def test_micropython_on_another_chip_is_left_alone(cli, blank, files_on):
    blank.flash.put(0x1000, images.micropython(machine="Generic ESP32S3 module with ESP32S3"))
    with blank:
        assert "needs the original ESP32" in refusal(cli, blank, "--yes")
    assert list(files_on(blank)) == ["boot.py"]


def test_micropython_that_does_not_start_is_reported(cli, blank, silent, image_file, monkeypatch):
    monkeypatch.setattr(install, "_FIRST_BOOT_S", 0.3)
    image_file.write_bytes(images.whole(images.program(b"MicroPython, which hangs")))
    with blank:
        assert "Let go of BOOT" in refusal(cli, blank, "--image", image_file, "--yes")


def test_a_full_flash_gets_its_remedy(cli, flashed):
    board = flashed({"tables.bin": None, "hoard": bytes(1_780_000)})
    with board:
        target = remote.Remote(board.port)
        assert target.answers()
        fill = "f = open('/more', 'wb')\ntry:\n while 1: f.write(bytes(4096)); f.flush()\n"
        target.evaluate(f"exec({fill + 'except OSError: pass'!r})")
        assert "flash is full" in refusal(cli, board, "--set", "gain=5")


def test_firmware_that_stops_as_it_starts_is_not_called_a_success(cli, flashed, monkeypatch):
    monkeypatch.setattr(remote, "_BOOT_S", WAIT_S)
    board = flashed()
    board.twins, board.speed = {}, 0.5  # so this MicroPython meets the Xtensa code
    with board:
        assert "stops as it starts (ValueError: incompatible .mpy arch)" in refusal(cli, board)

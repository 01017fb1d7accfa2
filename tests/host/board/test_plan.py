import ast
import os
import subprocess
import sys

import pytest

from ecgcore import settings, tables
from ecgwear.board import bundle, plan
from ecgwear.board.remote import Interpreter
from ecgwear.errors import EcgwearError, EcgwearWarning

FIRMWARE = {"main.py": b"go", "wearable/app.mpy": b"M\6\0", "ecgcore/codec.mpy": b"M\6\x2b"}
OLD, NEW, OWN = (tables.pack({b"BEAT": text}) for text in (b"old", b"new", b"own"))


def planned(held, shipped=NEW, **wanted):
    wish = plan.Wish(FIRMWARE, shipped, **wanted)
    listing = {name: plan.digest(data) for name, data in held.items()}
    return wish.plan(listing, {name: held[name] for name in wish.names_to_read(listing)})


def test_another_process_compiles_the_same_bytes():
    """Or a second run would copy everything again."""
    code = "from ecgwear.board import bundle; print(bundle.firmware())"
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert ast.literal_eval(printed) == bundle.firmware()


def test_shipped_tables_are_updated_and_the_users_are_not():
    before = planned({}, shipped=OLD).files
    assert planned(before).files["tables.bin"] == NEW
    uploaded = planned(before | {"tables.bin": OWN})
    assert uploaded.own_tables and "tables.bin" not in uploaded.changed
    assert planned(uploaded.files, shipped=OLD).files["tables.bin"] == OWN


def test_a_run_cut_after_any_move_is_finished_by_the_next():
    before = planned({}, shipped=OLD).files
    update = planned(before)
    for done in range(len(update.changed) + 1):
        held = before | {name: update.files[name] for name in update.changed[:done]}
        assert planned(held).files == update.files


def test_given_tables_replace_the_users_and_an_upload_that_waits():
    held = planned({}).files | {"tables.bin": OWN, "tables.new": OLD}
    assert planned(held).stale == []
    back = planned(held, tables=NEW)
    assert (back.changed, back.stale, back.own_tables) == (["tables.bin"], ["tables.new"], False)


def test_tables_without_the_detectors_section_are_refused():
    with pytest.raises(EcgwearError, match="no ADFS section"):
        planned({}, assignments=["detector=plain"])


def test_broken_files_give_way_to_the_spare_or_the_shipped():
    held = {"settings.cfg": b"torn", "settings.bak": settings.encode({"gain": 7})}
    assert planned(held).settings["gain"] == 7
    with pytest.warns(EcgwearWarning, match="settings cannot be read"):
        assert planned({"settings.cfg": b"torn"}).settings["secure"]
    with pytest.warns(EcgwearWarning, match="tables cannot be read"):
        assert planned({"tables.bin": OWN[:-1], "flashed.json": b"[]"}).files["tables.bin"] == NEW


def test_a_conflict_is_judged_against_the_boards_own_settings():
    plan.check_assignments(["led_pin=32"])
    with pytest.raises(EcgwearError, match="share a pin"):
        planned({}, assignments=["led_pin=32"])
    held = {"settings.cfg": settings.encode({"lead_off_pin_1": -1})}
    assert planned(held, assignments=["led_pin=32"]).settings["led_pin"] == 32


@pytest.mark.parametrize(
    ("arguments", "why"),
    [(["--set", "rate_hz=7"], "It takes 125"), (["--tables", __file__], "not a table file")],
)
def test_bad_arguments_are_refused_before_a_port_is_sought(cli, arguments, why):
    ran = cli("flash", *arguments)
    assert ran.code == 1 and why in ran.err


@pytest.mark.parametrize(
    ("mpy", "has_ble", "why"),
    [
        (0x2B06, True, None),
        (0x2A06, True, "loads .mpy 6.2, and the firmware is .mpy 6.3"),
        (0, True, "loads an older .mpy, and the firmware is .mpy 6.3"),
        (0x0306, True, "cannot load the firmware's machine code"),
        (0x2B06, False, "has no Bluetooth"),
    ],
)
def test_what_keeps_a_micropython_from_running_the_firmware(mpy, has_ble, why):
    assert Interpreter("esp32", "", "", mpy, has_ble).obstacle(FIRMWARE) == why


@pytest.mark.parametrize(
    ("stored", "assignments"),
    [
        (None, ["button_pin=-1"]),
        ({}, ["button_pin=-1"]),
        ({"secure": False, "button_pin": -1}, ["secure=True"]),
    ],
    ids=["blank", "secure", "open"],
)
def test_a_secure_board_is_not_left_without_a_button(stored, assignments):
    plan.check_assignments(assignments)  # an open board may do without
    held = {} if stored is None else {"settings.cfg": settings.encode(stored)}
    with pytest.raises(EcgwearError, match="button_pin=0"):
        planned(held, assignments=assignments)
    assert not planned(held, assignments=[*assignments, "secure=off"]).settings["secure"]


def test_a_board_that_is_already_without_a_button_is_still_updated():
    held = {"settings.cfg": settings.encode({"button_pin": -1})}
    with pytest.warns(EcgwearWarning, match="button_pin=0"):
        assert "settings.cfg" not in planned(held).changed

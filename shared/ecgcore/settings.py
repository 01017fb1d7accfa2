"""The board's settings, and the checksummed file that holds those that differ from the defaults."""

import json
from binascii import crc32
from typing import Any

from ecgcore import wire

_VERSION = 1


def schema() -> dict[str, Any]:
    """Each setting's default and allowed values. Built on demand, to keep it off the heap."""
    # A pin of -1 is not fitted. Those from 34 up are inputs without a pull-up.
    outputs = (-1, 2, 4, 5, 12, 13, 14, 15, 16, 17, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33)
    inputs = outputs + (0, 34, 35, 36, 39)
    analog = (32, 33, 34, 35, 36, 39)
    return {
        "source": ("card", wire.SOURCES.split()),
        "profile": ("live", wire.PROFILES.split()),
        "detector": ("monitor", wire.DETECTORS.split()),
        "record": (True, (False, True)),
        "secure": (True, (False, True)),
        # Rates whose period is whole microseconds, so that the timer never slips against them.
        "rate_hz": (250, (125, 200, 250, 400, 500, 625, 800, 1000)),
        "gain": (750, range(1, 10001)),
        "ecg_pin": (34, analog),
        "lead_off_pin_1": (32, inputs),
        "lead_off_pin_2": (33, inputs),
        "battery_pin": (-1, (-1,) + analog),
        "button_pin": (0, (0,) + outputs),
        "led_pin": (2, outputs),
        "buzzer_pin": (-1, outputs),
        "beep_every_s": (300, range(3601)),
        "card_sck_pin": (18, outputs[1:]),
        "card_mosi_pin": (23, outputs[1:]),
        "card_miso_pin": (19, inputs[1:]),
        "card_cs_pin": (5, outputs[1:]),
        "limits": ({}, None),
    }


def complete(changes: dict[str, Any]) -> dict[str, Any]:
    """Every setting, given those that differ. Raises ValueError, which names the one at fault."""
    known = schema()
    values = {name: known[name][0] for name in known}
    for name, value in changes.items():
        default, allowed = known.get(name, (None, ()))
        if type(value) is not type(default) or not (allowed is None or value in allowed):
            raise ValueError("bad setting " + name)
        values[name] = value
    pins = [values[name] for name in values if "_pin" in name and values[name] >= 0]
    if len(set(pins)) < len(pins):
        raise ValueError("two settings share a pin")
    if values["profile"] == "thesis" and values["source"] != "card":
        raise ValueError("the thesis profile only replays a card")
    return values


def locks_out(changes: dict[str, Any]) -> bool:
    """After its first boot, a secure board pairs only when its button is pressed. Without one, no
    central gets in once the bonds are gone. A file that says so is still sound, and still loads."""
    values = complete(changes)
    return values["secure"] and values["button_pin"] < 0


def encode(changes: dict[str, Any]) -> bytes:
    text = json.dumps({"version": _VERSION, "settings": changes}).encode()
    return text + ("\n%08x\n" % crc32(text)).encode()


def decode(data: bytes) -> dict[str, Any]:
    """The settings that a file changes. Raises ValueError."""
    text = data[:-10]
    if data[-10:] != ("\n%08x\n" % crc32(text)).encode():
        raise ValueError("wrong settings checksum")
    try:
        stored = json.loads(text)
    except RuntimeError:  # nested too deeply
        stored = None
    if not isinstance(stored, dict) or stored.get("version") != _VERSION:
        raise ValueError("unknown settings format")
    changes = stored.get("settings")
    if not isinstance(changes, dict):
        raise ValueError("unknown settings format")
    complete(changes)
    return changes

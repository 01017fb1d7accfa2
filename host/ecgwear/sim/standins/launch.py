"""Puts the stand-ins in place, and boots the firmware as the board would."""

import json
import sys

from . import bluetooth, clock, esp32, machine, polling
from .sdcard import card
from .world import world


def power_on(home: str, config: dict) -> None:
    """Start the board's world, with the card and the electrodes that its folder holds."""
    world.begin(config)
    if config["card"]:
        card.image = open(home + "/card.img", "r+b")
    machine.ADC.signal = open(home + "/signal.bin", "rb")
    sys.modules.update({"machine": machine, "bluetooth": bluetooth, "esp32": esp32})
    if sys.implementation.name == "micropython":
        sys.modules["select"] = polling


def boot(home: str) -> None:
    with open(home + "/boot.json") as file:
        config = json.load(file)
    power_on(home, config)
    if sys.implementation.name == "micropython":
        from .volumes import mount_flash

        sys.modules["time"] = clock
        mount_flash(home + "/flash.img")
        sys.path[:] = ["", "/lib"]
    else:
        from .cpython import adapt

        adapt(home + "/flash", home + "/card")
    world.meter.zero_heap()
    try:
        __import__("main")
        while True:  # the REPL
            machine.idle()
    finally:
        if not world.powered:
            world.channel.linger()

"""Reads the settings at boot."""

from ecgcore import settings, wire
from wearable import flash
from wearable.health import Health


def load(health: Health) -> dict:
    """The settings, or failing them their spare copy, or failing that the defaults."""
    for path in (flash.SETTINGS, flash.GOOD_SETTINGS):
        data = flash.read(path)
        if data is None:
            continue
        try:
            values = settings.complete(settings.decode(data))
        except ValueError as error:
            health.fault(error, wire.BAD_SETTINGS)
            continue
        try:
            if data != flash.read(flash.GOOD_SETTINGS):
                flash.write(flash.GOOD_SETTINGS, data)
        except OSError as error:
            health.fault(error)
        return values
    return settings.complete({})

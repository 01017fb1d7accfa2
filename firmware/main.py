"""Runs at every boot."""

from time import sleep_ms  # type: ignore[attr-defined]

# Nothing stops the watchdog once it runs, so mpremote gets its way in first.
sleep_ms(1500)

from wearable.app import run  # noqa: E402

run()

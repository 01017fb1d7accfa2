"""Runs at every boot."""

import gc
from time import sleep_ms, ticks_ms  # type: ignore[attr-defined]

began_ms = ticks_ms()

# Nothing stops the watchdog once it runs, so mpremote gets its way in first.
sleep_ms(1500)

# Collecting often packs what stays, so that the large buffers find room without more heap.
gc.threshold(2048)  # type: ignore[attr-defined]

from wearable.app import run  # noqa: E402

run(began_ms)

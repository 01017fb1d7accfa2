"""Measures a flashed board over USB, and judges whether it can do its work."""

import errno
from dataclasses import dataclass
from typing import Any

from ecgcore import detectors, events, settings, tables, wire
from ecgwear.board import bundle, plan
from ecgwear.board.install import restarting
from ecgwear.board.remote import Remote
from ecgwear.board.scripts.kernels import known_answers
from ecgwear.errors import EcgwearError
from ecgwear.protocol.status import LEAST_SYSTEM_BYTES

_MOST_KERNEL_LOAD = 0.5  # the radio and the card need the rest
_LEAST_HEAP_BYTES = 16_000  # for the card's volume, frames and an upload
_MOST_MISSED = 0.01
_SLOWEST_WRITE_MS = 1000  # the recorder writes a block a second
_LESS_MEMORY = "Use smaller tables, and take your own imports out of boot.py."


@dataclass(frozen=True)
class Check:
    """`passed` is None if there was nothing to measure. `remedy` is what to do if it is False."""

    name: str
    passed: bool | None
    summary: str
    figures: dict[str, Any]
    remedy: str


def _expected(values: dict[str, Any], image: bytes) -> dict[str, Any]:
    """The answers of the host's numba build of the kernels."""
    outbox, detector = events.new_outbox(), None
    if values["detector"] != "off":
        try:
            sections = tables.unpack(bytearray(image))
            fs_mhz, limits = values["rate_hz"] * 1000, values["limits"]
            detector = detectors.build(values["detector"], sections, fs_mhz, outbox, limits)
        except ValueError as error:
            raise EcgwearError(
                f"The board's detector cannot start: {error}. Run `ecgwear flash`, with --tables "
                "if they are your own."
            ) from error
    return known_answers(detector, outbox, values["rate_hz"], lambda _, call, *given: call(*given))


def _answers(found: dict[str, Any], expected: dict[str, Any]) -> Check:
    wrong = [name for name, crc in expected["crcs"].items() if found["crcs"].get(name) != crc]
    summary = (
        f"wrong from {', '.join(wrong)}"
        if wrong
        else f"as on the host, over {found['samples']:,} samples and {found['events']} events"
    )
    figures = {"samples": found["samples"], "events": found["events"], "wrong": wrong}
    remedy = "Do not trust this board's output. Run `ecgwear flash --erase`, and test it again."
    return Check("known_answers", not wrong, summary, figures, remedy)


def _kernel_time(total_us: dict[str, int], samples: int, rate_hz: int) -> Check:
    each_us = {name: total_us[name] / samples for name in sorted(total_us)}
    load = sum(each_us.values()) * rate_hz / 1e6
    parts = ", ".join(f"{name} {us:.1f}" for name, us in each_us.items())
    summary = f"{load:.1%} of the processor at {rate_hz} Hz (us a sample: {parts})"
    figures = {"us_per_sample": each_us, "load": load}
    remedy = "Lower the rate with `ecgwear flash --set rate_hz=250`, or set detector=plain."
    return Check("kernel_time", load <= _MOST_KERNEL_LOAD, summary, figures, remedy)


def _heap(free_bytes: int) -> Check:
    summary = f"{free_bytes:,} bytes for Python, with BLE active and the detector built"
    passed = free_bytes >= _LEAST_HEAP_BYTES
    return Check("free_heap", passed, summary, {"bytes": free_bytes}, _LESS_MEMORY)


def _system_memory(free_bytes: int) -> Check:
    summary = f"{free_bytes:,} bytes for ESP-IDF, which pairing and the drivers draw on"
    passed = free_bytes >= LEAST_SYSTEM_BYTES
    return Check("system_memory", passed, summary, {"bytes": free_bytes}, _LESS_MEMORY)


def _sampling(found: dict[str, int]) -> Check:
    summary = (
        f"jitter {found['mean_jitter_us']:,} us on average and {found['worst_jitter_us']:,} us at "
        f"worst; {found['missed']} of {found['samples'] + found['missed']:,} samples missed"
    )
    passed = found["samples"] > 0 and found["missed"] <= _MOST_MISSED * found["samples"]
    return Check("sampling", passed, summary, found, "Lower rate_hz, or try another card.")


def _card(found: dict[str, Any] | None, needed: bool) -> Check:
    if found is None:
        remedy = "Insert a FAT32 card and check its wiring, or set source=electrodes."
        return Check("card", False if needed else None, "no FAT32 card answers", {}, remedy)
    remedy = "Try another card, and shorter wires."
    if found.get("errno") == errno.ENOSPC:
        return Check("card", False, "the card is full", found, "Delete old recordings from it.")
    if "errno" in found:
        return Check("card", False, f"the card fails with error {found['errno']}", found, remedy)
    figures = {
        "write_kb_per_s": found["bytes"] * 1000 / max(found["write_us"], 1),
        "read_kb_per_s": found["bytes"] * 1000 / max(found["read_us"], 1),
        "slowest_write_ms": found["slowest_write_us"] / 1000,
    }
    summary = (
        "writes {write_kb_per_s:,.0f} kB/s, reads {read_kb_per_s:,.0f} kB/s; "
        "slowest write {slowest_write_ms:,.0f} ms".format(**figures)
        if found["intact"]
        else "the card gave back other data than was written"
    )
    passed = found["intact"] and figures["slowest_write_ms"] < _SLOWEST_WRITE_MS
    return Check("card", passed, summary, figures, remedy)


def judge(found: dict[str, Any], expected: dict[str, Any], values: dict[str, Any]) -> list[Check]:
    return [
        _answers(found["answers"], expected),
        _kernel_time(found["kernel_us"], found["answers"]["samples"], values["rate_hz"]),
        _heap(found["free_heap_bytes"]),
        _system_memory(found["system_free_bytes"]),
        _sampling(found["sampling"]),
        _card(found["card"], needed=values["source"] == "card"),
    ]


def selftest(port: str) -> list[Check]:
    """Stop the firmware, measure with the board's own settings and tables, and restart it."""
    firmware, remote = bundle.firmware(), Remote(port)
    if not remote.answers():
        raise EcgwearError(f"No MicroPython answers on {port}. Tap EN, or run `ecgwear flash`.")
    with restarting(remote):
        running = remote.identify()
        running.check_chip()
        digests = {name: plan.digest(data) for name, data in firmware.items()}
        if running.obstacle(firmware) or remote.listing(firmware) != digests:
            raise EcgwearError("The board does not run this release. Run `ecgwear flash` first.")
        contents = remote.read([*plan.SETTINGS_FILES, wire.TABLES_FILE])
        values = settings.complete(plan.stored_settings(contents) or {})
        expected = _expected(values, contents[wire.TABLES_FILE])
        found = remote.evaluate(f"measure({values!r}, known_answers)", ("kernels", "hardware"))
    return judge(found, expected, values)

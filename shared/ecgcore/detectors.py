"""Builds the detector that a setting names, so that the board and the host build the same one."""

from typing import Any

from ecgcore.tables import TableError

SECTIONS = {"monitor": b"BEAT", "plain": b"ADFS"}


def build(
    name: str, sections: Any, fs_mhz: int, outbox: Any, limits: Any = None, kept: Any = None
) -> Any:
    """Only the chosen detector is imported: a board never frees native code.

    `kept` is for `events.zeros`."""
    tag = SECTIONS[name]
    if tag not in sections:
        raise TableError("no %s section" % tag.decode())
    if name == "plain":
        from ecgcore.fsm import PlainDetector

        return PlainDetector(sections[tag], fs_mhz, outbox)
    if b"WAVE" in sections:
        from ecgcore.intervals import MeasuringMonitor

        return MeasuringMonitor(sections, fs_mhz, outbox, limits, kept)
    from ecgcore.monitor import Monitor

    # Limits on intervals wait for tables that measure them, and must not spoil the others.
    limits = dict(limits or {})
    for limit in ("qtc_ms", "qrs_ms", "interval_readings"):
        limits.pop(limit, None)
    return Monitor(sections[tag], fs_mhz, outbox, limits, kept)

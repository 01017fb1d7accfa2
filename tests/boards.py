"""Simulated boards for tests."""

import functools
from dataclasses import replace

from ecgwear.records.card import for_board
from ecgwear.sim import setups
from tools.rig import steady_heart

ELECTRODES = {"source": "electrodes"}
example = functools.cache(setups.example_recording)


def excerpt(seconds):
    return replace(example(), signal=example().signal[: round(seconds * 360)])


def replaying(folder, seconds, tables=None, micropython=None, **changes):
    """A board with this much of the example on its card, and those samples."""
    recording = excerpt(seconds)
    home = setups.prepare(folder / "board", recording, changes, tables, micropython)
    return home, for_board(recording)[0].samples


def worn(folder, tables=None, **changes):
    """A board with the example at its electrodes."""
    rich_in_pvcs = replace(example(), signal=example().signal[125 * 360 : 205 * 360] / 2)
    return setups.prepare(folder / "board", rich_in_pvcs, ELECTRODES | changes, tables)


def paused(folder, pauses_s, slow_s=(), **changes):
    """A worn board whose heart beats each second of two minutes, but not in `pauses_s`, and only
    every other second in `slow_s`."""
    missing = {s for span in pauses_s for s in range(*span)}
    missing |= {s for span in slow_s for s in range(*span, 2)}
    return setups.prepare(folder / "board", steady_heart(120, missing), ELECTRODES | changes)

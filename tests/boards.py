"""Simulated boards for tests."""

import functools
from dataclasses import replace

import numpy as np

from ecgwear.records.card import for_board
from ecgwear.records.recording import Recording
from ecgwear.sim import setups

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
    at = np.arange(250) - 125
    waves = ((0.1, -38, 6), (1, 0, 3), (0.3, 65, 12))
    beat = sum(height * np.exp(-(((at - place) / width) ** 2)) for height, place, width in waves)
    missing = {s for span in pauses_s for s in range(*span)}
    missing |= {s for span in slow_s for s in range(*span, 2)}
    signal = np.concatenate([beat * (second not in missing) for second in range(120)])
    signal += np.random.default_rng(0).normal(0, 0.01, len(signal))
    return setups.prepare(folder / "board", Recording("made", signal, 250), ELECTRODES | changes)

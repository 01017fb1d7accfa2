"""A synthetic ECG whose beats are known exactly, and a way to run the monitor on anything."""

import functools

import numpy as np

from ecgcore import events
from ecgcore.monitor import Monitor
from ecgwear.models import store
from ecgwear.models.beats import export
from ecgwear.protocol import findings

FS = 360

# Each wave's time from the R peak in s, its height in mV, and its width in s.
_NARROW = [(-0.025, -0.1, 0.008), (0, 1.2, 0.011), (0.028, -0.25, 0.009)]
_WAVES = {
    "N": [(-0.16, 0.13, 0.022), *_NARROW],
    "S": [(-0.12, -0.08, 0.018), *_NARROW],
    "F": _NARROW,  # conducted from fibrillating atria
    "V": [(0, -1.5, 0.032), (0.055, -0.4, 0.025), (0.25, 0.6, 0.06)],
    "/": [(-0.06, 0.9, 0.002), (0, -1.1, 0.035), (0.07, -0.5, 0.03), (0.3, 0.5, 0.07)],  # paced
    "p": [(-0.16, 0.13, 0.022)],  # not conducted
}


@functools.cache
def table():
    return export.section(store.load(export.SHIPPED))


def ecg(labels, rr_s=0.8, fs=FS, t_mv=0.3, seed=0):
    """The signal in mV and the R peaks in s. `rr_s` is the sinus interval, or every interval."""
    random = np.random.default_rng(seed)
    if np.isscalar(rr_s):
        pairs = zip("N" + labels, labels, strict=False)
        share = [0.62 if now != "N" else 1.38 if before == "V" else 1 for before, now in pairs]
        rr_s = rr_s * np.array(share) * random.normal(1, 0.012, len(labels))
    times = 0.3 + np.cumsum(rr_s)
    t = np.arange(round((times[-1] + 0.5) * fs)) / fs
    x = random.normal(0, 0.008, len(t)) + 0.05 * np.sin(1.6 * t)
    pace = np.sqrt(min(np.median(rr_s), 1.3))
    for time, label in zip(times, labels, strict=True):
        near = slice(max(0, int((time - 0.4) * fs)), int((time + 0.7) * fs))
        for delay, height, width in _WAVES[label] + [(0.3 * pace, t_mv, 0.05 * pace)] * (
            label in "NSF"
        ):
            x[near] += height * np.exp(-0.5 * ((t[near] - time - delay) / width) ** 2)
    return x, times


def counts(signal, gain=200):
    return np.where(np.isnan(signal), -32768, np.rint(signal * gain)).astype(np.int16).view("u2")


def new_monitor(fs=FS, rows=events.MIN_OUTBOX_ROWS, limits=None):
    outbox = np.zeros(1 + events.ROW * rows, np.int32)
    return Monitor(memoryview(bytearray(table())), round(fs * 1000), outbox, limits), outbox


def take(outbox):
    rows = outbox[1 : 1 + events.ROW * outbox[0]].reshape(-1, events.ROW).tolist()
    outbox[0] = 0
    return rows


def rows_of(samples, fs=FS, cuts=(), limits=None):
    monitor, outbox = new_monitor(fs, limits=limits)
    rows, position = [], 0
    for stop in (*cuts, len(samples)):
        while position < stop:
            position = monitor.feed(samples, position, stop)
            rows += take(outbox)
    monitor.finish()
    return rows + take(outbox)


def detect(signal, fs=FS, gain=200, **limits):
    return findings.from_rows(rows_of(counts(signal, gain), fs, limits=limits), fs)


def errors(found, times, start_s=0):
    """How many beats were missed, and how many made up, from `start_s` on."""
    apart = np.abs(found.beats[:, None] / found.fs - times) < 0.1
    missed = ~apart.any(0) & (times > start_s)
    return missed.sum(), (~apart.any(1) & (found.beats > start_s * found.fs)).sum()


def names(found):
    return [alert.name for alert in found.alerts]

"""The ECG that the files here were made from, and are tested on. Its every wave is known."""

from dataclasses import dataclass

import numpy as np

FS = 250
PR_MS, QRS_MS, QT_MS = 160, 88, 380

# Corners from a complex's onset, in s and mV. Its peak is the third.
_NARROW = [0, 0.016, 0.04, 0.064, 0.088], [0, -0.12, 1.2, -0.28, 0]
_WIDE = [0, 0.02, 0.06, 0.11, 0.152], [0, -0.3, -1.9, -0.5, 0]
_PREMATURE = 0.62


@dataclass
class Ecg:
    """`beats` are the peaks' samples. `waves` has each wave's symbol, onset, peak and end."""

    signal: np.ndarray
    beats: np.ndarray
    labels: np.ndarray
    waves: list

    def marks(self, symbol):
        return np.array([wave[1:] for wave in self.waves if wave[0] == symbol])


def ecg(labels, rr_s=0.8, seed=0):
    """A beat for each label: N, S, V, or F for one conducted from fibrillating atria."""
    random = np.random.default_rng(seed)
    shares = [
        {"N": 2 - _PREMATURE if before == "V" else 1, "F": random.uniform(0.7, 1.35)}.get(
            label, _PREMATURE
        )
        for before, label in zip("N" + labels, labels, strict=False)
    ]
    onsets_s = np.cumsum(rr_s * np.array(shares) * random.normal(1, 0.012, len(labels)))
    times_s = np.arange(round((onsets_s[-1] + 0.7) * FS)) / FS
    signal = random.normal(0, 0.008, len(times_s)) + 0.04 * np.sin(1.6 * times_s)
    waves = []

    def mark(symbol, *places_s):
        waves.append((symbol, *(round(at_s * FS) for at_s in places_s)))

    def hump(symbol, onset_s, end_s, height_mv):
        phase = np.clip((times_s - onset_s) / (end_s - onset_s), 0, 1)
        signal[:] += height_mv * np.abs(np.sin(np.pi * phase)) ** 1.5
        mark(symbol, onset_s, (onset_s + end_s) / 2, end_s)

    for at_s, label in zip(onsets_s, labels, strict=True):
        if label in "NS":
            hump("p", at_s - PR_MS / 1000, at_s - 0.056, 0.15 if label == "N" else -0.1)
        corners_s, heights_mv = _WIDE if label == "V" else _NARROW
        signal += np.interp(times_s - at_s, corners_s, heights_mv)
        mark("N", at_s, at_s + corners_s[2], at_s + corners_s[-1])
        hump("t", at_s + 0.19, at_s + QT_MS / 1000, 0.6 if label == "V" else 0.3)
    beats = np.array([peak for symbol, _, peak, _ in waves if symbol == "N"])
    return Ecg(signal, beats, np.array(list(labels.replace("F", "N"))), waves)


def wearer():
    """Seventy-seven seconds with five PVCs, which no model here was trained on."""
    return ecg("N" * 30 + ("V" + "N" * 12) * 5, seed=100)

"""An ECG whose waves begin and end at known samples."""

import numpy as np

from ecgwear.training.wave_marks import MarkedLead, Waves


def marked_ecg(seconds=20, fs=250, bpm=60, p_mv=0.15, t_mv=0.3, qtc_s=0.39, noise_mv=0.005, seed=0):
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * fs)) / fs
    signal = rng.normal(0, noise_mv, len(times))
    rr = 60 / bpm
    qt, pr = qtc_s * min(rr, 1.5) ** 0.5, 0.16 * min(rr, 1) ** 0.45
    rows = []
    for q in np.arange(0.5, seconds - 0.7, rr):
        signal += np.interp(times - q, [0, 0.015, 0.04, 0.065, 0.09], [0, -0.1, 1.2, -0.25, 0])
        waves = [("P", q - pr, q - pr * 0.35, p_mv), ("QRS", q, q + 0.09, None)]
        for kind, onset, end, height in [*waves, ("T", q + qt * 0.5, q + qt, t_mv)]:
            if height:
                phase = np.clip((times - onset) / (end - onset), 0, 1)
                signal += height * np.sin(np.pi * phase) ** 1.5 * (phase < 1)
            if height != 0:
                rows.append((kind, *(round(t * fs) for t in (onset, (onset + end) / 2, end))))
    kind, onset, peak, end = map(np.array, zip(*rows, strict=True))
    stretches = np.array([[onset[0], end[-1]]])
    return MarkedLead(
        "made", str(seed), "ii", signal[None], fs, Waves(kind, onset, peak, end), stretches
    )

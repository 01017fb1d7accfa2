"""The right answer to each question that a network was asked, and how much it matters."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import Flags, Floats, Singles, nearest
from ecgwear.training.beat_marks import MATCH_SECONDS
from ecgwear.training.beats.example import Example, inside

Samples = NDArray[np.int32]

_READABLE_NOISE = 0.075
_UNREADABLE_NOISE = 0.115


def _classes(example: Example, samples: Samples) -> NDArray[np.str_]:
    """The class of the beat at each sample: O for none, and ? where that cannot be said."""
    classes = np.full(len(samples), "O")
    if len(example.beats) and len(samples):
        beat = nearest(example.beats, samples)
        apart = np.abs(example.beats[beat] - samples)
        near = apart <= MATCH_SECONDS * example.fs
        classes[near] = example.classes[beat[near]]
        ordered = np.sort(samples)
        closest = ordered[nearest(ordered, example.beats)]
        classes[near & (closest[beat] != samples)] = "O"
    classes[inside(example.ventricular_fibrillation, samples, example.fs / 2)] = "?"
    return classes


def _noise(example: Example, samples: Samples) -> Singles:
    if example.noise is None:
        return np.zeros(len(samples), np.float32)
    return example.noise[samples].astype(np.float32)


def _columns(*columns: NDArray[np.generic]) -> Singles:
    return np.column_stack(columns).astype(np.float32)


def qrs(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    classes = _classes(example, samples)
    weight = (classes != "?") * np.where(classes == "V", 2, 1)
    return _columns(classes != "O"), _columns(weight)


def beat(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    """V, S and artefact. As in EC57, a fusion beat may be called V or not."""
    classes = _classes(example, samples)
    known = ~np.isin(classes, ["?", "Q"])
    return (
        _columns(classes == "V", classes == "S", classes == "O"),
        _columns(known & (classes != "F"), known, classes != "?"),
    )


def _rhythm_by_rule(example: Example) -> Flags:
    """At each beat of a record without rhythm marks: surely fibrillation, and surely not.

    Annotators mark no S beats in fibrillation. So S beats nearby rule it out, as do steady
    intervals, and a long stretch of erratic intervals between N beats rules it in.
    """

    def near(flags: Flags, beats: int) -> Floats:
        return np.asarray(uniform_filter1d(flags.astype(float), beats))

    rr = np.diff(example.beats, prepend=example.beats[0] - example.fs)
    normal = example.classes == "N"
    plain = normal & np.roll(normal, 1) & np.roll(normal, 2)
    jumps = plain & (np.abs(rr - np.roll(rr, 1)) > 0.08 * rr)
    erratic = near(jumps, 61) / (near(plain, 61) + 0.01)
    ectopic = example.classes == "S"
    return np.array(
        [
            (erratic > 0.5) & (near(ectopic, 121) < 0.001) & (near(plain, 61) > 0.5),
            (erratic < 0.2) | (near(ectopic, 21) > 0.05),
        ]
    )


def rhythm(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    # The evidence is some seconds old by the time it is weighed.
    fibrillating = inside(example.atrial_fibrillation, samples - round(3 * example.fs))
    known = ~inside(example.ventricular_fibrillation, samples)
    if not example.rhythms_marked and len(example.beats) > 2:
        fibrillating, sinus = _rhythm_by_rule(example)[:, nearest(example.beats, samples)]
        known &= fibrillating | sinus
    return _columns(fibrillating), _columns(known * (1 if len(example.leads) else 0.5))


def window(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    """Ventricular fibrillation, and motion. Only noise that was added is known for certain."""
    spans = example.ventricular_fibrillation
    middle = samples - round(example.fs)
    fibrillating = inside(spans, middle, -example.fs)
    # The tachycardia that leads into an episode, and the shock that ends it, are neither.
    clear = ~inside(spans, middle, 10 * example.fs)
    noise = _noise(example, samples)
    moving = noise > _UNREADABLE_NOISE
    return (
        _columns(fibrillating, moving),
        _columns(
            3 * fibrillating * (noise < _UNREADABLE_NOISE) + clear,
            clear & (moving | (noise < _READABLE_NOISE)) & ("beat" in example.teaches),
        ),
    )


BY_NETWORK = {"qrs": qrs, "beat": beat, "rhythm": rhythm, "window": window}

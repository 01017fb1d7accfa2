"""The right answer to each question that a network was asked, and how much it matters."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgwear.models.arrays import Flags, Floats, Singles, nearest
from ecgwear.training.beat_marks import MATCH_SECONDS
from ecgwear.training.beats.example import Example, Known, inside

Samples = NDArray[np.integer]

READABLE_NOISE = 0.06
UNREADABLE_NOISE = 0.095
_LOOK_AHEAD_S = 0.4  # in which a beat is not yet known
_SILENT_S = 1.4


def classes_at(example: Example, samples: Samples) -> NDArray[np.str_]:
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
    classes[example.within(Known.UNMARKED, samples, MATCH_SECONDS)] = "?"
    classes[inside(example.ventricular_fibrillation, samples, example.fs / 2)] = "?"
    classes[example.within(Known.ASYSTOLE, samples, -1)] = "O"
    return classes


def noise_at(example: Example, samples: Samples) -> Singles:
    if example.noise is None:
        return np.zeros(len(samples), np.float32)
    return example.noise[samples].astype(np.float32)


def _columns(*columns: NDArray[np.generic]) -> Singles:
    return np.column_stack(columns).astype(np.float32)


def _racing(example: Example, samples: Samples, longest_s: float) -> NDArray[np.str_]:
    """The class of the nearest beat, if it closely follows another of that class."""
    if len(example.beats) < 2:
        return np.full(len(samples), "")
    close = np.diff(example.beats, prepend=0) < longest_s * example.fs
    alike = example.classes == np.roll(example.classes, 1)
    return np.where(close & alike, example.classes, "")[nearest(example.beats, samples)]


def qrs(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    classes = classes_at(example, samples)
    # A peak that passes where the electrodes are off can still be caught; a lost beat cannot.
    weight = (classes != "?") * np.where(
        classes == "V", 2, 1 - 0.7 * (noise_at(example, samples) == 1)
    )
    return _columns(classes != "O"), _columns(weight)


def beat(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    """V, S and artefact. As in EC57, a fusion beat may be called V or not."""
    classes = classes_at(example, samples)
    known = ~np.isin(classes, ["?", "Q"])
    in_run = example.within(Known.VENTRICULAR, samples, -0.5) & (classes == "?")
    not_v, not_s = (
        example.within(what, samples)
        for what in (Known.NOT_VENTRICULAR, Known.NOT_SUPRAVENTRICULAR)
    )
    fast = (_racing(example, samples, 0.6) == "V") & (classes == "V")
    return (
        _columns((classes == "V") | in_run, classes == "S", classes == "O"),
        _columns(
            ((known & (classes != "F")) | not_v | in_run) + 0.5 * fast,
            known | not_s | in_run,
            (classes != "?") + 0.5 * in_run,
        ),
    )


def rhythm_by_rule(example: Example, samples: Samples) -> Flags:
    """At each sample of a record without rhythm marks: surely fibrillation, and surely not.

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
    )[:, nearest(example.beats, samples)]


def rhythm(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    # The evidence is some seconds old by the time it is weighed.
    earlier = np.maximum(samples - round(3 * example.fs), 0)
    fibrillating = inside(example.atrial_fibrillation, earlier)
    known = ~inside(example.ventricular_fibrillation, samples)
    if not example.rhythms_marked and len(example.beats) > 2:
        erratic, sinus = rhythm_by_rule(example, samples)
        fibrillating |= erratic & (len(example.atrial_fibrillation) == 0)
        known &= fibrillating | sinus
    return _columns(fibrillating), _columns(known * (1 if len(example.leads) else 0.5))


def _since_alive_s(example: Example, samples: Samples) -> Floats:
    """Since the last beat or fibrillation; infinite before the first."""
    ends = np.sort(np.append(example.beats, example.ventricular_fibrillation[:, 1]))
    last = np.append(-np.inf, ends[ends >= 0])
    return np.asarray((samples - last[np.searchsorted(last, samples, "right") - 1]) / example.fs)


def window(example: Example, samples: Samples) -> tuple[Singles, Singles]:
    """Ventricular fibrillation; motion, which includes a signal that has never had a heart; and
    a heart's silence. Only noise that was added is known for certain."""
    spans = example.ventricular_fibrillation
    middle = samples - round(example.fs)
    fibrillating = inside(spans, middle, -example.fs)
    stopped = example.within(Known.ASYSTOLE, middle, -1)
    known = ~example.within(Known.NOTHING, middle, 1)
    # The tachycardia that leads into an episode, and the shock that ends it, are neither.
    apart = ~inside(spans, middle, (10 if example.noise is None else 1.5) * example.fs)
    maybe = sum(example.within(k, middle, 2) for k in (Known.VENTRICULAR, Known.MAYBE_FIBRILLATION))
    racing = _racing(example, middle, 0.36)
    maybe += racing == "V"  # which shades into flutter
    marked = ~example.within(Known.UNMARKED, middle, 1.5) & ("beat" in example.teaches) & apart
    quiet_s = _since_alive_s(example, samples - round(_LOOK_AHEAD_S * example.fs))
    heartless = marked & np.isinf(quiet_s) & (middle > example.fs)
    noise = noise_at(example, samples)
    clean, moving = noise < READABLE_NOISE, (noise > UNREADABLE_NOISE) | heartless
    silent = stopped | (marked & (quiet_s > _SILENT_S) & np.isfinite(quiet_s))
    readable = example.within(Known.READABLE, middle) & clean
    beating = marked & (quiet_s < _SILENT_S - 0.3)
    # Experts read a normal strip through its artefact.
    read_through = moving & example.within(Known.NOT_VENTRICULAR, middle)
    moving &= ~read_through
    return (
        _columns(fibrillating, moving, silent & clean),
        _columns(
            3 * fibrillating * ~moving
            + (known & apart & (maybe == 0))
            + 3 * (stopped | (racing == "S")),
            ((marked | stopped) & (moving | clean))
            + 2 * readable
            + (fibrillating & clean)
            + 0.3 * (read_through & marked),
            3 * silent * (clean | moving) + (beating | heartless | moving | fibrillating),
        ),
    )


BY_NETWORK = {"qrs": qrs, "beat": beat, "rhythm": rhythm, "window": window}

"""The second look: with the whole recording in view, its beats, its rhythms and a verdict."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from ecgcore import jit
from ecgwear.analysis import verdict as verdicts
from ecgwear.analysis.first_look import FirstLook, candidates, clues, first_look, votes
from ecgwear.analysis.hindsight import Settled, findings
from ecgwear.analysis.spans import overlapping, readable_s
from ecgwear.models import store
from ecgwear.models.arrays import Flags, Floats, Ints
from ecgwear.models.second_look.decoding import RHYTHMS, decode
from ecgwear.models.second_look.evidence import Survey
from ecgwear.models.second_look.model import FAMILY, SHIPPED, LookModel
from ecgwear.models.second_look.network import VERDICTS
from ecgwear.protocol.findings import Detection
from ecgwear.records.recording import Recording, as_signal, gaps

_AF, _VF = "atrial_fibrillation", "ventricular_fibrillation"
_HEARD_S = 3
_SPIKE_REACH_S = 0.2
_CLEAR, _LIKELY = 0.98, 0.7
_NOISY = 0.15  # the probability of being unreadable from which a strip is taken beat by beat
_POSSIBLE = 0.12  # and that of fibrillation from which it gets the alert


@dataclass(frozen=True)
class Analysis(Detection):
    """`verdict` is normal, atrial_fibrillation, other or unreadable, and `confidence` runs from 0
    to 1. `not_detected` names the alerts that a recording of this length and quality could have
    raised, and did not."""

    verdict: str = "unreadable"
    confidence: float = 1
    reasons: list[str] = field(default_factory=list)
    not_detected: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Weighed:
    """Every candidate beat, whether it stood or not: its probabilities of N, S, V and artefact, and
    what the network made of it."""

    samples: Ints
    classes: Floats
    read: NDArray[np.float16]
    survey: Survey


@dataclass(frozen=True)
class Look:
    """An analysis with its grounds. `settled` has its beats; with no candidate, none is weighed."""

    analysis: Analysis
    settled: Settled
    weighed: Weighed | None


@functools.cache
def shipped() -> LookModel:
    return LookModel.unpack(store.load(SHIPPED, FAMILY))


def _among_dropouts(signal: Floats, beats: Ints, fs: float) -> Flags:
    """The bridge over a lost sample has corners, which pass for a pacemaker's spikes."""
    touched = overlapping(gaps(signal), beats - round(_SPIKE_REACH_S * fs), beats + 1)
    return np.asarray(uniform_filter1d(touched * 1.0, 9) > 0.3)


def _settle(
    signal: Floats, first: FirstLook, model: LookModel
) -> tuple[Settled, Floats, Weighed | None]:
    """The beats; and the probability of each of VERDICTS, if it is a strip."""
    samples, by_monitor = candidates(first)
    if not len(samples):
        kinds = (np.int64, "U1", float, bool, bool, "U1", float, bool, bool, float)
        unreadable = np.eye(len(VERDICTS))[VERDICTS.index("unreadable")]
        return Settled(*(np.zeros(0, kind) for kind in kinds)), unreadable, None
    survey = Survey(seen := clues(signal, first))
    opinion = model.opinion(survey)
    decoded = decode(opinion, survey.groups, votes(first, samples))
    kept, is_beat = decoded.kept, 1 - np.exp(opinion.classes[:, -1])
    shares = np.exp(opinion.verdicts.astype(np.float64))
    if VERDICTS[shares.argmax()] == "other" and readable_s(first.board, len(signal)) < _HEARD_S:
        # Where the monitor heard no heart, what is like no known rhythm is taken for noise.
        shares[-2:] = 0, shares[-2:].sum()
    clear = (is_beat > _CLEAR) & (opinion.flag("noise") < 0)
    if len(signal) <= verdicts.STRIP_S * first.board.fs and shares[-1] < _NOISY:
        clear = is_beat > _LIKELY  # the strip as a whole can be read
    settled = Settled(
        samples[kept],
        decoded.labels,
        decoded.in_rhythm.max(axis=1) * is_beat[kept],
        clear[kept],
        by_monitor[kept],
        np.array(RHYTHMS)[decoded.rhythms],
        expit(opinion.flag(_AF)[kept]),
        decoded.paced & ~_among_dropouts(signal, samples[kept], first.board.fs),
        (opinion.flag("blocked_p_wave")[kept] > 0) & (decoded.rhythms == 0),
        np.where(seen.confidence >= 0.5, seen.pr_ms, np.nan)[kept],
    )
    classes = np.exp(opinion.classes.astype(np.float64))
    classes[kept, :-1] = decoded.classes * is_beat[kept, None]
    return settled, shares, Weighed(samples, classes, opinion.read, survey)


def _as_judged(settled: Settled, shares: Floats) -> Settled:
    """A strip's verdict weighs all of it at once, so it overrules the beats on fibrillation."""
    fibrillating, likeliest = settled.rhythms == _AF, VERDICTS[shares.argmax()]
    if shares[VERDICTS.index(_AF)] < _POSSIBLE or likeliest == "unreadable":
        return replace(settled, rhythms=np.where(fibrillating, "", settled.rhythms))
    if not fibrillating.any():
        fibrillating = (settled.rhythms == "") | (likeliest == _AF)
    unsaid = fibrillating & (settled.labels == "S") & (likeliest == _AF)
    rhythms = np.where(fibrillating, _AF, settled.rhythms)
    return replace(settled, rhythms=rhythms, labels=np.where(unsaid, "N", settled.labels))


def _doubting_fibrillation(found: Detection) -> Detection:
    alerts = [replace(a, priority="low") if a.name == _AF else a for a in found.alerts]
    return replace(found, alerts=alerts)


def _strips_verdict(found: Detection, shares: Floats) -> tuple[str, float]:
    """The likeliest, where `other` takes over from any that would gainsay the findings."""
    names = {alert.name for alert in found.alerts}
    barred = {
        "normal": bool(names - set(verdicts.MILD)),
        _AF: _AF not in names or _VF in names,
        "unreadable": any(alert.priority == "high" for alert in found.alerts),
        "other": True,
    }
    if not barred[likeliest := VERDICTS[shares.argmax()]]:
        return likeliest, float(shares.max())
    return "other", float(shares @ [barred[verdict] for verdict in VERDICTS])


def _findings_verdict(found: Detection, settled: Settled, strip: bool) -> tuple[str, float]:
    """Its confidence is the mean probability of the beats that bear it out."""
    fibrillating = settled.rhythms == _AF
    if fibrillating.any() and not any(alert.name == _VF for alert in found.alerts):
        return _AF, float(settled.fibrillation[fibrillating].mean())
    odd = any(verdicts.oddities(found, strip)) or (settled.rhythms != "").any()
    ectopic = settled.labels != "N"
    sureness = settled.sureness[ectopic] if odd and ectopic.any() else settled.sureness
    return "other" if odd else "normal", float(sureness.mean()) if len(sureness) else 0.5


def judged(
    found: Detection, board: Detection, settled: Settled, length: int, shares: Floats | None = None
) -> Analysis:
    """The verdict is the likeliest of a strip's `shares`, or else follows from the findings."""
    if why := verdicts.why_unreadable(found, length):
        kept = [alert for alert in found.alerts if alert.name != _AF]
        return Analysis(**vars(replace(found, alerts=kept)), reasons=[why])
    if shares is None:
        strip = length <= verdicts.STRIP_S * found.fs
        verdict, confidence = _findings_verdict(found, settled, strip)
    else:
        verdict, confidence = _strips_verdict(found, shares)
        found = found if verdict == _AF else _doubting_fibrillation(found)
    absent = verdicts.ruled_out(found, board, settled, length)
    return Analysis(
        **vars(found),
        verdict=verdict,
        confidence=confidence,
        reasons=verdicts.reasons(verdict, found, settled, length),
        not_detected=[] if verdict == "unreadable" else absent,
    )


def look(signal: Floats, first: FirstLook, model: LookModel | None = None) -> Look:
    length, fs = len(signal), first.board.fs
    with jit.sooner(length, fs):
        settled, shares, weighed = _settle(signal, first, model or shipped())
    if strip := length <= verdicts.STRIP_S * fs:
        settled = _as_judged(settled, shares)
    found, settled = findings(first.board, settled, length)
    analysis = judged(found, first.board, settled, length, shares if strip else None)
    return Look(analysis, settled, weighed)


def analyze(signal: ArrayLike, fs: float) -> Analysis:
    """Judge one lead as a whole: what `detect` finds, with hindsight, and a verdict.

    `signal` is in mV, or any other unit, with NaN for a gap.
    """
    recording = Recording("", as_signal(signal, fs), fs)
    return look(recording.signal, first_look(recording)).analysis

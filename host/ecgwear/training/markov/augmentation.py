"""Training batches for the network: crops of marked beats at other rates, in other leads and noise.

All the noise is synthetic, so recorded noise remains a fair test.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import resample_poly

from ecgwear.models.arrays import RATE_HZ, Flags, Floats, Ints, Singles
from ecgwear.models.markov.conditioning import BLOCK, condition
from ecgwear.models.markov.network import UNet, features
from ecgwear.models.markov.states import BASELINE_1, BASELINE_2, QRS, ST, P, T
from ecgwear.training.markov.labels import Labelled
from ecgwear.training.noise import band_passed, blend, log_uniform

_CROP = 1280
_NOISE_LENGTH = 1 << 17
# Band in Hz and greatest RMS, against a beat that spans 1: drift, electrode motion, muscle, hiss.
_NOISES = (((0.4, 1.5), 0.2), ((1, 6), 0.1), ((2, 15), 0.06), ((8, 70), 0.06), ((1, 100), 0.03))
# The powers of a change of heart rate by which each state shortens.
_RATE_POWERS = {P: 0.15, BASELINE_1: 0.4, QRS: 0.0, ST: 0.7, T: 0.5, BASELINE_2: 1.8}
# How far, in log duration, each state strays from its own heart's. Few marked records have a long
# QT or PR, and a network that had seen only those would pull long ones towards normal.
_DURATION_SPREADS = {P: 0.12, BASELINE_1: 0.45, QRS: 0.08, ST: 0.4, T: 0.15, BASELINE_2: 0.35}
_FAST_RR_S = (0.23, 0.45)
_BRISK_RR_S, _STEADY_SPREAD = 0.6, 0.1
_TONE_HZ = (12, 48)
# A P wave is only moved onto the T wave before it across a diastole as short as this.
_SHORT_DIASTOLE = round(0.16 * RATE_HZ)

_SHARE_PLAYED_FAST = 0.08
_SHARE_RACING = 0.1
_SHARE_P_ON_T = 0.3
_SHARE_LONG_QT = 0.12
_SHARE_RESHAPED = 0.4
_SHARE_FAINT_T, _SHARE_FAINT_T_IF_LONG = 0.15, 0.6
_SHARE_OTHER_T = 0.15
_SHARE_OTHER_P = 0.1
_SHARE_MIXED = 0.5
_SHARE_INVERTED = 0.2
_SHARE_RATE_CHANGED = 0.25
_SHARE_FAINT_P = 0.14
_SHARE_WITHOUT_P = 0.04
_SHARE_FIBRILLATING = 0.1
_SHARE_NOISY = 0.42
_SHARE_WITH_TONE = 0.05
_SHARE_NOISE_ALONE = 0.05
_SHARE_WITH_GAP = 0.3


def _surely(possible: Flags, states: Flags) -> Flags:
    return np.asarray(~(possible & ~states).any(axis=1))


def _scale(values: Singles, possible: Flags, wave: Flags, gain: float) -> None:
    """Scale a wave about the line beneath it, and leave the noise on it."""
    # Widened a little, or the stubs left at the marks would give the wave away.
    inside = maximum_filter1d(_surely(possible, wave), 3)
    if not inside.all():
        smooth = uniform_filter1d(values, 5)
        beneath = np.interp(np.flatnonzero(inside), np.flatnonzero(~inside), smooth[~inside])
        values[inside] -= (1 - gain) * (smooth[inside] - beneath)


class Batches:
    def __init__(
        self, examples: Sequence[Labelled], states: Sequence[str], rng: np.random.Generator
    ) -> None:
        self._examples, self._rng = examples, rng
        self._baseline = np.array([state == BASELINE_2 for state in states])
        self._rate_powers = np.array([_RATE_POWERS[state] for state in states])
        self._qrs = states.index(QRS)
        self._p = np.array([state == P for state in states])
        self._spreads = np.array([_DURATION_SPREADS[state] for state in states])
        self._repolarising = np.isin(states, (ST, T))
        self._atrial = np.isin(states, (P, BASELINE_1))
        self._pq = np.array([state == BASELINE_1 for state in states])
        self._possible = [self._trusted(example) for example in examples]
        # At twice the rate, linear interpolation no longer dulls the QRS complex.
        self._fine = [resample_poly(e.leads, 2, 1, axis=1).astype(np.float32) for e in examples]
        weights = np.array([example.weight for example in examples])
        self._shares = np.cumsum(weights / weights.sum())
        self._noises = [self._make_noise(band) * rms for band, rms in _NOISES]

    def _beats(self, example: Labelled) -> Ints:
        return np.flatnonzero(example.possible[:, self._qrs] & example.whole)

    def _trusted(self, example: Labelled) -> Flags:
        """The example's labels, with P allowed in diastole if a steady tachycardia has none marked.

        Experts pass over a P wave that crowds the T wave, and a network would learn to as well.
        """
        possible = example.possible.copy()
        rr_s = np.diff(example.edges[self._beats(example)]) / RATE_HZ
        if len(rr_s) and not _surely(possible, self._p).any():
            short, usual, long = np.percentile(rr_s, [25, 50, 75])
            if usual < _BRISK_RR_S and long - short < _STEADY_SPREAD * usual:
                possible[_surely(possible, self._baseline)] |= self._atrial
        return possible

    def _make_noise(self, band_hz: tuple[float, float]) -> Floats:
        white = self._rng.standard_normal(_NOISE_LENGTH)
        noise = band_passed(white, RATE_HZ, band_hz)
        knots = np.arange(0, _NOISE_LENGTH, RATE_HZ)
        bursts = np.interp(np.arange(_NOISE_LENGTH), knots, self._rng.normal(0, 0.6, len(knots)))
        noise *= np.exp(bursts)
        return noise / noise.std()

    def draw(self, crops: int) -> Iterator[tuple[Singles, Flags]]:
        """Batches of crops laid end to end: their features, and the states each frame may be in."""
        while True:
            parts = zip(*(self._crop() for _ in range(crops)), strict=True)
            values, valid, possible = map(np.concatenate, parts)
            possible[~valid[:: UNet.STEP]] = True
            yield features(values, valid), possible

    def _crop(self) -> tuple[Singles, Flags, Flags]:
        rng = self._rng
        if rng.random() < _SHARE_NOISE_ALONE:
            return self._noise_alone()
        index = int(np.searchsorted(self._shares[:-1], rng.random()))
        example = self._examples[index]
        shares = np.cumsum([_SHARE_FIBRILLATING, _SHARE_WITHOUT_P, _SHARE_FAINT_P])
        fibrillating, without_p, faint_p = rng.random() < shares
        played_fast = rng.random() < _SHARE_PLAYED_FAST
        long_qt = not played_fast and rng.random() < _SHARE_LONG_QT
        times = self._times(example, fibrillating, played_fast, long_qt)
        if played_fast:
            # The narrowed complexes reach the filters' stop bands, and ring as they would in use.
            halves = np.interp(np.arange(2 * _CROP) / 2, np.arange(_CROP), times)
            fine = self._sample(self._fine[index], halves).astype(np.float64)
            values = condition(fine, 2 * RATE_HZ, 0, -(-_CROP // BLOCK) * BLOCK).values[:_CROP]
        else:
            values = self._sample(self._fine[index], times)
        possible = self._possible[index][example.span_at(times)]
        if faint_p:
            _scale(values, possible, self._p, 0 if without_p else rng.uniform(0.15, 0.7))
        elif rng.random() < _SHARE_OTHER_P:
            _scale(values, possible, self._p, rng.choice([-1, 1]) * rng.uniform(0.7, 2))
        if rng.random() < (_SHARE_FAINT_T_IF_LONG if long_qt else _SHARE_FAINT_T):
            _scale(values, possible, self._repolarising, rng.uniform(0.25, 0.7))
        elif rng.random() < _SHARE_OTHER_T:
            _scale(
                values, possible, self._repolarising, rng.choice([-1, 1]) * rng.uniform(0.7, 1.6)
            )
        if without_p:
            possible[_surely(possible, self._atrial)] = self._baseline
        elif rng.random() < _SHARE_P_ON_T:
            self._move_p_onto_t(values, possible)
        if fibrillating:
            values += self._fibrillation()
        valid = example.valid[times.astype(np.int64)] & (times > 0) & (times < times[-1])
        valid[:16] = False
        if rng.random() < _SHARE_WITH_GAP:
            cut = rng.integers(_CROP)
            valid[cut : cut + int(np.exp(rng.uniform(0, 5.5)))] = False
        if rng.random() < _SHARE_WITH_TONE:
            cycles = rng.random() + np.arange(_CROP) * rng.uniform(*_TONE_HZ) / RATE_HZ
            values += log_uniform(rng, 0.01, 0.08) * np.sin(2 * np.pi * cycles)
        if rng.random() < _SHARE_NOISY:
            values += blend(self._noises, 1, _CROP, rng)[0]
            values /= max(1.0, float(np.ptp(values) * 0.8))
        gain = np.exp(rng.normal(0, 0.2)) * (-1 if rng.random() < _SHARE_INVERTED else 1)
        return values * float(gain), valid, possible[:: UNet.STEP]

    def _noise_alone(self) -> tuple[Singles, Flags, Flags]:
        """With a gap, as the beats have, or the end of a recording would suggest a heart."""
        rng = self._rng
        chosen = rng.permutation(len(self._noises))[: rng.integers(len(self._noises)) + 1]
        values = blend([self._noises[i] for i in chosen], 1, _CROP, rng)[0]
        values *= rng.uniform(0.8, 1.6) / np.ptp(values)
        valid = np.arange(_CROP) >= log_uniform(rng, 16, _CROP / 2)
        return values.astype(np.float32), valid, np.tile(self._baseline, (_CROP // UNet.STEP, 1))

    def _move_p_onto_t(self, values: Singles, possible: Flags) -> None:
        """Lengthen each PR until P rides on the end of T, which keeps the samples they share."""
        p, diastole = (_surely(possible, states) for states in (self._p, self._baseline))
        count = np.count_nonzero(p[1:] & ~p[:-1])
        if not (count and self._pq.any() and diastole.sum() < count * _SHORT_DIASTOLE):
            return
        shift = int((diastole.sum() + self._rng.uniform(0, 0.5) * p.sum()) / count) + 1
        wave = values.copy()
        _scale(values, possible, self._p, 0)
        wave -= values
        values[:-shift] += wave[shift:]
        free = diastole | _surely(possible, self._atrial)
        passed = maximum_filter1d(p, shift, origin=-(shift // 2), mode="constant")
        possible[free & passed] = self._pq
        possible[:-shift][free[:-shift] & p[shift:]] = self._p

    def _fibrillation(self) -> Floats:
        """Atrial waves, from a steady flutter's sawtooth to fine fibrillation."""
        rng = self._rng
        disorder = rng.random()
        drift = np.interp(np.arange(_CROP), np.linspace(0, _CROP, 24), rng.normal(0, 0.25, 24))
        hertz = (rng.uniform(3.8, 5.5) + 2.5 * disorder) * (1 + disorder * drift)
        phase = 2 * np.pi * (rng.random() + np.cumsum(hertz) / RATE_HZ)
        wave = np.sin(phase) + rng.uniform(-0.4, 0.4) * np.sin(2 * phase + rng.normal())
        return wave * (1 + 2 * disorder * drift[::-1]) * np.exp(rng.uniform(-5, -2.1 - disorder))

    def _times(
        self, example: Labelled, irregular: bool, played_fast: bool, long_qt: bool
    ) -> Floats:
        """Where in the example each sample of a crop around one of its beats comes from."""
        rng = self._rng
        log_speed = np.full(len(self._spreads), rng.normal(0, 0.1))
        beats = self._beats(example)
        if long_qt:
            log_speed -= rng.uniform(0.25, 0.7) * self._repolarising
        elif played_fast or rng.random() < _SHARE_RACING:
            rr = np.median(np.diff(example.edges[beats])) if len(beats) > 1 else RATE_HZ
            faster = np.clip(np.log(rr / RATE_HZ / rng.uniform(*_FAST_RR_S)), 0, 1.7)
            # The powers alone fall short of the rate, since diastole is soon used up.
            log_speed += faster * (1 if played_fast else 1.4 * self._rate_powers + 0.15)
        elif rng.random() < _SHARE_RATE_CHANGED:
            log_speed += rng.uniform(-0.5, 1.1) * self._rate_powers
        if not long_qt and rng.random() < _SHARE_RESHAPED:
            longer_qt = rng.uniform(-0.2, 0.55) * (self._repolarising * 1.0 - self._baseline)
            log_speed += rng.normal(0, self._spreads) - longer_qt
        speed = np.exp(example.possible @ log_speed / example.possible.sum(axis=1))
        if irregular:
            diastole = example.whole & (example.possible @ self._baseline)
            speed[diastole] *= np.exp(rng.normal(0.4, 0.7, diastole.sum()))
        warped = np.concatenate([[0], np.cumsum(np.diff(example.edges) / speed)])
        start = warped[beats[rng.integers(len(beats))]] - rng.uniform(0.2, 0.8) * _CROP
        start = max(min(start, warped[-1] - _CROP), 0) + rng.uniform(-8, 8)
        times = np.interp(start + np.arange(_CROP), warped, example.edges)
        return np.minimum(times, len(example.valid) - 1)

    def _sample(self, leads: Singles, times: Floats) -> Singles:
        """The first lead, or a projection of the heart's vector that the leads span."""
        before = (2 * times).astype(np.int64)
        share = (2 * times - before).astype(np.float32)
        values = leads[:, before] * (1 - share) + leads[:, before + 1] * share
        if len(leads) == 1 or self._rng.random() >= _SHARE_MIXED:
            return values[0]
        mixed = self._rng.standard_normal(len(leads), np.float32) @ values
        return mixed * (np.ptp(values[0]) / (np.ptp(mixed) + 1e-6))

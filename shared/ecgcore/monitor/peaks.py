"""Whether NEXT, the newest peak of the envelope, is a beat; and pauses, where none is."""

from ecgcore.events import ONSET, PAUSE, VENTRICULAR_FIBRILLATION, Q
from ecgcore.monitor.alerts import alert, end_pause, follow_beat, interval, milliseconds
from ecgcore.monitor.front import SURVEY_STRIDE, envelope_at, survey
from ecgcore.monitor.shape import centre, compare, cut, outline, qrs_distance, wave_size
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import NEARLY_SAME, match, move
from ecgcore.native import glue, inline, ptr32

_FILTER_DELAY = 3 * SUBTICKS - 4
_JUDGED_SILENCE_MS = 2900  # the window network may not yet have seen a shorter one
_ENERGY_BEATS = 8  # over which BEAT_ENERGY is averaged


@inline
def _survey_about(s: ptr32, span: int, first_tick: int, last_tick: int) -> None:
    """The ticks count from the peak."""
    survey(s, (last_tick - first_tick) // SURVEY_STRIDE + 1, LOOK_AHEAD - last_tick, span)


@inline
def _is_small_and_early(s: ptr32) -> bool:
    """As most T waves are. The R peak would be about 0.4 s old."""
    elapsed = interval(s, s[NOW] - s[THIS_AT] - s[SECOND] * 2 // 5)
    return (
        6 * s[NEXT + ENERGY] < min(s[BEAT_ENERGY], s[THIS + ENERGY])
        and 8 * elapsed < 7 * s[EXPECTED]
    )


@inline
def _cut_out(s: ptr32) -> int:
    """Fill NEXT's shape, aligned with the normal beat. Return the index of its R peak."""
    age = cut(s, QRS_POINTS, QRS_FROM, centre(s))
    cut(s, SHAPE_POINTS, 0, age)
    age = outline(s, age) + _FILTER_DELAY + s[PHASE] * SUBTICKS // s[FS_MHZ]
    # A factor of 60 is taken out early, to keep the product small.
    return s[NOW] - 1 - age * (s[FS_MHZ] // 60) // (SUBTICKS * TICK_HZ * 1000 // 60)


@inline
def _measure_noise(s: ptr32) -> None:
    _survey_about(s, WELL_AFTER, first_tick=27, last_tick=LOOK_AHEAD)
    _survey_about(s, JUST_BEFORE, first_tick=-24, last_tick=-12)
    s[NEXT + FLOOR] = (s[WELL_AFTER + MEAN] + s[JUST_BEFORE + MEAN]) >> 1
    # Hiss far above the noise that passes the filter is hum, which does no harm.
    s[NEXT + HISS] = min(s[HUM] >> 6, 2 * s[NEXT + FLOOR])
    s[NEXT + RIVAL] = s[RIVAL_SINCE]


@inline
def _measure_shape(s: ptr32) -> None:
    s[NEXT + OWN_QRS] = compare(s, NEXT + QRS_PART, ZEROS, QRS_POINTS)
    s[NEXT + BEND] = qrs_distance(s, NEXT, NEXT + 1)
    s[NEXT + OWN_P] = wave_size(s, NEXT + P_PART)
    s[NEXT + OWN_T] = wave_size(s, NEXT + T_PART)
    s[NEXT + LAST_QRS] = qrs_distance(s, NEXT, THIS)
    s[NEXT + NORMAL_QRS] = s[NEXT + MISFIT] = qrs_distance(s, NEXT, s[NORMAL_AT])


@inline
def _is_normal_and_on_time(s: ptr32) -> bool:
    energy = s[NORMAL + ENERGY]
    return (
        s[NEXT + MISFIT] < NEARLY_SAME
        and energy < 2 * s[NEXT + ENERGY] < 4 * energy
        and 3 * s[ELAPSED] > 2 * s[EXPECTED]
    )


@inline
def expect_energy(s: ptr32, energy: int) -> None:
    s[BEAT_ENERGY] = energy
    s[SKIP_BELOW] = A_COUNT + (energy >> 5)


@glue
def retract(s: ptr32) -> None:
    """THIS was no beat after all."""
    usual = s[SLOW + ENERGY]
    energy = s[THIS + ENERGY]
    s[RIVAL_SINCE] = max(s[RIVAL_SINCE], energy, s[THIS + RIVAL])
    if s[BEATS_SEEN] < FULL_RATE:
        s[BEATS_SEEN] -= 1
    if energy > 2 * usual:
        s[CALM] = 0
    if usual:
        expect_energy(s, min(s[BEAT_ENERGY], 2 * usual))
    s[PENDING] = 0
    s[THIS_AT] = s[LAST_AT]
    move(s, RECORD_WORDS, THIS, LAST)


@inline
def _keep_the_better(s: ptr32) -> None:
    """THIS was a tall P wave, if NEXT is both larger and more like the normal beat."""
    from_normal = qrs_distance(s, NEXT, s[NORMAL_AT])
    if s[NEXT + ENERGY] > s[THIS + ENERGY] and from_normal < s[THIS + NORMAL_QRS]:
        retract(s)


@glue
def describe_peak(s: ptr32) -> bool:
    """Gather the evidence on a peak of the envelope. Return whether it leaves any doubt."""
    s[NEXT + ENERGY] = envelope_at(s, s[TICK] - LOOK_AHEAD)
    if _is_small_and_early(s):
        return False
    index = _cut_out(s)
    if index < 0 or 0 < s[ENDED] <= index:
        return False
    if s[PENDING] and interval(s, index - s[THIS_AT]) < REFRACTORY:
        _keep_the_better(s)
    s[ELAPSED] = interval(s, index - s[THIS_AT]) if s[BEATS_SEEN] else LONGEST
    if s[ELAPSED] < REFRACTORY:
        return False
    s[NEXT_AT] = index
    _measure_noise(s)
    _measure_shape(s)
    if _is_normal_and_on_time(s):
        s[NEXT + QRS_ODDS] = CERTAIN
        s[ACCEPTED] = 1
        return False
    _survey_about(s, JUST_AFTER, first_tick=14, last_tick=23)
    _survey_about(s, WELL_BEFORE, first_tick=-51, last_tick=-27)
    _survey_about(s, LONG_BEFORE, first_tick=-201, last_tick=-54)
    match(s, NEXT)
    move(s, SUMMARY_WORDS, MATCH, s[MATCH_AT])
    return True


@inline
def judge_peak(s: ptr32) -> None:
    """Act on the qrs network's answer. Until a heart is heard, it has little to go on."""
    s[NEXT + QRS_ODDS] = s[QRS_ANSWER]
    if s[QRS_ANSWER] > (EVEN if s[HEARD] else EVEN - NAT):
        s[ACCEPTED] = 1
    else:
        s[NOISE_ENERGY] += (s[NEXT + ENERGY] - s[NOISE_ENERGY]) >> 3
        s[RIVAL_SINCE] = max(s[RIVAL_SINCE], s[NEXT + ENERGY])


@inline
def may_be_shocked(s: ptr32) -> bool:
    """A shock swings the baseline, and asystole may follow it."""
    return s[VF_MEMORY] > ONE // 8


@glue
def watch_pause(s: ptr32, out: ptr32, index: int) -> None:
    """Alert if no beat came between THIS and `index`, and all of that time could be read."""
    quiet = 4 * s[RIVAL_SINCE] < 3 * s[SLOW + ENERGY] or may_be_shocked(s)  # P waves are smaller
    heard = s[HEARD] and s[DOUBT] <= LINGERING_DOUBT and quiet
    if heard and not s[QUALITY] + s[OPEN + VENTRICULAR_FIBRILLATION] + s[VF_SUM + AGAINST]:
        since = max(s[THIS_AT], s[UNREADABLE_TO], s[PINNED_AT], s[RECOVERED_AT])
        silence_ms = milliseconds(s, index - since)
        silent = s[SILENT] or silence_ms < _JUDGED_SILENCE_MS
        if silent and silence_ms >= s[PAUSE_MS] and s[STILL] < TICK_HZ:
            s[STOPPED] = 1
            if not s[PENDING]:
                follow_beat(s, out, Q, since)
            alert(s, out, PAUSE, ONSET, since, silence_ms)


@inline
def listen_harder(s: ptr32) -> None:
    """Nothing has been heard for a while: the electrodes may come back somewhere else."""
    expect_energy(s, s[BEAT_ENERGY] - (s[BEAT_ENERGY] >> 3))
    s[s[NORMAL_AT] + SHARE] -= s[s[NORMAL_AT] + SHARE] >> 2


@glue
def promote(s: ptr32, out: ptr32) -> None:
    """NEXT becomes THIS."""
    index = s[NEXT_AT]
    watch_pause(s, out, index)
    end_pause(s, out, index)
    move(s, RECORD_WORDS, THIS, NEXT)
    move(s, FLANK_WORDS, THIS_FLANKS, NEXT_FLANKS)
    s[THIS_AT] = index
    s[DROPOUT_AT] = s[PINNED_AT]
    s[BASELINE] = s[LAST_LEVEL]
    s[PENDING] = 1
    s[OPENING] = s[AGE] + s[BEATS_SEEN] == 0
    s[ACCEPTED] = s[RIVAL_SINCE] = s[RECOVERED_AT] = 0
    seen = s[BEATS_SEEN] = min(s[BEATS_SEEN] + 1, FULL_RATE)
    energy = s[THIS + ENERGY]
    if seen > 1:  # one huge artefact must not deafen it
        energy = min(energy, 3 * s[BEAT_ENERGY] + A_COUNT)
    expect_energy(s, s[BEAT_ENERGY] + (energy - s[BEAT_ENERGY]) // min(seen, _ENERGY_BEATS))

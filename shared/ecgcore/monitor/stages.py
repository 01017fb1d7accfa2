"""The order of the monitor's work: start here to follow a sample to an alert.

`front.listen` takes samples until there is an event. Then each stage gathers the evidence for one
network, or acts on its answer:

    a peak of the envelope  peaks.describe_peak      qrs network     peaks.judge_peak
    the beat before it      labels.describe_beat     beat network    labels.label_beat
    that beat's interval    rhythm.take_interval     rhythm network  judge_rhythm
    a window of signal      quality.describe_window  window network  quality.judge_window

What they find goes to `alerts`. Every loop over samples, ticks or templates is in a kernel.
"""

from ecgcore.events import ATRIAL_FIBRILLATION
from ecgcore.helpers import has_room
from ecgcore.monitor.alerts import interval, weigh
from ecgcore.monitor.front import listen
from ecgcore.monitor.labels import describe_beat, label_beat
from ecgcore.monitor.network import infer
from ecgcore.monitor.peaks import describe_peak, judge_peak, listen_harder, promote, watch_pause
from ecgcore.monitor.quality import SILENCE, describe_window, follow_quality, judge_window
from ecgcore.monitor.state import *
from ecgcore.native import glue, inline, ptr8, ptr16, ptr32

AF_LAG_BEATS = 5  # by which the evidence trails the rhythm
_USUAL_P_DOUBT = 2850  # in fibrillation: less than this counts against it
_HEAD_START = NAT * 3 // 4
_HANDICAP = NAT * 5 // 4
_LONGEST_DOUBT_S = 40
_LONGEST_WAIT = 2700 * MS  # for the beat after THIS
_ROWS_A_SAMPLE = 24  # more than one sample can cause


@inline
def judge_rhythm(s: ptr32, out: ptr32) -> None:
    seen = s[RHYTHM_BEATS]
    odds = s[AF_ODDS] = s[AF_ANSWER]
    enough = s[AF_BEATS]
    since = max(s[BEAT_TIMES + AF_LAG_BEATS], s[AF_SUM + SINCE])
    if s[VERSION] == FIRST_VERSION:  # that network weighs only the intervals
        doubt = (3 * s[RHYTHM_FAST + P_DOUBT] + s[RHYTHM_SLOW + P_DOUBT]) >> 2
        odds = s[AF_ODDS] = max(0, odds + min((doubt - _USUAL_P_DOUBT) * 3 >> 1, NAT))
    elif s[OPEN + ATRIAL_FIBRILLATION]:
        pass
    elif seen < 2 * SINUS_RECENT:
        # No sinus rhythm has been seen yet, for this to have to overturn.
        enough = (enough * (seen + SINUS_RECENT // 2) + 64) // (5 * SINUS_RECENT // 2)
        odds = s[AF_ODDS] = min(odds + _HEAD_START, CERTAIN)
    elif odds > EVEN - SURE:
        # Frequent early beats can keep the odds about even for hours. Such odds date an episode,
        # but do not begin one.
        since = max(s[AF_SUM + SINCE], since - _LONGEST_DOUBT_S * s[SECOND])
        odds -= _HANDICAP
    weigh(s, out, ATRIAL_FIBRILLATION, AF_SUM, odds, since, enough)


@glue
def advance(s: ptr32, counts: ptr8, out: ptr32) -> int:
    """Act on the answer just given, then on the events. Return the network to ask, or 0."""
    asked = s[ASKED]
    if asked == ASK_QRS:
        judge_peak(s)
    elif asked == ASK_BEAT:
        if label_beat(s, counts, out):
            return ASK_RHYTHM
    elif asked == ASK_RHYTHM:
        judge_rhythm(s, out)
    elif asked == ASK_WINDOW:
        judge_window(s, out)
        if s[ELAPSED] >= SILENCE:
            listen_harder(s)

    if s[EVENTS] & ON_PEAK:
        s[EVENTS] -= ON_PEAK
        if describe_peak(s):
            return ASK_QRS
    if s[ACCEPTED]:
        if s[PENDING]:
            describe_beat(s, counts)
            return ASK_BEAT
        promote(s, out)
    if s[EVENTS] & ON_CLOCK:
        s[EVENTS] -= ON_CLOCK
        s[STUCK] -= s[STUCK] + 3 >> 2
        if not s[ENDED]:
            follow_quality(s, out)
            watch_pause(s, out, s[NOW] - s[SECOND] // 2)  # a later beat is not yet known
        s[ELAPSED] = interval(s, s[NOW] - s[THIS_AT])
        if s[PENDING] and (s[ELAPSED] > _LONGEST_WAIT or s[NOW] - s[SECOND] > s[ENDED] > 0):
            describe_beat(s, counts)
            return ASK_BEAT
    window_due = s[EVENTS] & ON_WINDOW
    s[EVENTS] = 0
    if not window_due or s[ENDED]:
        return 0
    return describe_window(s)


@glue
def run(
    s: ptr32,
    counts: ptr8,
    weights: ptr32,
    words: ptr16,
    out: ptr32,
    samples: ptr16,
    position: int,
    stop: int,
) -> int:
    """Work until the samples end or the outbox is nearly full; return the position reached."""
    while position < stop and has_room(out, _ROWS_A_SAMPLE):
        position = listen(s, samples, position, stop)
        while s[EVENTS] or s[ASKED]:
            asked = s[ASKED] = advance(s, counts, out)
            if asked:
                infer(s, -asked, words, weights)
            if asked:  # the sampling timer gets its turn only at a branch
                infer(s, asked, words, weights)
    return position

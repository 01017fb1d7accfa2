"""The wearer's antidictionary, built as the monitor runs.

After Frias Pimentel, "Multi-type arrhythmia classification with Antidictionary probability
models", chapters 4, 5 and 7.

A beat's slopes are quantized to five symbols and read as words of three. Each of six zones of
the beat has its own quantizer and its own counts of words, kept apart for N, S and V beats.
Counts are bytes, and fade. A word whose N count is zero is forbidden: it holds a minimal forbidden
word of the wearer's recent ordinary beats.
"""

from ecgcore.events import N, Q, S, V
from ecgcore.monitor.state import *
from ecgcore.native import inline, micropython, ptr8, ptr32

_SYMBOLS = 5
_LEVEL_SYMBOL = _SYMBOLS // 2
_ZONE_POINTS = 5
_RARE = 32  # a count of about two recent sightings
_A_WORD = 256  # in FORBIDDEN, V_WORDS and S_WORDS
_FADED_A_BEAT = ZONES * _ZONE_POINTS


@inline
def _weigh_word(s: ptr32, counts: ptr8, word: int, surprise: int) -> int:
    seen = counts[N * DICTIONARY_WORDS + word]
    surprise += 8192 // (seen + 8)
    if seen < _RARE:
        if seen == 0:
            s[THIS + FORBIDDEN] += _A_WORD
        if counts[V * DICTIONARY_WORDS + word] > seen:
            s[THIS + V_WORDS] += _A_WORD
        if counts[S * DICTIONARY_WORDS + word] > seen:
            s[THIS + S_WORDS] += _A_WORD
    return surprise


@inline
def _count_word(counts: ptr8, word: int) -> None:
    seen = counts[word]
    counts[word] = seen + ((255 - seen) >> 4)


@inline
def _fade(s: ptr32, counts: ptr8, label: int, mine: int) -> None:
    """A class forgets only as it learns, a few of its words with each beat."""
    first = (s[SWEEP + label] + _FADED_A_BEAT) % DICTIONARY_WORDS
    s[SWEEP + label] = first
    for word in range(first + mine, first + mine + _FADED_A_BEAT):
        counts[word] = counts[word] * 3 >> 2


@micropython.viper
def read_words(s: ptr32, counts: ptr8, label: int) -> int:
    """Add THIS's words to the counts of `label`, or if that is Q, weigh them as evidence."""
    word = ZONE_WORDS // 2  # three level symbols
    at = THIS + SHAPE + 1
    mine = label * DICTIONARY_WORDS
    if label == Q:
        s[THIS + FORBIDDEN] = 0
        s[THIS + V_WORDS] = 0
        s[THIS + S_WORDS] = 0
    for zone in range(ZONES):
        scale = s[ZONE_SLOPES + zone]
        total = 0
        surprise = 0
        for _ in range(_ZONE_POINTS):
            slope = s[at + 1] - s[at]
            at += 1
            sign = 1
            if slope < 0:
                slope = -slope
                sign = -1
            total += slope
            # The oldest symbol drops out. The levels are at half and 1.5 times the usual slope.
            word = word % (_SYMBOLS * _SYMBOLS) * _SYMBOLS + _LEVEL_SYMBOL + zone * ZONE_WORDS
            if slope * 2 > scale:
                word += sign
                if slope * 2 > scale * 3:
                    word += sign
            if label == Q:
                surprise = _weigh_word(s, counts, word, surprise)
            else:
                _count_word(counts, word + mine)
        if label == Q:
            s[THIS + SURPRISE + zone] = surprise
        elif label == N:
            s[ZONE_SLOPES + zone] = scale + ((total // _ZONE_POINTS - scale) >> 3)
    if label != Q:
        _fade(s, counts, label, mine)
    return 0

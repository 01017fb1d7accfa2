"""The wearer's antidictionary, built as the monitor runs.

After Frias Pimentel, "Multi-type arrhythmia classification with Antidictionary probability
models", chapters 4, 5 and 7.

A beat's slopes are quantized to five symbols and read as words of three. Each of six zones of
the beat has its own quantizer and its own counts of words, kept apart for N, S and V beats.
Counts fade. A word whose N count is zero is forbidden: it holds a minimal forbidden word of the
wearer's recent ordinary beats.
"""

from ecgcore.native import const, micropython, ptr8, ptr32

# From the layout, by tools.monitor_slots.
_IS_N = const(0)
_IS_S = const(1)
_IS_V = const(2)
_IS_Q = const(3)
_SWEEP = const(51)
_ZONE_SLOPES = const(54)
_THIS = const(325)
_SURPRISE = const(45)
_FORBIDDEN = const(48)
_V_WORDS = const(49)
_S_WORDS = const(50)
_SHAPE = const(56)
_DICTIONARY_WORDS = const(750)


@micropython.viper
def read_words(s: ptr32, counts: ptr8, label: int) -> int:
    """Add THIS's words to the counts of `label`, or if that is 3 (Q), weigh them as evidence."""
    even = 62
    odd = 62
    at = _THIS + _SHAPE + 1
    if label == _IS_Q:
        for i in range(_THIS + _SURPRISE, _THIS + _S_WORDS + 1):
            s[i] = 0
    for zone in range(6):
        scale = s[_ZONE_SLOPES + zone]
        total = 0
        for _ in range(10):
            slope = s[at + 2] - s[at]
            at += 1
            sign = 1
            if slope < 0:
                slope = 0 - slope
                sign = -1
            total += slope
            # Symbols two ticks apart make a word, so odd and even ticks each spell their own.
            word = odd * 5 + 2
            word -= (word * 525 >> 16) * 125
            if slope * 2 > scale:
                word += sign
                if slope * 2 > scale * 3:
                    word += sign
            odd = even
            even = word
            word += zone * 125
            if label == _IS_Q:
                seen = counts[word]
                s[_THIS + _SURPRISE + (zone >> 1)] += 4096 // (seen + 8)
                if seen == 0:
                    s[_THIS + _FORBIDDEN] += 256
                if seen < 32:
                    if counts[word + _IS_V * _DICTIONARY_WORDS] > seen:
                        s[_THIS + _V_WORDS] += 256
                    if counts[word + _IS_S * _DICTIONARY_WORDS] > seen:
                        s[_THIS + _S_WORDS] += 256
            else:
                word += label * _DICTIONARY_WORDS
                seen = counts[word]
                counts[word] = seen + ((255 - seen) >> 4)
        if label == _IS_N:
            s[_ZONE_SLOPES + zone] += (total // 10 - scale) >> 3
    if label != _IS_Q:
        # A class forgets only as it learns, a tenth of its words a beat.
        at = s[_SWEEP + label] + 75
        if at == _DICTIONARY_WORDS:
            at = 0
        s[_SWEEP + label] = at
        at += label * _DICTIONARY_WORDS
        for i in range(at, at + 75):
            counts[i] = counts[i] * 7 >> 3
    return 0

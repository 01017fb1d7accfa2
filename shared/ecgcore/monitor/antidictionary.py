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
_SWEEP = const(99)
_ZONE_SLOPES = const(102)
_THIS = const(318)
_SURPRISE = const(21)
_FORBIDDEN = const(27)
_V_WORDS = const(28)
_S_WORDS = const(29)
_SHAPE = const(35)
_DICTIONARY_WORDS = const(750)


@micropython.viper
def read_words(s: ptr32, counts: ptr8, label: int) -> int:
    """Add THIS's words to the counts of `label`, or if that is 3 (Q), weigh them as evidence."""
    word = 62
    at = _THIS + _SHAPE + 1
    mine = label * _DICTIONARY_WORDS
    forbidden = 0
    v_words = 0
    s_words = 0
    for zone in range(6):
        scale = s[zone + _ZONE_SLOPES]
        total = 0
        surprise = 0
        for _ in range(5):
            slope = s[at + 1] - s[at]
            at += 1
            sign = 1
            if slope < 0:
                slope = 0 - slope
                sign = -1
            total += slope
            word = word % 25 * 5 + 2 + zone * 125  # the oldest symbol drops out
            if slope * 2 > scale:
                word += sign
                if slope * 2 > scale * 3:
                    word += sign
            if label == _IS_Q:
                seen = counts[word]
                surprise += 8192 // (seen + 8)
                if seen < 32:
                    if seen == 0:
                        forbidden += 256
                    if counts[word + _IS_V * _DICTIONARY_WORDS] > seen:
                        v_words += 256
                    if counts[word + _IS_S * _DICTIONARY_WORDS] > seen:
                        s_words += 256
            else:
                seen = counts[word + mine]
                counts[word + mine] = seen + ((255 - seen) >> 4)
        if label == _IS_Q:
            s[zone + (_THIS + _SURPRISE)] = surprise
        elif label == _IS_N:
            s[zone + _ZONE_SLOPES] = scale + ((total // 5 - scale) >> 3)
    if label == _IS_Q:
        s[_THIS + _FORBIDDEN] = forbidden
        s[_THIS + _V_WORDS] = v_words
        s[_THIS + _S_WORDS] = s_words
    else:
        # A class forgets only as it learns, a few of its words with each beat.
        at = (s[label + _SWEEP] + 30) % _DICTIONARY_WORDS
        s[label + _SWEEP] = at
        for word in range(at + mine, at + mine + 30):
            counts[word] = counts[word] * 3 >> 2
    return 0

"""What each network is shown, by kind of evidence.

`A/B` is the contrast of two words of the state (see `layout`), and `A` alone is its contrast with
its own usual value. `THIS.OWN_P+1` is a word of a record; `{X,Y}` stands for each in turn.
"""

import re

from ecgwear.models.beats.layout import CONSTANTS

EVIDENCE = {
    "qrs": {
        "size": """
            NEXT.ENERGY/{LEVEL,NOISE_LEVEL,THIS.ENERGY,NEXT.RIVAL,NEXT.HISS,NEXT.HEIGHT}
            NEXT.ENERGY/AROUND+{0,2,3,5,6,8,9,12,13} NEXT.HEIGHT/NORMAL.HEIGHT LEVEL/AROUND+13
            THIS.ENERGY/LEVEL
        """,
        "timing": "ELAPSED ELAPSED/{EXPECTED,RR_MEDIAN,INTERVALS+7} RHYTHM_SLOW.CHANGE",
        "shape": """
            NEXT.{SPREAD,STEEPEST,OWN_QRS+1,OWN_P+1,OWN_T,OWN_T+1,NORMAL_QRS+1,LAST_QRS+1,MISFIT}
            NEXT.BEND+1/NEXT.OWN_QRS+1 NEXT.BEND+1/NORMAL.BEND+1 MATCH.COUNT SLOW.MISFIT
        """,
        "verdicts": "THIS.QRS_ODDS MATCH.QRS_ODDS MATCH.V_BELIEF",
    },
    "beat": {
        "timing": """
            THIS.RR THIS.RR/{EXPECTED,THIS.RR_AFTER,RR_MEDIAN,RR_LONG,SLOW.RR}
            THIS.RR/INTERVALS+{7,6,5} THIS.RR_AFTER/{EXPECTED,RR_MEDIAN} RR_SUM/EXPECTED
            MATCH.RR/{MATCH.RR_AFTER,NORMAL.RR} NORMAL.RR/NORMAL.RR_AFTER LAST.EARLINESS
            RHYTHM_FAST.{CHANGE,STEADY+1,NEAREST} RHYTHM_SLOW.{CHANGE,STEADY,STEADY+1,ALIKE+1,NEAREST}
        """,
        "shape": """
            THIS.{SPREAD,STEEPEST,OWN_QRS+1,OWN_P+1,OWN_T,OWN_T+1} THIS.PROFILE+{1,2,3,4,5,6}
            THIS.LOBES+{0,1,2,3,4} THIS.BEND+1/THIS.OWN_QRS+1
            THIS.SPREAD/NORMAL.SPREAD THIS.HEIGHT/{NORMAL.HEIGHT,LAST.HEIGHT,NEXT.HEIGHT}
            THIS.ENERGY/NORMAL.ENERGY THIS.BEND+1/NORMAL.BEND+1 THIS.OWN_T/NORMAL.OWN_T
            THIS.NORMAL_{QRS,QRS+1,P,P+1,PR+1,T,T+1} THIS.LAST_QRS+1 NEXT.LAST_QRS+1 NEXT_LAST+1
            THIS.NORMAL_QRS/USUAL.NORMAL_QRS THIS.NORMAL_QRS+1/USUAL.NORMAL_QRS+1
            THIS.NORMAL_P+1/{USUAL.NORMAL_P+1,NORMAL_OWN_P+1,NEXT.NORMAL_P+1,LAST.NORMAL_P+1}
            THIS.NORMAL_PR/USUAL.NORMAL_PR THIS.NORMAL_PR+1/USUAL.NORMAL_PR+1
            THIS.NORMAL_T/USUAL.NORMAL_T THIS.LAST_P+1/USUAL.LAST_P+1
            USUAL.NORMAL_P+1/NORMAL_OWN_P+1 {LAST,NEXT}.NORMAL_QRS+1
            THIS.MISFIT MATCH.{SHARE,COUNT,SPREAD} NORMAL.{SHARE,SPREAD} MATCH_NORMAL MATCH_NORMAL+1
            MATCH_P+1/NORMAL_OWN_P+1
        """,
        "noise": """
            THIS.ENERGY/THIS.{FLOOR,RIVAL,HISS} THIS.ENERGY/NEXT.RIVAL FAST.MISFIT SLOW.MISFIT
            NEXT.MISFIT BEATS_SEEN
        """,
        "antidictionary": """
            THIS.SURPRISE/USUAL.SURPRISE THIS.SURPRISE+1/USUAL.SURPRISE+1
            THIS.SURPRISE+2/USUAL.SURPRISE+2 THIS.{SURPRISE+1,FORBIDDEN,V_WORDS,S_WORDS}
            FAST.FORBIDDEN
        """,
        "verdicts": """
            {THIS,NEXT,FAST}.QRS_ODDS {LAST,MATCH,SLOW}.V_BELIEF {LAST,MATCH,FAST,SLOW}.S_BELIEF
            AF_ODDS MOTION_ODDS
        """,
    },
    "rhythm": {
        "timing": """
            RHYTHM_{FAST,SLOW}.{CHANGE,CHANGE+1,CHANGE+2,STEADY,STEADY+1,ALIKE,ALIKE+1,NEAREST}
            RHYTHM_{FAST,SLOW}.{LONGER,TURNED} RHYTHM_SLOW.PACE RHYTHM_FAST.PACE/RHYTHM_SLOW.PACE
        """,
        "shape": "RHYTHM_{FAST,SLOW}.P_DOUBT",
    },
    "window": {
        "texture": """
            TEXTURE_MEAN.LAGGED+{0,1,2,4,5,6,7,8,9}/TEXTURE_MEAN.LAGGED+3
            TEXTURE.LAGGED+{1,5,7}/TEXTURE.LAGGED+3 {TEXTURE,TEXTURE_MEAN}.{QUIET,BUSY}
            TEXTURE.{CREST,TROUGH}/TEXTURE.MEAN_ENVELOPE
            TEXTURE_MEAN.{CREST,TROUGH,LAGGED+3}/TEXTURE_MEAN.MEAN_ENVELOPE
            TEXTURE.MEAN_ENVELOPE/{TEXTURE_MEAN.MEAN_ENVELOPE,NORMAL.ENERGY}
            TEXTURE.LAGGED+3/NORMAL.HEIGHT
        """,
        "beats": "ELAPSED FAST.{RR,MISFIT,NORMAL_QRS+1,SPREAD} THIS.{MISFIT,NORMAL_QRS+1}",
        "verdicts": "FAST.QRS_ODDS",
    },
}


def _expand(pattern: str) -> list[str]:
    found = re.search(r"\{(.*?)\}", pattern)
    if not found:
        return [pattern]
    before, after = pattern[: found.start()], pattern[found.end() :]
    return [name for part in found[1].split(",") for name in _expand(before + part + after)]


def slot(name: str) -> int:
    return sum(int(part) if part.isdigit() else CONSTANTS[part] for part in re.split("[.+]", name))


def names(network: str, without: tuple[str, ...] = ()) -> list[str]:
    """The inputs of a network, less some kinds of evidence."""
    patterns = " ".join(text for kind, text in EVIDENCE[network].items() if kind not in without)
    return [name for pattern in patterns.split() for name in _expand(pattern)]

"""What each network is shown, by kind of evidence.

`A/B` is the contrast of two words of `ecgcore.monitor.state`, and `A` alone is its contrast with
its own usual value. `THIS.SURPRISE+1` is a word of a record; `{X,Y}` stands for each in turn.
"""

import re

from ecgcore.monitor import state

EVIDENCE = {
    "qrs": {
        "size": """
            NEXT.ENERGY/{BEAT_ENERGY,NOISE_ENERGY,THIS.ENERGY,NEXT.RIVAL,NEXT.HISS,NEXT.HEIGHT}
            NEXT.ENERGY/{WELL_AFTER,JUST_AFTER,JUST_BEFORE}.{MOST,LEAST}
            NEXT.ENERGY/{WELL_BEFORE.MOST,LONG_BEFORE.MOST,LONG_BEFORE.MEAN}
            NEXT.HEIGHT/NORMAL.HEIGHT BEAT_ENERGY/LONG_BEFORE.MEAN THIS.ENERGY/BEAT_ENERGY
        """,
        "timing": "ELAPSED ELAPSED/{EXPECTED,RR_MEDIAN,INTERVALS} RHYTHM_SLOW.CHANGE",
        "shape": """
            NEXT.{SPREAD,STEEPEST,OWN_QRS,OWN_P,OWN_T,NORMAL_QRS,LAST_QRS,MISFIT}
            NEXT.BEND/{NEXT.OWN_QRS,NORMAL.BEND} NEXT.MISFIT/MATCH.MISFIT MATCH.COUNT SLOW.MISFIT
        """,
        "verdicts": "{THIS,MATCH,FAST}.QRS_ODDS MATCH.V_BELIEF",
    },
    "beat": {
        "timing": """
            THIS.RR THIS.RR/{EXPECTED,THIS.RR_AFTER,RR_MEDIAN,RR_LONG,SLOW.RR}
            THIS.RR/INTERVALS+{0,1,2} THIS.RR_AFTER/{EXPECTED,RR_MEDIAN} RR_MEAN/EXPECTED
            MATCH.RR/{MATCH.RR_AFTER,NORMAL.RR} NORMAL.RR/NORMAL.RR_AFTER LAST.EARLINESS
            RHYTHM_FAST.{CHANGE,STEADY+1} RHYTHM_SLOW.{CHANGE,STEADY,STEADY+1,ALIKE+1,NEAREST}
        """,
        "shape": """
            THIS.{SPREAD,STEEPEST,OWN_QRS,OWN_P,OWN_T} THIS.BEND/{THIS.OWN_QRS,NORMAL.BEND}
            THIS.SPREAD/NORMAL.SPREAD THIS.HEIGHT/{NORMAL.HEIGHT,LAST.HEIGHT,NEXT.HEIGHT}
            THIS.ENERGY/NORMAL.ENERGY THIS.OWN_T/NORMAL.OWN_T THIS.OWN_QRS/NORMAL.OWN_QRS
            {THIS,LAST,NEXT}.NORMAL_QRS {THIS,NEXT}.LAST_QRS NEXT_LAST
            THIS.NORMAL_QRS/USUAL.NORMAL_QRS THIS.NORMAL_P/USUAL.NORMAL_P
            USUAL.NORMAL_P/NORMAL_OWN_P THIS.MISFIT MATCH.{SHARE,COUNT,SPREAD}
            NORMAL.{SHARE,SPREAD} MATCH_NORMAL THIS.{AREA,T_WAVE}
            MATCH_OWN_P/MATCH.OWN_P MATCH_P/NORMAL_OWN_P MATCH.SPREAD/NORMAL.SPREAD
            THIS.NORMAL_QRS/{NORMAL.OWN_QRS,THIS.OWN_P} MATCH.BEND/NORMAL.BEND
        """,
        "noise": """
            THIS.ENERGY/THIS.{FLOOR,RIVAL,HISS} THIS.ENERGY/NEXT.RIVAL FAST.MISFIT SLOW.MISFIT
            NEXT.MISFIT BEATS_SEEN
        """,
        "antidictionary": """
            THIS.SURPRISE+0/USUAL.SURPRISE+0 THIS.SURPRISE+1/USUAL.SURPRISE+1
            THIS.SURPRISE+2/USUAL.SURPRISE+2 THIS.SURPRISE+3/USUAL.SURPRISE+3
            THIS.SURPRISE+4/USUAL.SURPRISE+4 THIS.SURPRISE+5/USUAL.SURPRISE+5
            {THIS,MATCH}.SURPRISE+{2,3} {THIS,LAST,MATCH,FAST}.FORBIDDEN THIS.{V_WORDS,S_WORDS}
        """,
        # Earlier V verdicts are left out: with them, one mistake can hold itself in place.
        "verdicts": """
            {THIS,NEXT,FAST}.QRS_ODDS {LAST,MATCH,SLOW}.S_BELIEF
            AF_ODDS MOTION_ODDS
        """,
    },
    "rhythm": {
        "timing": """
            RHYTHM_{FAST,SLOW}.{CHANGE,CHANGE+1,CHANGE+2,STEADY,STEADY+1,ALIKE,ALIKE+1,NEAREST}
            RHYTHM_{FAST,SLOW}.{LONGER,TURNED} RHYTHM_SLOW.PACE RHYTHM_FAST.PACE/RHYTHM_SLOW.PACE
        """,
    },
    "window": {
        "texture": """
            TEXTURE_MEAN.LAGGED+{0,1,3,4,5,6,7}/TEXTURE_MEAN.LAGGED+2
            TEXTURE.LAGGED+{0,4,6}/TEXTURE.LAGGED+2 {TEXTURE,TEXTURE_MEAN}.{QUIET,BUSY}
            TEXTURE.{CREST,TROUGH}/TEXTURE.MEAN_ENVELOPE
            TEXTURE_MEAN.{CREST,TROUGH,LAGGED+2}/TEXTURE_MEAN.MEAN_ENVELOPE
            TEXTURE.MEAN_ENVELOPE/{TEXTURE_MEAN.MEAN_ENVELOPE,NORMAL.ENERGY}
        """,
        "beats": "ELAPSED FAST.{MISFIT,NORMAL_QRS} THIS.MISFIT",
        "verdicts": "{FAST,THIS}.QRS_ODDS",
    },
}


def _expand(pattern: str) -> list[str]:
    found = re.search(r"\{(.*?)\}", pattern)
    if not found:
        return [pattern]
    before, after = pattern[: found.start()], pattern[found.end() :]
    return [name for part in found[1].split(",") for name in _expand(before + part + after)]


def slot(name: str) -> int:
    return sum(
        int(part) if part.isdigit() else getattr(state, part) for part in re.split("[.+]", name)
    )


def names(network: str, without: tuple[str, ...] = ()) -> list[str]:
    """The inputs of a network, less some kinds of evidence."""
    patterns = " ".join(text for kind, text in EVIDENCE[network].items() if kind not in without)
    return [name for pattern in patterns.split() for name in _expand(pattern)]

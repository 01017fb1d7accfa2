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
        "noise": "STUCK BEATS_SEEN NEXT.FLOOR/SLOW.FLOOR NEXT_FLANKS.GENTLER/NEXT_FLANKS.STEEPER",
        "verdicts": "{THIS,MATCH,FAST}.QRS_ODDS MATCH.V_BELIEF",
    },
    "beat": {
        "earliness": """
            THIS.RR/{EXPECTED,THIS.RR_AFTER,RR_MEDIAN,RR_LONG,SLOW.RR,BEFORE_RR}
            THIS.RR/INTERVALS+{0,1,2} THIS.RR_AFTER/{EXPECTED,RR_MEDIAN} RR_MEAN/EXPECTED
        """,
        "timing": """
            THIS.RR RR_MEAN LAST.EARLINESS HURRY SVT
            MATCH.RR/{MATCH.RR_AFTER,NORMAL.RR} NORMAL.RR/NORMAL.RR_AFTER
            RHYTHM_FAST.{CHANGE,STEADY+1} RHYTHM_SLOW.{CHANGE,STEADY+1,ALIKE+1,NEAREST}
        """,
        "shape": """
            THIS.{SPREAD,STEEPEST,OWN_QRS,OWN_P,OWN_T} THIS.BEND/{THIS.OWN_QRS,NORMAL.BEND}
            THIS.SPREAD/NORMAL.SPREAD THIS.HEIGHT/{NORMAL.HEIGHT,LAST.HEIGHT,NEXT.HEIGHT}
            THIS.ENERGY/NORMAL.ENERGY THIS.OWN_T/NORMAL.OWN_T THIS.OWN_QRS/NORMAL.OWN_QRS
            {THIS,LAST,NEXT}.NORMAL_QRS {THIS,NEXT}.LAST_QRS NEXT_LAST
            THIS.NORMAL_QRS/USUAL.NORMAL_QRS THIS.NORMAL_P/USUAL.NORMAL_P
            USUAL.NORMAL_P/NORMAL_OWN_P THIS.MISFIT MATCH.{SHARE,COUNT,SPREAD}
            NORMAL.{SHARE,SPREAD} MATCH_NORMAL THIS.{AREA,T_WAVE} RESTED
            MATCH_OWN_P/MATCH.OWN_P MATCH_P/NORMAL_OWN_P MATCH.SPREAD/NORMAL.SPREAD
            THIS.NORMAL_QRS/{NORMAL.OWN_QRS,THIS.OWN_P} NORMAL.BEND/{MATCH.BEND,NORMAL.OWN_QRS}
            P_NORMAL.{P_OWN,P_ERROR}/P_NORMAL.P_HEIGHT P_NORMAL.P_ERROR/P_FAST.P_ERROR
            P_FAST.P_ERROR/P_RECENT.P_HEIGHT THIS_FLANKS.{GENTLER,EARLIER}/THIS_FLANKS.STEEPER
            NEXT_FLANKS.GENTLER/NEXT_FLANKS.STEEPER THIS.ENERGY/NEXT.ENERGY
        """,
        "noise": """
            THIS.ENERGY/THIS.{FLOOR,RIVAL,HISS} THIS.ENERGY/NEXT.RIVAL FAST.MISFIT SLOW.MISFIT
            NEXT.MISFIT BEATS_SEEN THIS.FLOOR/SLOW.FLOOR
        """,
        "antidictionary": """
            THIS.SURPRISE+0/USUAL.SURPRISE+0 THIS.SURPRISE+1/USUAL.SURPRISE+1
            THIS.SURPRISE+2/USUAL.SURPRISE+2 THIS.SURPRISE+3/USUAL.SURPRISE+3
            THIS.SURPRISE+4/USUAL.SURPRISE+4 THIS.SURPRISE+5/USUAL.SURPRISE+5
            THIS.SURPRISE+{2,3} {THIS,MATCH}.FORBIDDEN THIS.{V_WORDS,S_WORDS}
        """,
        # Earlier V verdicts are left out: with them, one mistake can hold itself in place.
        "verdicts": """
            {THIS,NEXT,FAST}.QRS_ODDS {LAST,MATCH,SLOW}.S_BELIEF AF_ODDS MOTION_ODDS TRUST
        """,
    },
    "rhythm": {
        "timing": """
            RHYTHM_{FAST,SLOW}.{CHANGE,CHANGE+1,CHANGE+2,STEADY,STEADY+1,ALIKE,ALIKE+1,NEAREST}
            RHYTHM_{FAST,SLOW}.{LONGER,TURNED} RHYTHM_SLOW.PACE RHYTHM_FAST.PACE/RHYTHM_SLOW.PACE
            PATTERN_{FAST,SLOW}.{UNBALANCED,ROUGH,MADE_UP,OVERDUE,CLOSEST}
            RHYTHM_BEATS RHYTHM.CHANGE RHYTHM.PACE/RHYTHM_FAST.PACE
        """,
        "shape": """
            RHYTHM_{FAST,SLOW}.P_DOUBT P_{RECENT,SLOW,NORMAL}.P_HEIGHT P_{FAST,SLOW}.P_ERROR
            P_FAST.{P_OWN,P_ERROR}/P_FAST.P_HEIGHT P_SLOW.{P_OWN,P_ERROR}/P_SLOW.P_HEIGHT
            P_{RECENT,FAST}.P_PLACE P_NORMAL.P_PLACE/P_RECENT.P_PLACE
            NORMAL_OWN_P NORMAL_OWN_P/{FAST.OWN_P,SLOW.OWN_P,SLOW.NORMAL_P}
            SLOW.{OWN_P,MISFIT} SLOW.FLOOR/SLOW.ENERGY
        """,
    },
    "window": {
        "texture": """
            TEXTURE_MEAN.LAGGED+{0,1,3,4,5,6,7}/TEXTURE_MEAN.LAGGED+2
            TEXTURE.LAGGED+{0,4}/TEXTURE.LAGGED+2 {TEXTURE,TEXTURE_MEAN}.{QUIET,BUSY}
            TEXTURE.{CREST,TROUGH}/TEXTURE.MEAN_ENVELOPE
            TEXTURE_MEAN.{CREST,TROUGH,LAGGED+2}/TEXTURE_MEAN.MEAN_ENVELOPE
            CYCLE_{NOW,MEAN}.PERIOD CYCLE_NOW.PERIOD/CYCLE_MEAN.PERIOD
            CYCLE_NOW.BEST_REPEAT/CYCLE_NOW.WORST_REPEAT
            CYCLE_MEAN.{BEST_REPEAT,TOP_OCTAVE}/CYCLE_MEAN.WORST_REPEAT
            TEXTURE_MEAN.LAGGED+2/CYCLE_MEAN.WORST_REPEAT
            TEXTURE.MEAN_ENVELOPE/{TEXTURE_MEAN.MEAN_ENVELOPE,NORMAL.ENERGY}
        """,
        "beats": """
            ELAPSED FAST.{MISFIT,NORMAL_QRS,LAST_QRS,SPREAD} THIS.MISFIT
            BEATS_SEEN NORMAL.SHARE RR_MEDIAN/NORMAL.RR RR_MEDIAN/RR_LONG
        """,
        "noise": """
            TEXTURE.{CREST,LAGGED+5}/SLOW.ENERGY TEXTURE.MEAN_ENVELOPE/SLOW.FLOOR
            RIVAL_SINCE/{SLOW.ENERGY,TEXTURE.MEAN_ENVELOPE} SWING/SLOW.HEIGHT STUCK
        """,
        "verdicts": "{FAST,THIS}.QRS_ODDS TRUST VF_MEMORY",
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


def _inputs(network: str, without: tuple[str, ...]) -> list[tuple[str, str]]:
    return [
        (name, kind)
        for kind, patterns in EVIDENCE[network].items()
        if kind not in without
        for pattern in patterns.split()
        for name in _expand(pattern)
    ]


def names(network: str, without: tuple[str, ...] = ()) -> list[str]:
    """The inputs of a network, less some kinds of evidence."""
    return [name for name, _ in _inputs(network, without)]


def kinds(network: str, without: tuple[str, ...] = ()) -> list[str]:
    """The kind of each of those."""
    return [kind for _, kind in _inputs(network, without)]

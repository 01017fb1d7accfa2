"""Released BEAT tables and beats models name the monitor's evidence by number."""

import re

import pytest

from ecgcore.monitor import state

RELEASED = {
    "the state": """
        ELAPSED 180 BEAT_ENERGY 181 NOISE_ENERGY 182 RIVAL_SINCE 183 EXPECTED 184 RR_MEAN 185
        AF_ODDS 186 MOTION_ODDS 187 BEATS_SEEN 188 MATCH_NORMAL 189 MATCH_P 190 MATCH_OWN_P 191
        NORMAL_OWN_P 192 NEXT_LAST 193 RR_LONG 194 RR_MEDIAN 195 WELL_AFTER 196 JUST_AFTER 199
        JUST_BEFORE 202 WELL_BEFORE 205 LONG_BEFORE 208 INTERVALS 211 SINUS_INTERVALS 219 NEXT 251
        THIS 318 LAST 385 MATCH 452 NORMAL 487 FAST 522 SLOW 557 USUAL 592 RHYTHM 627
        RHYTHM_FAST 639 RHYTHM_SLOW 651 TEXTURE 663 TEXTURE_MEAN 676
    """,
    "a beat": """
        ENERGY 0 HEIGHT 1 FLOOR 2 RIVAL 3 HISS 4 UPRIGHT 5 STEEPEST 6 SPREAD 7 OWN_QRS 8 BEND 9
        OWN_P 10 OWN_T 11 NORMAL_QRS 12 NORMAL_P 13 LAST_QRS 14 AREA 15 T_WAVE 16 MISFIT 17 RR 18
        RR_AFTER 19 EARLINESS 20 SURPRISE 21 FORBIDDEN 27 V_WORDS 28 S_WORDS 29 QRS_ODDS 30
        V_BELIEF 31 S_BELIEF 32 SHARE 33 COUNT 34 SHAPE 35
    """,
    "the rhythm": "CHANGE 0 STEADY 3 ALIKE 5 NEAREST 7 LONGER 8 TURNED 9 PACE 10 P_DOUBT 11",
    "a texture": "LAGGED 0 QUIET 8 BUSY 9 CREST 10 TROUGH 11 MEAN_ENVELOPE 12",
    "a span": "MOST 0 MEAN 1 LEAST 2",
}


@pytest.mark.parametrize("part", RELEASED)
def test_no_word_of_evidence_has_moved(part):
    numbers = {name: int(number) for name, number in re.findall(r"(\w+) (\d+)", RELEASED[part])}
    assert {name: getattr(state, name) for name in numbers} == numbers

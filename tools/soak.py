"""A script of mishaps for a simulated board that should lose nothing."""

import random
from typing import Any

_START_S = 10  # by then the capture has connected


def mishaps(
    seconds: float, outages: int, longest_outage_s: float, seed: int = 0
) -> list[list[Any]]:
    """As many ENOMEM storms as outages, and thrice as many 250 ms card stalls, all at random.

    Each outage lies in its own share of the time, so that every one drops a live link.
    """
    chance = random.Random(seed)
    share_ms = round((seconds - _START_S) * 1000 / outages)
    script: list[list[Any]] = []
    for start_ms in range(_START_S * 1000, _START_S * 1000 + outages * share_ms, share_ms):
        length_ms = chance.randrange(100, round(longest_outage_s * 1000))
        script.append([start_ms + chance.randrange(share_ms - length_ms), "outage", length_ms])
        script.append([start_ms + chance.randrange(share_ms), "storm", chance.randrange(100, 9000)])
        script += [[start_ms + chance.randrange(share_ms), "stall", 250] for _ in range(3)]
    return script

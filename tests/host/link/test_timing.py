import asyncio
from dataclasses import replace

import pytest

from ecgcore import wire
from ecgwear.link import timing
from ecgwear.link.connection import Refused
from ecgwear.protocol.diary import tie_of
from ecgwear.protocol.layouts import encode_info
from ecgwear.protocol.stream import Segment
from tests.diaries import as_events

WORN = Segment(4, "", 250, 750.0, 0, "mV", "ECG", "electrodes", "monitor")


class Board:
    """Answers each request after the next of its delays, or as older firmware without any."""

    def __init__(self, info, delays_s=()):
        self.info, self.delays_s, self.ties = info, list(delays_s), []

    async def read(self, _characteristic):
        return self.info

    async def request(self, _command, payload, _layout):
        if not self.delays_s:
            raise Refused(wire.UNKNOWN)
        self.ties.append(payload())
        await asyncio.sleep(self.delays_s.pop(0))
        return len(self.ties), 900


def test_a_slow_tie_is_made_again_from_a_new_reading_of_the_clock():
    board = Board(encode_info(WORN, False), [0.55, 0, 0])
    assert asyncio.run(timing.tie(board)) == (4, 900, 2)
    assert len(set(board.ties)) == len(board.ties) == 2
    first, second = (tie_of(event).clock for event in as_events(board.ties))
    assert first == second != 0


@pytest.mark.parametrize(
    "board",
    [
        Board(encode_info(WORN, False)),
        Board(encode_info(replace(WORN, source="card"), False), [0]),
        Board(b"", [0]),
    ],
    ids=["older firmware", "a replay", "no segment"],
)
def test_a_board_that_takes_no_tie_is_no_failure(board):
    assert asyncio.run(timing.tie(board)) is None and not board.ties

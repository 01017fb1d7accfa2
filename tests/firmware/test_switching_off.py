"""The simulator's own start and stop."""

import asyncio
import time

from ecgwear.sim.process import BoardProcess, Conditions
from tests.boards import worn
from tools.rig import FLAT_OUT, Direct


class Busy(Direct):
    """A host that is kept from its socket, and then writes to it before it reads."""

    async def drain(self):
        for _ in range(2):
            time.sleep(0.1)
            self.board.send("report")
        await asyncio.sleep(0)


def test_a_busy_host_still_hears_that_the_board_stopped(tmp_path):
    conditions = Conditions(FLAT_OUT, script=[[400, "quit"]], free_running=True)
    board = BoardProcess(worn(tmp_path), conditions)
    asyncio.run(board.run(Busy(board)))
    assert board.reports[-1]["now_us"] >= 400_000

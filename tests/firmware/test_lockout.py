"""Nothing that a central asks for may leave a board that no central can pair with."""

import asyncio

import pytest

from ecgcore import wire
from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.link import manage
from ecgwear.link.connection import Refused, connect
from ecgwear.link.radio import Radio
from ecgwear.sim.process import Conditions
from ecgwear.sim.simulator import simulate
from tests.boards import ELECTRODES, worn


def _visit(home, work):
    async def go():
        async with simulate(home, Conditions(20)) as board, connect(Radio(board.device)) as link:
            await work(link)

    asyncio.run(go())


@pytest.mark.parametrize(
    ("stored", "assignment", "sent"),
    [
        ({}, "button_pin=-1", {"button_pin": -1}),
        ({"secure": False, "button_pin": -1}, "secure=on", {"button_pin": -1}),
    ],
    ids=["taking the button away", "securing a board without one"],
)
def test_the_host_and_the_board_each_refuse(tmp_path, stored, assignment, sent):
    async def work(link):
        with pytest.raises(EcgwearError, match="button_pin=0"):
            await manage.change_settings(link, [assignment])
        with pytest.raises(Refused, match="invalid"):
            await manage.write_settings(link, ELECTRODES | sent)
        await manage.forget_bonds(link)

    _visit(worn(tmp_path, detector="off", **stored), work)


def test_a_board_already_without_a_button_runs_and_keeps_its_bonds(tmp_path):
    async def work(link):
        assert (await link.status()).problems == ()
        with pytest.warns(EcgwearWarning, match="button_pin=0"):
            await manage.change_settings(link, ["gain=700"])
        with pytest.raises(EcgwearError, match="button_pin=0"):
            await manage.forget_bonds(link)
        with pytest.raises(Refused, match="invalid"):
            await link.request(wire.FORGET, wire.FORGET_WORD)

    _visit(worn(tmp_path, detector="off", button_pin=-1), work)

import asyncio
import signal

import pytest

from ecgwear.link import stopping

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no hang-up")


@pytest.fixture(autouse=True)
def _own_signals(monkeypatch):
    monkeypatch.setattr(stopping.os, "isatty", lambda _: False)
    before = signal.signal(signal.SIGHUP, lambda *_: pytest.fail("the hang-up was not handled"))
    yield
    signal.signal(signal.SIGHUP, before)


def test_a_second_hang_up_does_not_cut_the_tidying_short():
    tidied = []

    async def work():
        try:
            signal.raise_signal(signal.SIGHUP)
            await asyncio.sleep(5)
        finally:
            signal.raise_signal(signal.SIGHUP)
            await asyncio.sleep(0.01)
            tidied.append(True)

    with pytest.raises(KeyboardInterrupt):
        stopping.run(work())
    assert tidied


def test_nohup_is_obeyed():
    async def work():
        signal.raise_signal(signal.SIGHUP)
        return await asyncio.sleep(0.01, "finished")

    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert stopping.run(work()) == "finished"

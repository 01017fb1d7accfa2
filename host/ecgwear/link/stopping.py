"""Runs work on a link so that a signal lets it tidy up: BlueZ keeps a link that is not ended."""

import asyncio
import os
import signal
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

_T = TypeVar("_T")

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def run(work: Coroutine[Any, Any, _T]) -> _T:
    """As `asyncio.run`, but SIGTERM and a closed terminal act as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        return asyncio.run(work)
    terminals = [stream for stream in (1, 2) if os.isatty(stream)]
    # Under nohup a hang-up is to be ignored.
    before = {n: old for n in _SIGNALS if (old := signal.getsignal(n)) != signal.SIG_IGN}

    async def main() -> _T:
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task

        def stop(number: int, _frame: object) -> None:
            if number != signal.SIGTERM:
                # The shell sends a second hang-up, and writing to the terminal now fails.
                before[number] = signal.SIG_IGN
                signal.signal(number, signal.SIG_IGN)
                nowhere = os.open(os.devnull, os.O_WRONLY)
                for stream in terminals:
                    os.dup2(nowhere, stream)
                os.close(nowhere)
            loop.call_soon_threadsafe(task.cancel)

        for number in before:
            signal.signal(number, stop)
        try:
            return await work
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None

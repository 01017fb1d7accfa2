"""What `capture` and `demo` share: a capture run into its listeners."""

from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass
from pathlib import Path

from ecgwear.cli import output
from ecgwear.cli.watch import Terminal
from ecgwear.link.capture import capture
from ecgwear.link.host_detector import with_detection
from ecgwear.protocol.stream import Listener
from ecgwear.records.capture_writer import CaptureWriter


@dataclass(frozen=True)
class Options:
    seconds: float | None = None
    model: Path | None = None
    mode: str | None = None
    live: bool = False
    lsl: bool = False


async def record(
    device: str | None, writer: CaptureWriter, terminal: Terminal, options: Options
) -> None:
    async with AsyncExitStack() as stack:
        stack.callback(writer.close)
        listeners: list[Listener] = [writer, stack.enter_context(terminal)]
        if options.live:
            from ecgwear.web.view import LiveView

            view = await stack.enter_async_context(LiveView(writer.note))
            output.note(f"Live view: {view.url}", "bold")
            listeners.append(view)
        if options.lsl:
            from ecgwear.link.lsl import LslOutlet

            listeners.append(await stack.enter_async_context(LslOutlet()))
        items = await stack.enter_async_context(aclosing(capture(device, seconds=options.seconds)))
        async for item in with_detection(items, options.model, options.mode):
            for listener in listeners:
                listener.take(item)

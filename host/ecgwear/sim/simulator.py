"""A whole simulated board, which centrals reach as a Bluetooth adapter on a loopback port."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from bumble import hci, ll
from bumble.controller import Controller
from bumble.link import LocalLink
from bumble.transport.common import PacketParser

from ecgwear.errors import EcgwearError
from ecgwear.link.loopback import bond_file
from ecgwear.link.radio import SIMULATOR
from ecgwear.sim.home import Home
from ecgwear.sim.peripheral import LINK_PACKET_BYTES, Peripheral
from ecgwear.sim.process import BoardProcess, Conditions

# Small buffers keep a fast board within moments of the central that it is talking to.
_BUFFER_BYTES = 8192


class _Adapter:
    """Gives each client a virtual controller on the board's link, and speaks HCI with it."""

    def __init__(self, link: LocalLink) -> None:
        self._link = link
        self._writers: set[asyncio.StreamWriter] = set()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES
        )
        writer.transport.set_write_buffer_limits(_BUFFER_BYTES)
        controller = _Controller(writer, self._link)
        parser = PacketParser(controller)
        self._writers.add(writer)
        try:
            with suppress(ConnectionError):
                while data := await reader.read(4096):
                    parser.feed_data(data)
        finally:
            self._writers.discard(writer)
            # A client that was killed said no goodbye; a real link would time out.
            for connection in controller.le_connections.values():
                timeout = hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR
                connection.send_ll_control_pdu(ll.TerminateInd(timeout))
            self._link.remove_controller(controller)
            writer.close()

    async def drain(self) -> None:
        await asyncio.sleep(0)  # for the link to hand over what it holds
        for writer in list(self._writers):
            with suppress(ConnectionError):
                await writer.drain()

    def close(self) -> None:
        for writer in self._writers:
            writer.close()


class _Controller(Controller):
    """Writes what a connection event brings in one go, and spares Bumble's costly log line."""

    le_acl_data_packet_length = LINK_PACKET_BYTES

    def __init__(self, writer: asyncio.StreamWriter, link: LocalLink) -> None:
        super().__init__("central", link=link)
        self._writer = writer
        self._outgoing = bytearray()

    def send_hci_packet(self, packet: hci.HCI_Packet) -> None:
        if not self._outgoing:
            asyncio.get_running_loop().call_soon(self._flush)
        self._outgoing += bytes(packet)

    def _flush(self) -> None:
        if not self._writer.is_closing():
            self._writer.write(bytes(self._outgoing))
        self._outgoing.clear()


@dataclass(frozen=True)
class Simulator:
    device: str
    """What `--device` takes to reach it."""
    board: BoardProcess


@asynccontextmanager
async def simulate(home: Home, conditions: Conditions, port: int = 0) -> AsyncIterator[Simulator]:
    """Boot a board, and enter once it advertises. If it crashes, the block is ended with why."""
    link = LocalLink()
    adapter = _Adapter(link)
    board = BoardProcess(home, conditions)
    peripheral = Peripheral(board, link, home.address, conditions.link.mtu, adapter.drain)
    await peripheral.power_on()
    try:
        server = await asyncio.start_server(adapter.serve, "127.0.0.1", port)
    except OSError as error:
        raise EcgwearError(f"Port {port} is taken. Give another with --port.") from error
    try:
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(board.run(peripheral))
            try:
                await peripheral.advertising.wait()
                yield Simulator(f"{SIMULATOR}{server.sockets[0].getsockname()[1]}", board)
            finally:
                await board.switch_off(running)
    except BaseExceptionGroup as group:
        raise group.exceptions[0] from None
    finally:
        server.close()
        adapter.close()
        bond_file(home.address).unlink(missing_ok=True)
        await asyncio.sleep(0.01)  # for the clients' handlers to finish

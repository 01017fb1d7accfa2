"""Changing a board over BLE, and fetching its recordings."""

import asyncio
import struct
import warnings
import zlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from ecgcore import settings, wire
from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.link.connection import Connection, LinkLost, Refused, connect
from ecgwear.link.radio import NotInRange, Radio
from ecgwear.protocol.status import Status

_TABLES, _SETTINGS = 0, 1
_REQUEST_OVERHEAD_BYTES = 7  # ATT's three, the command, the token and the offset
_DOWNLOAD_BLOCKS = 128
_BOOT_TRIES = 4


async def read_settings(connection: Connection) -> dict[str, Any]:
    """Those that differ from the defaults."""
    stored = await connection.read_settings()
    try:
        return settings.decode(stored) if stored else {}
    except ValueError as error:
        raise EcgwearError(f"The board's settings: {error}. Upgrade ecgwear.") from error


async def _upload(connection: Connection, kind: int, data: bytes) -> None:
    await connection.request(
        wire.UPLOAD_BEGIN, struct.pack("<BII", kind, len(data), zlib.crc32(data))
    )
    # The board's word on the MTU: the host's own is not reliable.
    size = (await connection.status()).mtu - _REQUEST_OVERHEAD_BYTES
    for at in range(0, len(data), size):
        await connection.request(wire.UPLOAD_DATA, struct.pack("<H", at) + data[at : at + size])
    await connection.request(wire.UPLOAD_COMMIT)


async def write_settings(connection: Connection, changes: dict[str, Any]) -> None:
    await _upload(connection, _SETTINGS, settings.encode(changes))


async def write_tables(connection: Connection, image: bytes) -> None:
    await _upload(connection, _TABLES, image)


async def reboot(connection: Connection) -> None:
    """Returns once the board has gone down."""
    await connection.request(wire.REBOOT, b"boot")
    await asyncio.wait([connection.lost], timeout=10)


async def status_after_boot(radio: Radio) -> Status:
    for _ in range(_BOOT_TRIES):
        try:
            async with connect(radio) as connection:
                return await connection.status()
        except (LinkLost, NotInRange):
            await asyncio.sleep(0.5)
    raise EcgwearError("The board restarted, and has not come back. Run `ecgwear device status`.")


async def recordings(connection: Connection) -> AsyncIterator[tuple[int, int]]:
    """The segment number and the blocks of each recording on the card."""
    segment = 0
    while True:
        try:
            segment, blocks = await connection.request(wire.LIST, struct.pack("<I", segment), "<II")
        except Refused as refusal:
            if refusal.result == wire.NOT_FOUND:
                return
            raise
        yield segment, blocks


async def download(
    connection: Connection,
    segment: int,
    blocks: int,
    path: Path,
    force: bool,
    advance: Callable[[int], None],
) -> None:
    """Fetch what `path` lacks of a recording. It is a sound card file after every step."""
    held = path.read_bytes() if path.exists() and not force else b""
    size = wire.BLOCK_BYTES
    # A block that the board could not read was saved as zeros, and is asked for again.
    have = {n for n in range(len(held) // size) if any(held[n * size : n * size + 4])}
    for number in {min(have), max(have)} if have else ():
        pieces, _ = await connection.read_blocks(segment, number, 1)
        if not (pieces and held.startswith(pieces[0], number * size)):
            raise EcgwearError(f"{path} is another recording. Choose another --out, or --force.")
    advance(len(have))
    path.parent.mkdir(parents=True, exist_ok=True)
    unread = 0
    with path.open("r+b" if have else "wb") as file:
        for start in range(0, blocks, _DOWNLOAD_BLOCKS):
            due = [n for n in range(start, min(start + _DOWNLOAD_BLOCKS, blocks)) if n not in have]
            if not due:
                continue
            pieces, _ = await connection.read_blocks(segment, due[0], due[-1] + 1 - due[0])
            for number, piece in enumerate(pieces, due[0]):
                if number not in have:
                    file.seek(number * size)
                    file.write(piece.ljust(size, b"\0"))
                    unread += not piece
            file.flush()
            advance(len(due))
    if unread:
        message = f"The board could not read {unread} blocks of {path.name}. Run this again."
        warnings.warn(message, EcgwearWarning, stacklevel=2)

"""Changing a board over BLE, and fetching its recordings."""

import asyncio
import struct
import zlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from ecgcore import settings, wire
from ecgwear.errors import EcgwearError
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

    async def fetch(first: int, count: int) -> bytes:
        pieces, _ = await connection.read_blocks(segment, first, count)
        return b"".join(piece.ljust(wire.BLOCK_BYTES, b"\0") for piece in pieces)

    have = path.stat().st_size // wire.BLOCK_BYTES if path.exists() and not force else 0
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("r+b" if have else "wb") as file:
        for number in {0, have - 1} if have else ():
            file.seek(number * wire.BLOCK_BYTES)
            ours, (pieces, _) = (
                file.read(wire.BLOCK_BYTES),
                await connection.read_blocks(segment, number, 1),
            )
            if not (pieces and ours.startswith(pieces[0])):
                raise EcgwearError(
                    f"{path} is another recording. Choose another --out, or --force."
                )
        file.seek(have * wire.BLOCK_BYTES)
        advance(have)
        for first in range(have, blocks, _DOWNLOAD_BLOCKS):
            count = min(_DOWNLOAD_BLOCKS, blocks - first)
            file.write(await fetch(first, count))
            file.flush()
            advance(count)

"""Changing a board over BLE, and fetching its recordings."""

import asyncio
import struct
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from ecgcore import settings, wire
from ecgwear.board.settings import NO_BUTTON, apply
from ecgwear.errors import EcgwearError, warn
from ecgwear.link import stopping, timing
from ecgwear.link.connection import Connection, Refused, connect
from ecgwear.link.failures import LinkLost, StaleBond, Unreachable
from ecgwear.link.radio import Radio
from ecgwear.protocol.status import Status

_T = TypeVar("_T")
Work = Callable[[Connection], Awaitable[_T]]

_REQUEST_OVERHEAD_BYTES = wire.ATT_HEAD_BYTES + 4  # the command, the token and the offset
_DOWNLOAD_BLOCKS = 128
_BOOT_TRIES = 4
_FIRMWARE_REVISION, _BATTERY_LEVEL = "2a26", "2a19"


def visit(device: str | None, work: Work[_T]) -> _T:
    """Connect, tell the board the time, do the work, and leave."""

    async def run() -> _T:
        async with connect(Radio(device)) as connection:
            await timing.tie(connection)
            return await work(connection)

    return stopping.run(run())


def change(device: str | None, work: Work[None] | None, tell: Callable[[str], None]) -> Status:
    """Do something that a restart puts into effect, and return the status after it."""

    async def run() -> Status:
        radio = Radio(device)
        async with connect(radio) as connection:
            await timing.tie(connection)
            if work:
                await work(connection)
            tell("Restarting the board.")
            await reboot(connection)
        return await status_after_boot(radio)

    return stopping.run(run())


async def describe(connection: Connection) -> dict[str, Any]:
    release = await connection.read_standard(_FIRMWARE_REVISION) or b""
    battery = await connection.read_standard(_BATTERY_LEVEL)
    return {
        "name": connection.board.name,
        "firmware": release.decode(errors="replace"),
        "battery_percent": battery[0] if battery else None,
        **asdict(await connection.status()),
    }


async def read_settings(connection: Connection) -> dict[str, Any]:
    """Those that differ from the defaults."""
    stored = await connection.read_settings()
    try:
        return settings.decode(stored) if stored else {}
    except ValueError as error:
        raise EcgwearError(f"The board's settings: {error}. Upgrade ecgwear.") from error


async def _upload(connection: Connection, kind: int, data: bytes) -> None:
    await connection.request(
        wire.UPLOAD_BEGIN, struct.pack(wire.UPLOAD_BEGIN_LAYOUT, kind, len(data), zlib.crc32(data))
    )
    # The board's word on the MTU: the host's own is not reliable.
    size = (await connection.status()).mtu - _REQUEST_OVERHEAD_BYTES
    for at in range(0, len(data), size):
        await connection.request(wire.UPLOAD_DATA, struct.pack("<H", at) + data[at : at + size])
    await connection.request(wire.UPLOAD_COMMIT)


async def write_settings(connection: Connection, changes: dict[str, Any]) -> None:
    await _upload(connection, wire.UPLOAD_SETTINGS, settings.encode(changes))


async def change_settings(connection: Connection, assignments: Sequence[str]) -> None:
    old = await read_settings(connection)
    new = apply(old, assignments)
    if old.get("secure", True) and not new.get("secure", True):
        raise EcgwearError("Security is only turned off by cable. Run `ecgwear flash --open`.")
    await write_settings(connection, new)


async def write_tables(connection: Connection, image: bytes) -> None:
    await _upload(connection, wire.UPLOAD_TABLES, image)


def check_tables(status: Status, image: bytes) -> None:
    """Only the status after a restart shows whether the board accepted a table file."""
    if status.tables_crc != int.from_bytes(image[-4:], "little"):
        raise EcgwearError(
            f"The board kept its old tables: {status.last_fault}. Export a file with the section "
            "that its detector needs."
        )


async def forget_bonds(connection: Connection) -> None:
    if settings.locks_out(await read_settings(connection)):
        raise EcgwearError(f"The bonds are kept. {NO_BUTTON}")
    await connection.request(wire.FORGET, wire.FORGET_WORD)


async def reboot(connection: Connection) -> None:
    """Returns once the board has gone down."""
    await connection.request(wire.REBOOT, wire.REBOOT_WORD)
    await asyncio.wait([connection.lost], timeout=10)


async def status_after_boot(radio: Radio) -> Status:
    for _ in range(_BOOT_TRIES):
        try:
            async with connect(radio) as connection:
                await timing.tie(connection)
                return await connection.status()
        except StaleBond:
            raise
        except (LinkLost, Unreachable):
            await asyncio.sleep(0.5)
    raise EcgwearError("The board restarted, and has not come back. Run `ecgwear device status`.")


async def recordings(connection: Connection) -> AsyncIterator[tuple[int, int]]:
    """The segment number and the blocks of each recording on the card."""
    segment = 0
    while True:
        try:
            after = struct.pack(wire.LIST_LAYOUT, segment)
            segment, blocks = await connection.request(wire.LIST, after, wire.LIST_REPLY_LAYOUT)
        except Refused as refusal:
            if refusal.result == wire.NOT_FOUND:
                return
            raise
        yield segment, blocks


async def download_all(
    connection: Connection,
    segments: Sequence[int],
    folder: Path,
    force: bool,
    begin: Callable[[int], Callable[[int], None]],
    since: int = 0,
) -> list[Path]:
    """Fetch these recordings, or else all from `since` on. One with only a header is left out.

    `begin` is told the blocks in all, and returns what to tell as they arrive.
    """
    await timing.tie_on_card(connection)
    held = {segment: blocks async for segment, blocks in recordings(connection)}
    absent = {since} if since > max(held, default=0) else set(segments) - set(held)
    if absent:
        known = ", ".join(map(str, held)) or "none"
        raise EcgwearError(f"The card has no recording {min(absent)}. It has: {known}.")
    wanted = segments or [each for each in held if each >= since]
    paths = {each: folder / f"{each:08}.ecg" for each in wanted if held[each] > 1}
    advance = begin(sum(held[segment] for segment in paths))
    for segment, path in paths.items():
        await download(connection, segment, held[segment], path, force, advance)
    return list(paths.values())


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
        warn(f"The board could not read {unread} blocks of {path.name}. Run this again.")

"""Takes a board, in whatever state, to running this release."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ecgcore import wire
from ecgwear.board import bundle, image, loader, ports
from ecgwear.board.bundle import MAIN
from ecgwear.board.plan import STAGE, Listing, Plan, Wish, check_assignments, digest
from ecgwear.board.remote import Interpreter, Remote
from ecgwear.errors import EcgwearError, warn
from ecgwear.models import export

_FIRST_BOOT_S = 20  # MicroPython formats its file system first


class User(Protocol):
    def tell(self, step: str) -> None: ...

    def confirm(self, question: str) -> None:
        """Return only if they agree."""


@dataclass(frozen=True)
class Outcome:
    port: str
    micropython: str
    wrote_micropython: bool
    written: list[str]
    removed: list[str]
    own_tables: bool
    pairing_open: bool
    settings: dict[str, Any]


@contextmanager
def restarting(remote: Remote) -> Iterator[None]:
    """A board that was stopped goes back to work, even after a refusal."""
    try:
        yield
    except EcgwearError:
        with suppress(EcgwearError):
            if remote.answers():
                remote.restart()
        raise
    remote.restart()


def _write_micropython(
    remote: Remote, wish: Wish, given: image.Image | None, erase: bool, why: str, user: User
) -> Interpreter:
    user.tell("Checking the chip.")
    flash_bytes = loader.check_chip(remote.port)
    micropython = given or image.pinned(user.tell)
    loader.check_room(flash_bytes, micropython)
    # MicroPython refuses to start on another program's leftovers, but its own files can stay.
    erase = erase or not loader.holds_files(remote.port, micropython.files_at)
    if erase:
        wish.plan({}, {})  # whatever it refuses, it refuses while the board is whole
        user.confirm(f"{why}Erase everything on {remote.port} and write {micropython.name}?")
    else:
        user.confirm(f"{why}Write {micropython.name} to {remote.port}, keeping its files?")
    user.tell("Writing MicroPython, which takes about a minute.")
    loader.write(remote.port, micropython, erase)
    user.tell("Starting MicroPython. If you are holding BOOT, let go and tap EN.")
    if not remote.answers(_FIRST_BOOT_S):
        raise EcgwearError(
            "MicroPython is written, but does not start. Let go of BOOT, tap EN, and run the "
            "command again; if that fails, add --erase."
        )
    return remote.identify()


def _why_replace(running: Interpreter | None, given: image.Image | None, wish: Wish) -> str | None:
    if running is None:
        return "No MicroPython answers on the board. "
    if not running.is_esp32 or (given and running.is_built_from(given.data)):
        return None
    if obstacle := running.obstacle(wish.firmware):
        return f"The board's {running.name} {obstacle}. "
    return f"The board has {running.name}. " if given else None


def _apply(remote: Remote, plan: Plan, listing: Listing, wish: Wish, user: User) -> None:
    """Files are staged and verified beside the old ones, which work until the last moment."""
    moved, stale = plan.changed, plan.stale
    if stale or any(name in wish.firmware for name in moved):
        # Without main.py in between, a power cut cannot boot half of each release.
        moved = [name for name in moved if name != MAIN] + [MAIN]
        stale = [MAIN] * (MAIN in listing) + stale
    words = {name: digest(name.encode())[:16] for name in moved}
    staged = {f"{STAGE}/{words[name]}": digest(plan.files[name]) for name in moved}
    leftovers = [n for n in listing if n.startswith(f"{STAGE}/") and listing[n] != staged.get(n)]
    missing = {
        words[name]: plan.files[name]
        for name, (path, wanted) in zip(moved, staged.items(), strict=True)
        if listing.get(path) != wanted
    }
    remote.evaluate(f"remove({sorted(leftovers, reverse=True)!r}), make_folders([{STAGE!r}])")
    if missing:
        kilobytes = sum(map(len, missing.values())) / 1000
        user.tell(f"Copying {len(missing)} of {len(plan.files)} files, {kilobytes:.1f} kB.")
        remote.copy(missing, STAGE)
    moves = list(zip(staged, moved, strict=True))
    found = remote.evaluate(
        f"commit({staged!r}, {stale!r}, {plan.folders!r}, {moves!r}) "
        f"and (remove([{STAGE!r}]) or listing({moved!r}))"
    )
    if found != {name: digest(plan.files[name]) for name in moved}:
        raise EcgwearError("A file arrived damaged. Try another cable, and run the command again.")


def install(
    port: str, wish: Wish, user: User, given: image.Image | None = None, erase: bool = False
) -> Outcome:
    """MicroPython is written only if there is none fit to use, or `given` is another build."""
    remote = Remote(port)
    user.tell(f"Looking for MicroPython on {port}.")
    # With `erase` nothing is asked of the board, whose own files may be what is wrong.
    running = remote.identify() if remote.answers() and not erase else None
    why = "" if erase else _why_replace(running, given, wish)
    if running is None or why is not None:
        running = _write_micropython(remote, wish, given, erase, why or "", user)
    with restarting(remote):
        running.check_chip()
        if obstacle := running.obstacle(wish.firmware):
            raise EcgwearError(
                f"{running.name} {obstacle}. Run `ecgwear flash` without --image, for MicroPython "
                f"{image.RELEASE}."
            )
        listing = remote.listing(wish.names_to_list)
        names = wish.names_to_read(listing)
        plan = wish.plan(listing, remote.read(names) if names else {})
        if MAIN in listing and MAIN in plan.changed and "ecgcore" not in listing:
            user.confirm(f"The board on {port} has another program's main.py. Replace it?")
        if plan.changed or plan.stale or STAGE in listing:
            _apply(remote, plan, listing, wish, user)
    if given is None and running.name != f"MicroPython v{image.RELEASE}":
        warn(
            f"The board has {running.name}, and the firmware is written for {image.RELEASE}. If "
            "pairing or the card misbehaves, give that release with --image, or use --erase."
        )
    user.tell("Restarting the board.")
    if complaint := remote.crash_at_boot():
        raise EcgwearError(
            f"The files are in place, but the firmware stops as it starts ({complaint}). Try a "
            "stronger power supply, check the pin settings, or run `ecgwear flash --erase`."
        )
    return Outcome(
        port,
        running.name,
        wrote_micropython=why is not None,
        written=plan.changed,
        removed=plan.stale,
        own_tables=plan.own_tables,
        pairing_open=wire.BONDS_FILE not in listing,
        settings=plan.settings,
    )


def flash(
    port: str | None,
    user: User,
    image_file: Path | None,
    table_file: Path | None,
    assignments: Sequence[str],
    erase: bool,
) -> Outcome:
    """Install this release. What the user gave is checked before a board is looked for."""
    check_assignments(assignments)
    given = image.read(image_file) if image_file else None
    own_tables = export.read_table_file(table_file) if table_file else None
    port = ports.find(port)
    wish = Wish(bundle.firmware(), bundle.default_tables(), own_tables, assignments)
    return install(port, wish, user, given, erase)

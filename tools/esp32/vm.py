"""qemu's process, and the messages that port/host.c exchanges with it."""

import marshal
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from ecgwear.errors import EcgwearError

RETURN, RAISE, FILL, INTERRUPT = range(4)

_REQUEST = struct.Struct("<5Q3I4xI")
_REPLY = struct.Struct("<2Q5I4x3I")
_PLAIN_MARSHAL = 2  # the last version without references
_QEMU = "qemu-system-xtensa -M sim -cpu de212 -nodefaults -display none -semihosting"
_CLOCK = "-icount shift=5,sleep=off"


class Meters(NamedTuple):
    """`meters_t` of port/rig.h."""

    now_ns: int = 0
    instructions: int = 0
    resting_ns: int = 0
    spinning_ns: int = 0
    allocated_bytes: int = 0
    collections: int = 0
    longest_turn_us: int = 0
    longest_gap_us: int = 0


class Conditions(NamedTuple):
    """`conditions_t` of port/rig.h."""

    next_event_ns: int
    pin_levels: int
    instruction_ps: int
    adc_ns: int
    interrupt_ns: int
    wake_ns: int
    profile_every: int


class Vm:
    def __init__(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        self._requests, self._replies = requests, replies

    def request(self) -> tuple[Meters, tuple[str, str, tuple[Any, ...], dict[str, Any]]]:
        """The device, its method, and the arguments."""
        head = self._requests.read(_REQUEST.size)
        if len(head) < _REQUEST.size:
            raise EcgwearError("qemu ended before the run did.")
        *meters, size = _REQUEST.unpack(head)
        return Meters(*meters), marshal.loads(self._requests.read(size))

    def reply(self, conditions: Conditions, kind: int, cost_us: float, value: Any) -> None:
        body = value if kind == FILL else marshal.dumps(value, _PLAIN_MARSHAL)
        self._replies.write(_REPLY.pack(*conditions, kind, round(1000 * cost_us), len(body)) + body)
        self._replies.flush()


@contextmanager
def started(elf: Path) -> Iterator[Vm]:
    command = [*_QEMU.split(), *_CLOCK.split(), "-kernel", str(elf)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        try:
            yield Vm(process.stdout, process.stdin)
        finally:
            process.kill()

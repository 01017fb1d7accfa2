"""A tiny Xtensa program that makes a list of calls under qemu, then prints its data segment.

It stands for the little of MicroPython that a kernel touches. Converting an object to a native
value is the identity, so arguments are plain integers and addresses; `//` and `%` work; any other
runtime helper is an illegal instruction. Encodings are those of the Xtensa ISA manual.
"""

import re
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, cast

_CODE, _DATA, _PAGE = 0x400000, 0x1000000, 0x1000
_STEP = struct.Struct("<6I")  # a function, four arguments, and room for the result
_WRITE, _EXIT = 13, 118
_ADD, _XOR, _OR, _QUOS, _REMS = 0x80, 0x30, 0x20, 0xD2, 0xF2
_L8UI, _L32I, _S8I, _S32I, _MOVI, _ADDI = 0, 2, 4, 6, 10, 12
_BEQZ, _BGEZ = 0x16, 0xD6
_ENTRY, _RETW, _SYSCALL, _ILL, _CALLX8_A8 = 0x004136, 0x000090, 0x005000, 0, 0x0008E0
_LOG_LINE = re.compile(rb"^(?:Trace \d+: (\w+) |0x([0-9a-f]+): )", re.MULTILINE)


def _rrr(op: int, result: int, left: int, right: int) -> int:
    return op << 16 | result << 12 | left << 8 | right << 4


def _rri8(op: int, register: int, base: int, immediate: int) -> int:
    return (immediate & 0xFF) << 16 | op << 12 | base << 8 | register << 4 | 2


def _branch(op: int, register: int, instructions: int) -> int:
    return (3 * instructions - 4) << 12 | register << 8 | op


def _jump(instructions: int) -> int:
    return (3 * instructions - 4 & 0x3FFFF) << 6 | 6


def _assemble(*instructions: int) -> bytes:
    return b"".join(word.to_bytes(3, "little") for word in instructions)


def _division(result: int) -> bytes:
    """Python's rounding, towards minus infinity: the quotient in a6 and the remainder in a4."""
    return _assemble(
        _ENTRY,
        _rrr(_QUOS, 6, 2, 3),
        _rrr(_REMS, 4, 2, 3),
        _branch(_BEQZ, 4, 5),
        _rrr(_XOR, 5, 4, 3),
        _branch(_BGEZ, 5, 3),
        _rrr(_ADD, 4, 4, 3),
        _rri8(_ADDI, 6, 6, -1),
        _rrr(_OR, 2, result, result),
        _RETW,
    )


_COPY = _assemble(  # a4 bytes from a3 to a2
    _ENTRY,
    _branch(_BEQZ, 4, 7),
    _rri8(_L8UI, 5, 3, 0),
    _rri8(_S8I, 5, 2, 0),
    _rri8(_ADDI, 2, 2, 1),
    _rri8(_ADDI, 3, 3, 1),
    _rri8(_ADDI, 4, 4, -1),
    _jump(-6),
    _RETW,
)

_START = _assemble(  # the word before it points to the steps; the last is (0, data, its size)
    0xFFFF << 8 | 6 << 4 | 1,  # l32r a6
    _rri8(_L32I, 8, 6, 0),
    _branch(_BEQZ, 8, 9),
    *(_rri8(_L32I, 10 + k, 6, 1 + k) for k in range(4)),
    _CALLX8_A8,
    _rri8(_S32I, 10, 6, 5),
    _rri8(_ADDI, 6, 6, _STEP.size),
    _jump(-9),
    _rri8(_L32I, 3, 6, 1),
    _rri8(_L32I, 4, 6, 2),
    _rri8(_MOVI, 6, 0, 1),
    _rri8(_MOVI, 2, 0, _WRITE),
    _SYSCALL,
    _rri8(_MOVI, 6, 0, 0),
    _rri8(_MOVI, 2, 0, _EXIT),
    _SYSCALL,
)


class Image:
    """Place code and data, queue copies and calls, then `run` once and `read` what was left."""

    def __init__(self) -> None:
        self._code = bytearray(4) + _START
        self._data = bytearray()
        self._steps: list[tuple[int, ...]] = []
        self._kernels: dict[bytes, int] = {}
        self._call_steps: list[int] = []
        self._copy = self._place_code(_COPY)
        helpers = [self._place_code(_assemble(_ILL))] * 128
        helpers[3] = helpers[4] = self._place_code(_assemble(_ENTRY, _RETW))
        helpers[46], helpers[47] = self._place_code(_division(6)), self._place_code(_division(4))
        # A kernel's prologue finds the helpers through its function object and module context.
        constants = self._place_words([self._place_words(helpers)] * 1024)
        self._function = self._place_words([0, self._place_words([0, 0, 0, constants]), 0, 0])
        self._first_kernel = _CODE + len(self._code)
        self.results: list[int] = []
        self.instructions: list[int] = []

    def _place_code(self, code: bytes) -> int:
        self._code += bytes(-len(self._code) % 4) + code
        return _CODE + len(self._code) - len(code)

    def _place_words(self, words: Sequence[int]) -> int:
        return self.place(struct.pack(f"<{len(words)}I", *(word & 0xFFFFFFFF for word in words)))

    def place(self, data: bytes) -> int:
        self._data += bytes(-len(self._data) % 4) + data
        return _DATA + len(self._data) - len(data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._data[address - _DATA : address - _DATA + size])

    def copy(self, target: int, source: int, size: int) -> None:
        self._steps.append((self._copy, target, source, size, 0, 0))

    def call(self, code: bytes, arguments: Sequence[int]) -> None:
        if code not in self._kernels:
            self._kernels[code] = self._place_code(code)
        self._call_steps.append(len(self._steps))
        values = self._place_words(arguments)
        self._steps.append((self._kernels[code], self._function, len(arguments), 0, values, 0))

    def _elf(self) -> bytes:
        code = self._code + bytes(-len(self._code) % _PAGE)
        head = b"\x7fELF\x01\x01\x01".ljust(16, b"\0")
        head += struct.pack("<HHIIIIIHHHHHH", 2, 94, 1, _CODE + 4, 52, 0, 0, 52, 32, 2, 0, 0, 0)
        for offset, address, size, flags in (
            (_PAGE, _CODE, len(code), 5),
            (_PAGE + len(code), _DATA, len(self._data), 6),
        ):
            head += struct.pack("<8I", 1, offset, address, address, size, size, flags, _PAGE)
        return head.ljust(_PAGE, b"\0") + code + self._data

    def _count(self, log: IO[bytes]) -> None:
        """qemu lists a block's instructions once, just before the first line that says it ran."""
        entries = set(self._kernels.values())
        blocks: dict[bytes, tuple[bool, int]] = {}
        listed: list[int] = []
        while text := log.read(1 << 20) + log.readline():
            for block, address in _LOG_LINE.findall(text):
                if address:
                    listed.append(int(address, 16))
                    continue
                if listed:
                    inside = listed[0] >= self._first_kernel
                    blocks[block], listed = (listed[0] in entries, inside * len(listed)), []
                begins_call, size = blocks[block]
                if begins_call:
                    self.instructions.append(size)
                elif size:
                    self.instructions[-1] += size

    def run(self, count: bool = False, options: Sequence[str] = ()) -> None:
        """Fills `results` and, with `count`, `instructions`: one entry a call."""
        steps = self.place(b"".join(_STEP.pack(*step) for step in self._steps))
        size = len(self._data)
        self.place(_STEP.pack(0, _DATA, size, 0, 0, 0))
        self._code[:4] = struct.pack("<I", steps)
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
            program = Path(folder) / "kernels.elf"
            program.write_bytes(self._elf())
            program.chmod(0o700)
            tracing = ["-d", "in_asm,exec,nochain"] if count else []
            command = ["qemu-xtensa", "-cpu", "dc233c", *options, *tracing, str(program)]
            # Its folder is where qemu leaves a core file.
            with subprocess.Popen(
                command, stdout=output, stderr=subprocess.PIPE, cwd=folder
            ) as qemu:
                try:
                    self._count(cast(IO[bytes], qemu.stderr))
                except BaseException:
                    qemu.kill()
                    raise
            output.seek(0)
            self._data = bytearray(output.read())
        if qemu.returncode or len(self._data) != size:
            raise RuntimeError(
                f"qemu-xtensa ended with status {qemu.returncode}. A kernel divided by zero, "
                "followed a wild pointer, or used a global, an object or a call."
            )
        self.results = [
            struct.unpack("<i", self.read(steps + _STEP.size * (step + 1) - 4, 4))[0]
            for step in self._call_steps
        ]

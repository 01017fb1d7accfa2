from binascii import crc_hqx

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgcore import codec
from ecgwear.protocol.packed import unpack
from ecgwear.records.card import for_board
from ecgwear.records.reader import read
from ecgwear.training import splits
from tests.boards import example
from tools import unix_port, xtensa
from tools.bench.board import packed_bits

words = st.lists(
    st.one_of(st.integers(0, 65535), st.integers(990, 1010), st.sampled_from([0x7FFF, 0x8000])),
    max_size=256,
)


def _ring(values):
    ring = np.zeros(4096, np.uint16)
    ring[: len(values)] = values
    return ring


def _pack(values, size, step):
    out = bytearray(b"\xaa" * size)
    packer, ring = codec.Packer(out), _ring(values)
    packer.begin(0, 0, size)
    while packer.next < len(values) and not packer.add(ring, min(packer.next + step, len(values))):
        pass
    return bytes(out[: packer.end_byte()]), packer.next


def _decode_as_documented(data, count):
    """docs/reference/formats.md, a bit at a time."""
    bits = iter(byte >> n & 1 for byte in data for n in range(8))

    def number(width):
        return sum(next(bits) << n for n in range(width))

    def signed(value):
        return (value + 32768) % 65536 - 32768

    out, m, a, b = [signed(number(16))] if count else [], 48, 0, 0
    while len(out) < count:
        guess = (5 * a - 2 * b + 2) // 4 if abs(a) + abs(b) >= 12 else (6 * a + 8) // 16
        k = ((m + 3 * abs(a)) // 32).bit_length()
        q = 0
        while q < 8 and next(bits):
            q += 1
        u = q * 2**k + number(k) if q < 8 else number(16)
        x = signed(out[-1] + guess + (u // 2 if u % 2 == 0 else -(u + 1) // 2))
        m = (m + (14 * min(u, 8 * 2**k) - m) // 8) | 1
        a, b = 0 if -32768 in (x, out[-1]) else signed(x - out[-1]), a
        out.append(x)
    return [x % 65536 for x in out]


@given(words, st.integers(2, 800), st.integers(1, 300))
def test_packing_is_lossless_however_it_is_fed(values, size, step):
    data, count = _pack(values, size, step)
    assert (data, count) == _pack(values, size, 1000)
    assert count == len(values) or len(data) > size - 3
    out = np.empty(count, np.uint16)
    assert unpack(np.frombuffer(data, np.uint8), out)
    assert out.tolist() == values[:count] == _decode_as_documented(data, count)


@given(st.binary(max_size=60))
def test_the_crc_is_ccitt_false(data):
    assert codec.crc16(bytearray(data), 0, len(data), codec.CRC_START) == crc_hqx(data, 0xFFFF)
    assert codec.crc16(bytearray(data), 0, len(data), 0) == crc_hqx(data, 0)


def test_copy_wraps_round_the_ring():
    target = bytearray(6)
    assert codec.copy(target, 1, bytearray(b"abcdef"), 4, 4, 6) == 5
    assert target == b"\0efab\0"


@pytest.mark.parametrize("kind", ["real", "extreme"])
def test_viper_and_xtensa_pack_as_numba_does(tool, kind):
    tool("micropython"), tool("qemu-xtensa")
    values = for_board(example())[0].samples[:1500].view(np.uint16)
    if kind == "extreme":
        chance = np.random.default_rng(0)
        values = np.concatenate(
            [
                chance.choice([0, 0x7FFF, 0x8000, 0x8001, 0xFFFF], 750),
                chance.integers(0, 65536, 750),
            ]
        )
    with xtensa.record() as trace:
        data, count = _pack(values, 5000, 100)
        crc = codec.crc16(bytearray(data), 0, len(data), codec.CRC_START)
        codec.copy(bytearray(9), 1, bytearray(data), 3, 8, 7)
    assert count == 1500
    assert {call.name for call in trace.calls} == {"pack", "crc16", "copy"}
    xtensa.replay(trace)
    found = unix_port.run(
        """
        from array import array
        from ecgcore import codec
        out = bytearray(5000)
        packer = codec.Packer(out)
        packer.begin(0, 0, 5000)
        ring = array("H", inputs["ring"])
        for stop in range(100, 1501, 100):
            packer.add(ring, stop)
        outputs["data"] = out[: packer.end_byte()]
        print(codec.crc16(out, 0, packer.end_byte(), codec.CRC_START))
        """,
        ring=_ring(values),
    )
    assert (found.outputs["data"], int(found.printed)) == (data, crc)


def test_batched_frames_take_under_4_5_bits_a_sample(database):
    records = [
        for_board(read(database("mitdb").parent / name))[0].samples for name in splits.DS2[::3]
    ]
    assert np.mean([packed_bits(samples[:100_000]) for samples in records]) < 4.5

import struct
from binascii import crc_hqx
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgcore import wire
from ecgwear.protocol import layouts
from ecgwear.protocol.status import decode_status
from ecgwear.protocol.stream import Segment

short_text = st.text("abcé .-", max_size=4)
segments = st.builds(
    Segment,
    number=st.integers(0, 2**32 - 1),
    name=short_text,
    fs=st.integers(1, 10**6).map(lambda mhz: mhz / 1000),
    gain=st.floats(1e-6, 1e9),
    baseline=st.integers(-(2**31), 2**31 - 1),
    units=short_text,
    lead=short_text,
    source=st.sampled_from(layouts.SOURCES),
    detector=st.sampled_from(layouts.DETECTORS),
    length=st.none() | st.integers(1, 2**30 - 1),
    first_index=st.just(0),
)
samples = st.lists(st.integers(-32768, 32767), max_size=wire.RAW_BLOCK_SAMPLES)


@given(segments, st.booleans(), st.integers(0, wire.INFO_BYTES * 8 - 1))
def test_headers_round_trip_and_a_flipped_bit_is_refused(segment, signed, bit):
    data = bytearray(layouts.encode_info(segment, signed))
    assert layouts.decode_info(bytes(data)) == (segment, signed)
    data[bit // 8] ^= 1 << bit % 8
    with pytest.raises(layouts.Malformed):
        layouts.decode_info(bytes(data))


@given(st.integers(0, 2**29), samples, st.data())
def test_blocks_round_trip_and_damage_is_refused(index, values, data):
    block = bytearray(layouts.encode_raw_block(index, np.array(values, np.int16)))
    found = layouts.decode_block(bytes(block), 0).samples
    assert (found.index, found.values.tolist()) == (index, values)
    with pytest.raises(layouts.Malformed, match="another recording"):
        layouts.decode_block(bytes(block), 7)
    block[data.draw(st.integers(4, wire.BLOCK_HEAD_BYTES + 2 * len(values) - 1))] ^= 0x10
    with pytest.raises(layouts.Malformed):
        layouts.decode_block(bytes(block), 0)


@given(st.sampled_from([b"", b"\1", b"\x10", b"\x11", b"ECGW\1"]), st.binary(max_size=120))
def test_decoders_raise_nothing_but_malformed(head, rest):
    body = struct.pack("<HH", 6 + len(head + rest), 0) + head + rest
    sealed_block = struct.pack("<H", crc_hqx(body, 0xFFFF)) + body
    with suppress(layouts.Malformed):
        assert len(layouts.decode_block(sealed_block, 0).samples.values) <= 8 * len(rest)
    for decode in (layouts.decode_info, layouts.decode_frame, layouts.decode_event, decode_status):
        with suppress(layouts.Malformed):
            assert decode(head + rest)


def test_the_examples_in_the_protocol_page():
    frame = layouts.decode_frame(bytes.fromhex("10 e8030000 0004 fdff 0080"))
    assert (frame.index, frame.values.tolist()) == (1000, [1024, -3, -32768])
    event = layouts.decode_event(bytes.fromhex("01 01 07000000 d0070000 0200 2602 0000 0000 0000"))
    assert (event.number, event.row) == (7, (1, 2000, 2, 550, 0, 0, 0))

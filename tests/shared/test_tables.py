import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgcore import tables

sections = st.dictionaries(st.sampled_from(tables.TAGS), st.binary(max_size=60))


@given(sections)
def test_sections_round_trip(given_sections):
    found = tables.unpack(tables.pack(given_sections))
    assert {tag: bytes(data) for tag, data in found.items()} == given_sections


@given(sections, st.data())
def test_any_flipped_bit_or_cut_is_refused(given_sections, data):
    image = bytearray(tables.pack(given_sections))
    at = data.draw(st.integers(0, len(image) - 1))
    with pytest.raises(tables.TableError):
        tables.unpack(image[:at])
    image[at] ^= 1 << data.draw(st.integers(0, 7))
    with pytest.raises(tables.TableError):
        tables.unpack(image)


def test_an_unknown_section_is_refused_not_skipped():
    with pytest.raises(tables.TableError, match="unknown"):
        tables.unpack(tables.pack({b"WHAT": b"1234"}))

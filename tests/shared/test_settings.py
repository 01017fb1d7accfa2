from binascii import crc32

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgcore import settings

changes = st.fixed_dictionaries(
    {},
    optional={
        "profile": st.sampled_from(["live", "thesis", "batched"]),
        "record": st.booleans(),
        "gain": st.integers(1, 10000),
        "limits": st.dictionaries(st.text(max_size=5), st.integers(0, 999), max_size=2),
    },
)


@given(changes, st.data())
def test_settings_round_trip_and_any_damage_is_seen(chosen, data):
    stored = bytearray(settings.encode(chosen))
    assert settings.decode(bytes(stored)) == chosen
    stored[data.draw(st.integers(0, len(stored) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(ValueError, match="checksum"):
        settings.decode(bytes(stored))


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ({"gain": True}, "gain"),
        ({"record": 1}, "record"),
        ({"colour": None}, "colour"),
        ({"led_pin": 34}, "led_pin"),
        ({"buzzer_pin": 2}, "share a pin"),
        ({"profile": "thesis", "source": "electrodes"}, "thesis"),
    ],
)
def test_a_bad_setting_is_named(chosen, cause):
    with pytest.raises(ValueError, match=cause):
        settings.complete(chosen)


def test_a_format_1_file_opens():
    stored = b'{"version": 1, "settings": {"source": "electrodes"}}\n8eb85de1\n'
    assert settings.complete(settings.decode(stored))["source"] == "electrodes"


def test_a_deeply_nested_file_is_refused_as_any_other():
    text = b"[" * 100_000
    with pytest.raises(ValueError, match="unknown settings format"):
        settings.decode(text + b"\n%08x\n" % crc32(text))

import pytest

from ecgwear.board import settings
from ecgwear.errors import EcgwearError


def test_assignments_add_to_what_is_set():
    changed = settings.apply({"gain": 5}, ["Record=OFF", "buzzer_pin=-1", "tachycardia_bpm=140"])
    assert changed == {
        "gain": 5,
        "record": False,
        "buzzer_pin": -1,
        "limits": {"tachycardia_bpm": 140},
    }
    assert settings.in_force(changed)["tachycardia_bpm"] == 140


@pytest.mark.parametrize(
    ("assignment", "remedy"),
    [
        ("gain", "NAME=VALUE"),
        ("gain=0", "1 to 10000"),
        ("record=maybe", "on or off"),
        ("rate_hz=360", "125, 200"),
        ("colour=red", "Choose from source"),
        ("tachycardia_bpm=9999", "It takes"),
        ("buzzer_pin=2", "share a pin"),
    ],
)
def test_a_bad_assignment_names_what_is_allowed(assignment, remedy):
    with pytest.raises(EcgwearError, match=remedy):
        settings.apply({}, [assignment])

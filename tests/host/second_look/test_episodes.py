import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.analysis.episodes import Beats, beat_alerts


def alerts_of(labels, rr_s=0.8, breaks=()):
    samples = np.rint(100 * np.cumsum(np.broadcast_to(rr_s, len(labels)))).astype(np.int64)
    follows = ~np.isin(np.arange(len(labels)), [0, *breaks])
    found = beat_alerts(Beats(100, samples, np.array(list(labels), "U1"), follows))
    beat = dict(zip(samples.tolist(), range(len(labels)), strict=True))
    return sorted((a.name, beat[a.onset], beat[a.end], a.measure) for a in found)


def test_lone_beats_couplets_and_runs():
    assert alerts_of("NVNNNNVVNNNNVVVVNSN") == [
        ("couplet", 6, 6, 2),
        ("pac", 17, 17, 1),
        ("pvc", 1, 1, 1),
        ("ventricular_run", 12, 15, 4),
    ]


def test_a_pattern_takes_in_its_first_beats():
    assert alerts_of("NVNVNVNNNNVNNVNNVN") == [("bigeminy", 1, 5, 3), ("trigeminy", 10, 16, 3)]


def test_a_run_does_not_cross_an_unreadable_stretch():
    assert [name for name, *_ in alerts_of("NVVVVN", breaks=[3])] == ["couplet", "couplet"]


def test_early_beats_are_a_run_if_fast_and_tachycardia_if_they_last():
    def names(count, rr_s):
        rr_s = [0.8] * 10 + [rr_s] * count + [0.8] * 10
        return [name for name, *_ in alerts_of("N" * 10 + "S" * count + "N" * 10, rr_s)]

    assert names(5, 0.7) == ["pac"]
    assert names(5, 0.4) == ["supraventricular_run"]
    assert names(30, 0.4) == ["supraventricular_run", "supraventricular_tachycardia"]


def test_five_slow_beats_are_bradycardia():
    assert alerts_of("NNNNN", 1.5) == [("bradycardia", 0, 4, 40)]


def test_a_rate_that_hovers_about_its_limit_is_one_episode():
    rr_s = [0.8] * 20 + ([0.48] * 10 + [0.52] * 10) * 3 + [0.8] * 20
    ((name, first, last, _),) = alerts_of("N" * 100, rr_s)
    assert name == "tachycardia" and abs(first - 20) <= 3 and abs(last - 79) <= 3


@given(st.text("NSVQ", max_size=40), st.lists(st.integers(0, 40), max_size=3))
def test_every_ventricular_beat_is_in_an_alert(labels, breaks):
    covered = set()
    for name, first, last, count in alerts_of(labels, breaks=breaks):
        if name != "pac":
            assert labels[first] == "V"
            covered |= set(range(first, first + count if name == "couplet" else last + 1))
    assert covered >= {at for at, label in enumerate(labels) if label == "V"}

import itertools
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.protocol.findings import Alert, Detection, Unreadable
from ecgwear.report import rhythm
from ecgwear.report.wording import duration, percent

NO_GAPS = np.empty((0, 2), np.int64)


def measured(rr_ms, labels=None, alerts=(), unreadable=(), gaps=NO_GAPS):
    beats = np.cumsum([500, *rr_ms])
    labels = np.array(list(labels or "N" * len(beats)))
    found = Detection(1000.0, beats, labels, list(alerts), list(unreadable))
    return rhythm.measure_rhythm(found, int(beats[-1]) + 500, gaps)


@given(st.lists(st.tuples(st.integers(750, 900), st.sampled_from("NNNNNNVS")), min_size=60))
def test_variability_is_the_textbook_sum_over_normal_beats(beats):
    rr_ms, labels = (
        [rr for rr, _ in beats] + [800] * 12,
        "N" + "".join(s for _, s in beats) + "N" * 12,
    )
    nn = [rr if labels[n : n + 2] == "NN" else None for n, rr in enumerate(rr_ms)]
    steps = [b - a for a, b in itertools.pairwise(nn) if a and b]
    hrv = rhythm.variability(measured(rr_ms, labels))
    assert hrv["sdnn_ms"] == pytest.approx(statistics.stdev(filter(None, nn)), abs=0.051)
    assert hrv["rmssd_ms"] == pytest.approx(statistics.mean(s * s for s in steps) ** 0.5, abs=0.051)
    assert hrv["pnn50_pct"] == pytest.approx(100 * np.mean(np.abs(steps) > 50), abs=0.051)


def test_a_missed_beat_is_no_variability():
    assert rhythm.variability(measured([800] * 20 + [1600] + [800] * 20))["sdnn_ms"] == 0


def test_an_early_beat_that_passed_for_normal_is_no_variability():
    assert rhythm.variability(measured([800] * 20 + [620, 950] + [800] * 20))["sdnn_ms"] == 0


def test_fibrillation_is_left_out_of_variability_but_not_of_the_rate():
    episode = Alert("atrial_fibrillation", 20_500, None, "medium", 0, 0)
    found = measured([1000] * 20 + [450, 550] * 20, alerts=[episode])
    assert rhythm.variability(found)["sdnn_ms"] == 0
    assert rhythm.heart_rate(found)["mean_bpm"] == 90
    assert rhythm.episodes(found)[0]["duration_s"] == 20.5


@pytest.mark.parametrize(
    "hole",
    [
        {"gaps": np.array([[11_000, 19_000]])},
        {"unreadable": [Unreadable(11_000, 19_000, "motion")]},
    ],
)
def test_an_interval_across_a_hole_is_no_pause_and_joins_no_couplet(hole):
    found = measured([1000] * 10 + [9000] + [1000] * 10, "N" * 10 + "VV" + "N" * 10, **hole)
    rate = rhythm.heart_rate(found)
    assert (rate["min_bpm"], rate["mean_bpm"], rate["longest_rr_ms"]) == (60, 60, 1000)
    assert rhythm.ectopy(found, "V")["singles"] == 2
    assert [row["readable_pct"] for row in rhythm.trend(found, 10)] == [100, 20, 100]


def test_ectopic_beats_are_grouped():
    counts = rhythm.ectopy(measured([600] * 15, "VNVVNSNVVVVNNVNN"), "V")
    assert counts.pop("per_hour") == 8 * 360
    assert counts == {
        "count": 8,
        "burden_pct": 50,
        "singles": 2,
        "couplets": 1,
        "runs": 1,
        "longest_run_beats": 4,
    }


def test_a_run_is_its_ectopic_beats_wherever_its_alert_ends():
    alerts = [
        Alert("couplet", 1000, 1000, "low", 0, 0),
        Alert("ventricular_run", 2500, 4000, "high", 0, 0),
    ]
    found = rhythm.episodes(measured([500] * 8, "NVVNVVVNN", alerts))
    assert [(e["beats"], e["duration_s"], e["mean_bpm"]) for e in found] == [
        (2, 0.5, 120),
        (3, 1, 120),
    ]


def test_rounding_never_hides_a_finding():
    assert [percent(x) for x in (0, 0.01, 12.34, 99.99, 100)] == [
        "0%",
        "<0.1%",
        "12.3%",
        ">99.9%",
        "100%",
    ]
    assert [duration(s).split() for s in (59.7, 86399.9)] == [["1", "min"], ["24", "h"]]

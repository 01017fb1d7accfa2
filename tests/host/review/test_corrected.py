from dataclasses import replace

import numpy as np
import pytest

from ecgwear.review.decisions import NOISE, Decision
from tests.host.review.made_up import (
    ECG,
    RECORDING,
    RUN,
    found_after,
    label,
    names,
    ruling,
    sheet,
    sheet_of,
)
from tests.released import synthetic
from tests.released.synthetic import FS

AF, VF, VT = "atrial_fibrillation", "ventricular_fibrillation", "ventricular_run"


def span_of(own, name):
    (alert,) = (alert for alert in own.machine.found.alerts if alert.name == name)
    return alert.onset, own.machine.length - 1 if alert.end is None else alert.end


@pytest.mark.parametrize(
    ("now", "episodes", "labels"),
    [
        (VT, [VT], "VVVVV"),
        ("", [], "QQQQQ"),
        ("supraventricular_run", ["supraventricular_run"], "SSSSS"),
    ],
)
def test_a_run_is_accepted_rejected_or_renamed(now, episodes, labels):
    found = found_after(ruling(span_of(sheet(), VT), VT, now))
    assert (names(found), "".join(found.labels[120:125])) == (episodes, labels)


def test_a_run_called_noise_is_unreadable_and_no_pause():
    found = found_after(ruling(span_of(sheet(), VT), VT, NOISE))
    (part,) = found.unreadable
    assert names(found) == [] and part.onset < RUN[0] + 5 and part.end > RUN[-1] - 5
    assert len(found.beats) == len(ECG.beats) - len(RUN)


def test_episodes_and_the_verdict_follow_the_labels():
    assert names(found_after(label(ECG.beats[5:7], "V"))) == ["couplet", VT]
    found = found_after(label(ECG.beats, "N"))
    assert (names(found), found.verdict) == ([], "normal") and VT in found.not_detected
    assert "pause" in names(found_after(label(ECG.beats[5:9], "X")))


def test_a_pause_goes_when_it_is_rejected_or_its_beats_are_put_back():
    signal = RECORDING.signal.copy()
    signal[ECG.beats[14] - 60 : ECG.beats[18] + 100] *= 0.02
    own = sheet_of(signal)
    pause = span_of(own, "pause")
    assert names(found_after(ruling(pause, "pause", ""), of=own)) == [VT]
    added = [Decision("add", np.array([sample]), "N") for sample in ECG.beats[14:19]]
    for before in ([], [ruling(pause, "pause", "pause")]):
        assert names(found_after(*before, *added, of=own)) == [VT]


def test_fibrillation_is_rejected_renamed_or_named():
    own = sheet_of(synthetic.ecg("N" * 60 + "F" * 90 + "N" * 60, seed=3).signal)
    span = span_of(own, AF)
    rejected = found_after(ruling(span, AF, ""), of=own)
    assert AF not in names(rejected) and rejected.verdict != AF
    assert "atrial_flutter" in names(found_after(ruling(span, AF, "atrial_flutter"), of=own))
    assert AF in names(found_after(label(own.beats.samples[3], "V"), of=own))
    assert found_after(ruling(ECG.beats[2:60], "", AF)).verdict == AF


def test_rejected_flutter_leaves_no_pause_and_renamed_it_stays_grave():
    signal = RECORDING.signal.copy()
    signal[40 * FS : 60 * FS] = np.sin(2 * np.pi * 5 * np.arange(20 * FS) / FS)
    own = sheet_of(signal)
    span = span_of(own, VF)
    assert VF in names(found_after(label(own.beats.samples[3], "V"), of=own))
    assert not {VF, "pause"} & set(names(found_after(ruling(span, VF, ""), of=own)))
    renamed = found_after(ruling(span, VF, VT), of=own).alerts
    assert any((a.name, a.onset, a.priority) == (VT, span[0], "high") for a in renamed)
    assert VF in names(
        found_after(ruling(span, VF, ""), ruling(np.add(span, [300, -300]), "", VF), of=own)
    )
    for rulings in ([(VF, VT), (VT, "")], [("", NOISE)]):
        left = found_after(*(ruling(span, *each) for each in rulings), of=own).alerts
        assert not [a for a in left if a.priority == "high" and a.onset < span[1]]


def test_a_strips_fibrillation_is_not_lost_to_a_relabelled_beat():
    own = sheet_of(synthetic.ecg("F" * 38, seed=4).signal)
    assert found_after(label(own.beats.samples[3], "V"), of=own).verdict == AF
    alerts = [replace(a, priority="low") for a in own.machine.found.alerts]
    found = replace(own.machine.found, alerts=alerts, verdict="other")
    own = replace(own, machine=replace(own.machine, found=found))
    possible = found_after(label(own.beats.samples[3], "V"), of=own)
    assert "possible" in " ".join(possible.reasons) and AF not in possible.not_detected
    assert found_after(ruling(span_of(own, AF), AF, AF), of=own).verdict == AF


def test_rejecting_a_pause_leaves_the_next_which_shares_a_beat():
    signal = RECORDING.signal.copy()
    for first, last in ((3, 7), (9, 13)):
        signal[ECG.beats[first] - 60 : ECG.beats[last] + 100] *= 0.02
    own = sheet_of(signal)
    first, second = ((a.onset, a.end) for a in own.machine.found.alerts if a.name == "pause")
    left = found_after(ruling(first, "pause", ""), of=own).alerts
    assert [(a.onset, a.end) for a in left if a.name == "pause"] == [second]


def test_the_boards_run_outlasts_agreement_with_a_large_group():
    machine = sheet().machine
    assert [alert.name for alert in machine.grave] == [VT]
    labels = np.where(machine.settled.labels == "V", "S", machine.settled.labels)
    own = replace(
        sheet(), machine=replace(machine, settled=replace(machine.settled, labels=labels))
    )
    early = ECG.beats[ECG.labels != "N"]
    assert VT in names(found_after(label(early, "S", seen=9), label(ECG.beats[3], "S"), of=own))
    assert VT not in names(found_after(label(RUN, "S", seen=5), of=own))


def test_a_recording_without_beats_can_be_given_some():
    own = sheet_of(np.zeros(20 * FS))
    found = found_after(Decision("add", np.array([500]), "N"), of=own)
    assert found.beats.tolist() == [500] and found.verdict == "unreadable"

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.evaluation.review import answer, played
from ecgwear.review.candidates import LABELS, N, S, V, far_side
from ecgwear.review.decisions import NAMES, NOISE, Decision
from ecgwear.review.desk import SHOWN, Desk, shown
from tests.host.review.made_up import ECG, RUN, desk, found_after, label, labels_at, ruling, sheet
from tests.released.synthetic import FS

LONE_V = np.setdiff1d(ECG.beats[ECG.labels == "V"], RUN)


def mistaken(true, said):
    """A machine that leans to `said` for every beat that is `true`."""
    beats = sheet().beats
    wrong = (beats.labels == true) & ~beats.grave
    labels, odds = beats.labels.copy(), beats.odds.copy()
    labels[wrong], odds[wrong] = said, -9
    odds[wrong, said], odds[wrong, true] = np.log([0.7, 0.3])
    return Desk(replace(beats, labels=labels, odds=odds), FS)


def test_without_decisions_the_labels_are_the_machines():
    assert labels_at(desk(), ECG.beats) == "".join(ECG.labels)
    assert found_after() is sheet().machine.found


def test_the_doubtful_beats_are_asked_first_and_one_answer_mends_their_like():
    own = mistaken(V, N)
    asked = own.beats.samples[own.question.rows]
    assert set(labels_at(desk(), asked)) == {"V"} and len(asked) < len(LONE_V)
    own.take(label(asked, "V", asked=True))
    assert labels_at(own, ECG.beats) == "".join(ECG.labels)
    assert own.extent()["beats_carried_over"] == len(LONE_V) - len(asked)


def test_the_played_reviewer_gives_one_label_a_decision_from_the_beats_shown():
    own, truth = mistaken(V, S), np.array(list(labels_at(desk(), sheet().beats.samples)))
    made = played(own, truth, 3).history.standing
    assert len(made) == 3 and all(each.kind == "label" and each.seen <= SHOWN for each in made)
    assert labels_at(own, ECG.beats) == "".join(ECG.labels)
    assert [answer(list(seen), "S") for seen in ("VVS", "VS", "FFV", "FQ")] == list("VSVS")


def test_saying_it_again_is_no_further_evidence():
    assert (
        _state(desk(*[label(ECG.beats[3], "V")] * 4))[0]
        == _state(desk(label(ECG.beats[3], "V")))[0]
    )


def test_a_few_beats_picked_out_of_the_normal_ones_leave_the_rest():
    own = desk(*(label(sample, "V") for sample in ECG.beats[[3, 8, 12]]))
    assert own.extent()["beats_carried_over"] == 0


def test_no_answer_about_other_beats_undoes_a_fast_ventricular_run():
    own = desk(*(label(sample, "N") for sample in LONE_V), label(RUN[0], "N"))
    assert labels_at(own, RUN) == "NVVVV"


@given(st.integers(0, 200))
def test_the_pages_of_a_group_show_each_beat_once(count):
    pages = [shown(np.arange(count), page) for page in range(max(-(-count // SHOWN), 1))]
    assert max(map(len, pages)) <= SHOWN and sorted(np.concatenate(pages)) == list(range(count))


def test_a_split_parts_two_shapes():
    beats = sheet().beats
    rows = np.flatnonzero(beats.labels != S)
    np.testing.assert_array_equal(far_side(beats.traits[rows]), beats.labels[rows] == V)
    assert not far_side(np.ones((5, 3))).any()


def test_a_beat_is_added_moved_and_deleted():
    between, first = int(ECG.beats[3:5].mean()), sheet().beats.samples[1]
    found = found_after(
        Decision("add", np.array([between]), "V"),
        Decision("move", np.array([between, between + 5]), "V"),
        Decision("move", np.array([first, first - 4]), "N"),
        label(ECG.beats[10], "X"),
    )
    own = sheet().machine.found.beats
    assert set(found.beats) - set(own) == {between + 5, first - 4}
    assert set(own) - set(found.beats) == {first, own[10]}
    assert found.labels[found.beats == between + 5] == "V"


def test_decisions_find_their_beats_when_another_analysis_places_them_a_little_apart():
    assert labels_at(desk(label(LONE_V + 6, "S")), LONE_V) == "S" * len(LONE_V)
    lost = int(ECG.beats[3:5].mean())  # and one that it lacks is put back
    assert lost in found_after(label(lost, "V")).beats


def test_a_question_stays_while_a_beat_is_taken_out_and_returns_when_undone():
    own = Desk(replace(desk().beats, cells=sheet().beats.labels.astype(int)), FS)
    rows = own.question.rows
    own.take(label(own.beats.samples[rows[0]], "X"))
    np.testing.assert_array_equal(own.question.rows, rows[1:])
    own.take(label(own.beats.samples[rows[1:]], "V", asked=True))
    assert not set(own.question.rows) & set(rows)
    own.take(Decision("undo"))
    np.testing.assert_array_equal(own.question.rows, rows[1:])


_PLACES = st.sampled_from(ECG.beats.tolist()) | st.integers(0, len(ECG.signal) + 500)
_SOME = st.lists(_PLACES, min_size=1, max_size=8, unique=True).map(np.sort)
_PAIRS = st.tuples(_PLACES, _PLACES).map(np.array)
_LABELS = st.sampled_from(LABELS)
DECISIONS = st.one_of(
    st.builds(Decision, st.just("label"), _SOME, _LABELS, asked=st.booleans()),
    st.builds(Decision, st.sampled_from(["split", "skip"]), _SOME, asked=st.booleans()),
    st.builds(Decision, st.just("add"), _PLACES.map(np.atleast_1d), _LABELS),
    st.builds(Decision, st.just("move"), _PAIRS, _LABELS),
    st.builds(
        ruling, _PAIRS.map(np.sort), st.sampled_from(NAMES), st.sampled_from(["", NOISE, *NAMES])
    ),
    st.builds(Decision, st.sampled_from(["undo", "redo"])),
)


def _state(own):
    return [each.tolist() for each in (*vars(own.labelled).values(), own.groups)], own.extent()


@given(st.lists(DECISIONS, max_size=12))
def test_any_decisions_replay_to_the_same_state_and_undo_to_the_machines(decisions):
    live = desk()
    for decision in decisions:
        live.take(decision)
        assert live.question is None or not live.by_person[live.question.rows].any()
    assert _state(live) == _state(desk(*decisions))
    found = found_after(*decisions)
    assert (np.diff(found.beats) > 0).all() and set(found.labels) <= set("NSVQ")
    assert all(
        a.end <= b.onset for a, b in zip(found.unreadable, found.unreadable[1:], strict=False)
    )
    for _ in decisions:
        live.take(Decision("undo"))
    assert _state(live) == _state(desk())

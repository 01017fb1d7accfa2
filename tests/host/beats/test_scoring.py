import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.evaluation import ec57, episodes
from ecgwear.evaluation.beats import score_marks
from ecgwear.records.annotations import Annotations
from ecgwear.training.beat_marks import episodes_of


def _marks(*marks):
    """Each is a sample and a symbol, then perhaps a subtype or aux text."""
    extras = [mark[2] if len(mark) > 2 else 0 for mark in marks]
    return Annotations(
        np.array([mark[0] for mark in marks], np.int64),
        np.array([mark[1] for mark in marks], np.str_),
        np.array([0 if isinstance(extra, str) else extra for extra in extras], np.int64),
        [extra if isinstance(extra, str) else "" for extra in extras],
    )


def _pairs(reference, test):
    matrix = score_marks(_marks(*reference), _marks(*test), 100, 2000, 0).matrix
    return {ec57.ROWS[r] + ec57.COLUMNS[c]: matrix[r, c] for r, c in np.argwhere(matrix)}


@pytest.mark.parametrize("extension", ["osea", "jit"])
def test_the_matrices_are_those_of_bxb(cli, database, extension):
    expected = json.loads((database("bxb") / "expected.json").read_text())["matrices"]
    wanted = {key[:3]: matrix for key, matrix in expected.items() if key.endswith(extension)}
    records = [database("mitdb") / name for name in wanted]
    options = ["--test", database("bxb"), "--ext", extension, "--jobs", 1, "--json"]
    result = json.loads(cli("evaluate", "beats", *records, *options).out)
    assert len(wanted) >= 44
    assert {name: score["matrix"] for name, score in result["records"].items()} == wanted
    if extension == "osea":  # its published totals, which leave out the paced records
        gross = [result["gross"][key] for key in ("qrs_se", "qrs_pp", "veb_se", "veb_pp")]
        assert gross == pytest.approx([99.75, 99.79, 93.5, 96.3], abs=0.06)


def test_the_match_window_is_150_ms():
    assert _pairs([(100, "N"), (300, "A")], [(115, "V"), (316, "S")]) == {"Nv": 1, "So": 1, "Os": 1}


def test_fibrillation_is_not_scored_and_a_shutdown_is_told_from_a_miss():
    reference = [(100, "N"), (200, "["), (500, "]"), (700, "N"), (900, "N")]
    test = [(100, "N"), (300, "V"), (600, "~", -1), (800, "~", 0)]
    assert _pairs(reference, test) == {"Nn": 1, "Nx": 1, "No": 1}


def test_a_fusion_beat_may_be_called_v_but_not_s():
    matrix = np.zeros((7, 7), np.int64)
    matrix[1, 1] = matrix[2, 2] = matrix[3, 1] = matrix[3, 2] = 1
    found = ec57.statistics(matrix)
    assert (found["veb_pp"].percent, found["sveb_pp"].percent) == (100, 50)


def test_episodes_come_from_rhythm_marks_and_brackets():
    marks = _marks((0, "+", "(N"), (10, "+", "(AFIB"), (30, "["), (30, "+", "(VFL"), (50, "]"))
    assert episodes_of(marks, "atrial_fibrillation", 99).tolist() == [[10, 30]]
    assert episodes_of(marks, "ventricular_fibrillation", 99).tolist() == [[30, 50]]
    assert episodes_of(_marks((5, "+", "(B")), "bigeminy", 99).tolist() == [[5, 99]]


_SPANS = st.sets(st.integers(0, 60)).map(
    lambda edges: np.array(sorted(edges)[: len(edges) // 2 * 2], np.int64).reshape(-1, 2)
)


@given(_SPANS, _SPANS)
def test_overlap_agrees_with_counting_samples(reference, test):
    def samples(spans):
        return [part for a, b in spans if (part := set(range(a, b)) & set(range(10, 50)))]

    truth, found = samples(reference), samples(test)
    all_truth, all_found = set().union(*truth), set().union(*found)
    assert episodes.overlap(reference, test, 1, 10, 50) == episodes.Overlap(
        len(truth),
        sum(bool(part & all_found) for part in truth),
        len(found),
        sum(bool(part & all_truth) for part in found),
        len(all_truth),
        len(all_found),
        len(all_truth & all_found),
        40,
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--test", "absent"], "No annotation file"),
        (["--marks", "absent"], "No annotation file"),
        (["--ext", "osea"], "Add --test"),
        (["--test", ".", "--model", "m.npz"], "Drop it"),
        (["--test", "{mitdb}", "--ext", "atr", "--start-seconds", "5000"], "--start-seconds 0"),
    ],
)
def test_mistakes_are_one_line(cli, database, options, cause):
    options = [option.format(mitdb=database("mitdb")) for option in options]
    ran = cli("evaluate", "beats", database("mitdb") / "101", *options)
    assert (ran.code, ran.err.count("\n")) == (1, 1)
    assert cause in ran.err

from functools import partial
from pathlib import Path

import pytest

from ecgwear.cli.batch import run_batch
from ecgwear.jobs import batch

calls = []
interrupt_at = []


@pytest.fixture(autouse=True)
def _fresh():
    calls.clear()
    interrupt_at[:] = [3]


def _work(value, scale=1):
    calls.append(value)
    if len(calls) in interrupt_at:
        raise KeyboardInterrupt
    return scale * (value if isinstance(value, int) else len(Path(value.record).read_text()))


@pytest.mark.parametrize(
    ("again", "resume", "repeated"),
    [
        (_work, True, [7, 8]),
        (_work, False, [5, 6, 7, 8]),
        (partial(_work, scale=1), True, [5, 6, 7, 8]),
    ],
    ids=["resumed", "not asked to", "another function"],
)
def test_folds_resume_after_an_interruption(again, resume, repeated):
    with pytest.raises(KeyboardInterrupt):
        batch.map(_work, [5, 6, 7, 8], jobs=1, resume=False)
    assert batch.map(again, [5, 6, 7, 8], jobs=1, resume=resume) == [5, 6, 7, 8]
    assert calls[3:] == repeated
    assert batch.map(again, [5], jobs=1, resume=True) == [5]
    assert len(calls) == 3 + len(repeated) + 1  # a finished run keeps nothing


def test_scoring_resumes_but_not_for_a_record_that_has_changed(tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    for path in paths:
        path.write_text("1")
    with pytest.raises(KeyboardInterrupt), run_batch(_work, paths, "", jobs=1, resume=False):
        pass
    paths[0].write_text("123")
    with run_batch(_work, paths, "", jobs=1, resume=True) as done:
        assert [result for _, result in done] == [3, 1, 1]
    assert [item.name for item in calls[3:]] == ["a", "c"]

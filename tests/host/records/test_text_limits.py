"""Text that is too large is refused before it is parsed, and no text crashes the reader."""

import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgwear import EcgwearError, read
from ecgwear.records.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_RUN_ON_BYTES
from ecgwear.records.text import plain
from tests.tables import BIOPAC, MV, SHIMMER, labchart, lines, watch, withings

TABLE = "time,ecg\n" + lines("{s},{mv}")


@pytest.fixture
def unparsed(monkeypatch):
    for name in ("read_columns", "read_run_on"):
        monkeypatch.setattr(plain, name, lambda *_: pytest.fail("The samples were parsed."))


@pytest.mark.parametrize(
    ("head", "repeated", "cause"),
    [
        ("", "512 ", "does not say its rate"),
        ("", "512\n", "does not say its rate"),
        ("", "5", "a line of over"),
        ("", "word ", "a line of over"),
        (TABLE * 100, "5,", "a line of over"),
        ("Sample rate: 10000 kHz\n", "512\n", "10,000,000 Hz"),
        ("time [s],ecg\n" + lines("{n}e-7,{mv}"), "1,1\n", "10,000,000 Hz"),
        ("", "x," * MAX_COLUMNS + "x\n", "16,385 columns"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals_come_before_the_work(load, unparsed, head, repeated, cause):
    with pytest.raises(EcgwearError, match=cause):
        load(head + repeated * (10 * MAX_LINE_CHARACTERS // len(repeated)))


def test_samples_on_one_line_have_a_limit(tmp_path, unparsed):
    with (tmp_path / "a.txt").open("w") as file:
        file.write("512 " * 9000)
        file.truncate(MAX_RUN_ON_BYTES + 1)
    with pytest.raises(EcgwearError, match="on one line, and the limit is 500 MB"):
        read(tmp_path / "a.txt", fs=250)


def test_a_line_just_too_long_is_refused_when_it_is_met(load):
    with pytest.raises(EcgwearError, match="a line of over"):
        load("1\n2\n" * 300_000 + "7" * 3 * MAX_LINE_CHARACTERS + "\n3\n", fs=250)


@pytest.mark.filterwarnings("ignore::ecgwear.EcgwearWarning")
def test_the_unused_end_of_a_preallocated_file_is_no_line(load):
    assert len(load(TABLE + "\0" * 6 * MAX_LINE_CHARACTERS).signal) == 1500


def _short(text, rows=130):
    return "".join(text.splitlines(keepends=True)[:rows])


SEEDS = [
    _short(TABLE),
    _short("0\n" + lines("{count}")),
    _short("timestamp,ecg\n" + lines("17723538{s:06.3f},{count}")),
    _short(lines("25/03/2026 10:00:{s:06.3f}\t{count}")),
    _short(lines("10:00:{s:06.3f} -> ecg:{count}")),
    _short("Start,2026-03-01 08:30:15\ntime [s],II [mV],mark\n" + lines("{s},{mv},Symptom: a")),
    _short("t,ecg\n" + lines('{n}e-1,"[1, 2, 3, 4, 5, {count}]"'), 20),
    _short(lines("{count}"), 200).replace("\n", " "),
    _short(watch("a|b|c|d|e|f|g") + lines("{uv}")),
    _short(labchart("ECG", "2 mV") + lines("{s}\t{mv}"), 30) * 2,
    _short(BIOPAC + "min\tCH1\tCH2\n\t99\t99\n" + lines("{s}\t5\t{mv}"), 30),
    _short(SHIMMER + lines("{ms}\t1\t2\t3\t4\t5\t{mv}"), 30),
    withings(MV[:200], MV[:200]),
]
PIECES = st.sampled_from(
    [
        *'0159,;.-:"\t \n\n=[]#!\0\u00b2\u0663',
        *("", "", "e308", "e-320", "9" * 30, "9" * 5000, "nan", "inf", "#REF!", " Hz", "99:99:99"),
    ]
)
EDITS = st.tuples(st.integers(0, 250) | st.integers(0, 3000), st.integers(0, 12), PIECES)


def _read_or_refuse(path, fs):
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(EcgwearError):
        warnings.simplefilter("error", RuntimeWarning)
        found = read(path, fs=fs)
        assert found.signal.ndim == 1 and not np.isinf(found.signal).any()
        assert 0 < found.fs < np.inf and all(0 <= n <= len(found.signal) for n in found.symptoms)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
@settings(max_examples=30)
@given(st.lists(EDITS, min_size=1, max_size=6), st.sampled_from([None, 250]))
def test_any_damage_to_a_table_is_read_or_refused(tmp_path_factory, seed, edits, fs):
    text, path = SEEDS[seed], tmp_path_factory.getbasetemp() / "damaged.csv"
    for at, cut, piece in edits:
        text = text[:at] + piece + text[at + cut :]
    path.write_text(text, "utf-8")
    _read_or_refuse(path, fs)


@given(st.lists(st.floats() | st.floats(0, 2) | st.integers(), min_size=1), st.booleans())
def test_any_stamps_are_read_or_refused(tmp_path_factory, steps, summed):
    with np.errstate(all="ignore"):
        stamps = np.tile(np.array(steps, float), 8)
        stamps = np.cumsum(np.abs(stamps)) if summed else stamps
    path = tmp_path_factory.getbasetemp() / "stamps.csv"
    path.write_text("time [s],ecg [V]\n" + "".join(f"{at},{at}\n" for at in stamps))
    _read_or_refuse(path, None)


@given(st.binary(max_size=300) | st.text().map(str.encode))
def test_any_bytes_are_read_or_refused(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    for content in (data, data + SEEDS[0].encode(), data * 50):
        path.write_bytes(content)
        _read_or_refuse(path, 250)

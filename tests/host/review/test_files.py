"""The decisions and the sheet on disk, and the commands that read them."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.records.dating import Dating
from ecgwear.records.writers import write_wfdb
from ecgwear.report import analyze
from ecgwear.report.reviewing import Request, opened
from ecgwear.review import journal
from ecgwear.review import sheet as sheets
from ecgwear.review.journal import Journal, OtherRecording
from tests.host.review.made_up import ECG, RECORDING, desk, label, names, sheet
from tests.host.review.test_desk import DECISIONS, LONE_V


def plain(decisions):
    return [vars(each) | {"samples": each.samples.tolist()} for each in decisions]


def written(folder, decisions):
    kept = Journal(folder / "a.decisions.jsonl", sheet().subject)
    for decision in decisions:
        kept.append(decision)
    return kept.path


@pytest.mark.filterwarnings("ignore:The last decision")
@given(st.lists(DECISIONS, min_size=1, max_size=5), st.integers(0, 400))
def test_a_file_cut_anywhere_keeps_its_whole_decisions_and_goes_on(tmp_path_factory, made, cut):
    path = written(folder := tmp_path_factory.mktemp("cut"), made)
    assert plain(journal.read(path, sheet().subject)) == plain(made)
    content = path.read_bytes()
    left = content[: max(len(content) - cut, content.index(b"\n"))]
    path.write_bytes(left)
    whole = made[: left.count(b"}") - 1]
    written(folder, made[:1])
    assert plain(journal.read(path, sheet().subject)) == plain([*whole, made[0]])


_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["label", "V", "add"]),
    lambda inner: st.lists(inner, max_size=3),
)
_KEYS = st.sampled_from(["kind", "label", "was", "samples", "seen", "fs", "length", "probes"])


@given(st.integers(0, 1), st.dictionaries(_KEYS, _VALUES, max_size=2))
def test_any_changed_line_gives_decisions_or_names_the_file(tmp_path_factory, number, changes):
    path = written(tmp_path_factory.mktemp("changed"), [label(LONE_V, "S")])
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    lines[number] |= changes
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    try:
        assert len(desk(*journal.read(path, sheet().subject)).labelled.samples)
    except EcgwearError as error:
        assert path.name in str(error)


def test_damage_is_named_by_its_line_and_a_torn_end_is_told(tmp_path):
    path = written(tmp_path, [label(LONE_V, "S")] * 3)
    content = path.read_bytes()
    path.write_bytes(b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n"))
    assert len(journal.read(path, sheet().subject)) == 3
    path.write_bytes(content[:-9])
    with pytest.warns(EcgwearWarning, match="cut short"):
        Journal(path, sheet().subject)
    for old, new, cause in [(b'"S"', b'"S', "Line 2 of"), (b'n": 1', b'n": 2', "not of version 1")]:
        path.write_bytes(content.replace(old, new, 1))
        with pytest.raises(EcgwearError, match=cause):
            journal.read(path, sheet().subject)


def test_decisions_fit_their_recording_grown_or_rescaled_but_no_other(tmp_path):
    path, own = written(tmp_path, [label(LONE_V, "S")]), sheet().subject
    grown = np.tile(RECORDING.signal, 2) * 1000 + 7
    grown[3000:6000] = np.nan
    assert journal.read(path, replace(own, length=len(grown), values=grown.__getitem__))
    others = [{"values": np.roll(grown, 50).__getitem__}, {"fs": 360}, {"length": own.length - 1}]
    for other in others:
        with pytest.raises(OtherRecording):
            journal.read(path, replace(own, **other))


def test_a_long_recordings_sheet_is_mapped(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_MAPPED_FROM_BYTES", 0)
    sheets.save(path := tmp_path / "a.sheet", sheet())
    back = sheets.load(path)
    assert isinstance(back.digital.samples.base, np.memmap)
    for part in ("digital", "waves", "peaks"):
        np.testing.assert_equal(vars(getattr(back, part)), vars(getattr(sheet(), part)))


def test_a_sheet_comes_back_whole_and_a_damaged_one_is_refused(tmp_path):
    dating = Dating(datetime(2026, 3, 1, 8, tzinfo=timezone(timedelta(hours=1))), 12.5, 0.3)
    about = replace(sheet().about, dating=dating, symptoms={5: "Étourdi"})
    sheets.save(path := tmp_path / "a.sheet", made := replace(sheet(), about=about))
    back, content = sheets.load(path), path.read_bytes()
    np.testing.assert_array_equal(back.signal(), RECORDING.signal)
    for part in ("about", "beats", "waves", "peaks"):
        np.testing.assert_equal(vars(getattr(back, part)), vars(getattr(made, part)))
    np.testing.assert_equal(vars(back.machine.settled), vars(made.machine.settled))
    assert names(back.machine.found) == names(made.machine.found) != []
    for at in np.random.default_rng(0).integers(len(content), size=60):
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x41]) + content[at + 1 :])
        with suppress(sheets.UnusableSheet):
            np.testing.assert_array_equal(sheets.load(path).signal(), RECORDING.signal)
    path.write_bytes(content[:-100])
    with pytest.raises(EcgwearError, match="ecgwear analyze"):
        sheets.load(path)


@pytest.fixture
def record(tmp_path):
    write_wfdb(tmp_path / "made", RECORDING)
    return tmp_path / "made"


def review(record, *decisions, **ways):
    with opened(Request(str(record), **ways), lambda *_: None) as held:
        for decision in decisions:
            held.decide(decision)
        return held


def test_a_later_analyze_follows_the_review_and_leaves_the_machines_files(cli, record, tmp_path):
    out = tmp_path / "reports"
    assert cli("analyze", record, "--out", out, "--resume").code == 0
    before = {path: path.read_bytes() for path in [*out.glob("made.*"), *tmp_path.glob("made.*")]}
    assert "not reviewed" in (out / "made.html").read_text("utf-8")
    review(record, label(LONE_V, "S", seen=8), label(ECG.beats[8], "S", seen=1))
    assert cli("analyze", record, "--out", out, "--resume").code == 0
    changed = {path.name for path, content in before.items() if path.read_bytes() != content}
    assert changed == {"made.html", "made.json"}
    old, new = json.loads(before[out / "made.json"]), json.loads((out / "made.json").read_bytes())
    assert old["review"] is None and new["review"]["beats_changed"] == 9
    assert (new["pvc"]["count"], new["pac"]["count"]) == (5, old["pac"]["count"] + 9)
    assert new["hrv"]["nn_intervals"] == old["hrv"]["nn_intervals"] - 2
    assert "reviewed in 2 decisions" in (out / "made.html").read_text("utf-8")
    assert wfdb.rdann(str(out / "made"), "review").symbol.count("V") == 5


def test_an_analysed_recording_opens_from_its_sheet_until_it_changes(cli, record, monkeypatch):
    assert cli("analyze", record, "--out", record.parent, "--start", "2026-03-01T08:30").code == 0
    with monkeypatch.context() as patch:
        patch.delattr(analyze, "examine")
        assert review(record, label(LONE_V, "S")).sheet.about.start.hour == 8
        assert review(record.with_suffix(".sheet")).desk.extent()["decisions"] == 1
    write_wfdb(record, replace(RECORDING, signal=np.tile(RECORDING.signal, 2)))
    longer = review(record)
    assert longer.sheet.machine.length == 2 * len(RECORDING.signal)
    assert longer.sheet.about.start.hour == 8 and longer.desk.extent()["beats_changed"] == 8


def test_another_recording_of_that_name_gets_none_of_its_decisions(cli, record):
    kept = review(record, label(LONE_V, "S")).place.decisions
    content = kept.read_bytes()
    write_wfdb(record, replace(RECORDING, signal=np.roll(RECORDING.signal, 999)))
    assert "another recording" in cli("review", record).err
    ran = cli("analyze", record, "--out", record.parent / "out")
    assert ran.code == 0 and "leaves its decisions out" in ran.err
    assert review(record, out=record.parent / "new").desk.extent()["decisions"] == 0
    assert kept.read_bytes() == content


def test_a_batch_that_renames_a_record_still_finds_its_review(cli, record):
    review(record, label(LONE_V, "S"))
    write_wfdb(other := record.parent / "other" / "made", RECORDING)
    ran = cli("analyze", record, other, "--out", record.parent / "out", "--jobs", 1, "--json")
    assert [bool(each["review"]) for each in json.loads(ran.out)["records"].values()] == [1, 0]


@pytest.mark.parametrize("suffix", ["json", "html", "review", "sheet", "decisions.jsonl"])
def test_a_review_replaces_no_file_of_the_users(cli, record, suffix):
    (own := record.with_suffix(f".{suffix}")).write_text('{"mine": 1}')
    ran = cli("review", record)
    assert ran.code == 1 and own.name in ran.err and own.read_text() == '{"mine": 1}'


def test_one_process_at_a_time_holds_a_review(cli, record):
    with opened(Request(str(record)), lambda *_: None):
        assert "open in another" in cli("review", record).err


def test_a_database_is_not_written_to(record, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("ECGWEAR_DATA", str(record.parent))
    monkeypatch.chdir(here := tmp_path_factory.mktemp("here"))
    assert review("made").place.decisions == here / "reviews" / "made.decisions.jsonl"
    assert sorted(path.name for path in record.parent.iterdir()) == ["made.dat", "made.hea"]


def test_evaluate_review_prints_what_evaluate_beats_does(cli, record):
    truth = np.where(ECG.labels == "S", "N", ECG.labels)  # unlike what the machine will say
    wfdb.wrann("made", "atr", ECG.beats, list(truth), write_dir=str(record.parent))
    common = [record, "--start-seconds", 0, "--json"]
    beats = json.loads(cli("evaluate", "beats", *common).out)
    none, some = (
        json.loads(cli("evaluate", "review", *common, "--decisions", n).out) for n in (0, 20)
    )
    assert (some.keys(), some["gross"].keys()) == (beats.keys(), beats["gross"].keys())
    assert [each["gross"]["matrix"]["N"][1] for each in (none, some)] == [8, 0]

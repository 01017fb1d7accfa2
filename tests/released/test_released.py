"""Files as releases stored them, which every later version must open. Never regenerate these.

No file holds anything of a database, but for the shipped models' sections in tables-1.bin. The
card files hold a synthetic signal, and the simulated board wrote the recording.

The code of commit 6f79a28 wrote the rest, from signals of `synthetic.ecg`:

- models/: `ecgwear train`, with the options that each name gives. Wave and peak models learnt from
  six records of 45 normal beats, with `--steps` 150 for the network and 400 for the board's, and
  `--median-ms 20` for hmm-mixture. `beats` learnt all four of its networks from twenty records
  with ectopic beats, ten of which end in atrial fibrillation and ten in a wavering sine wave
  marked as flutter; the antidictionary learnt from two of those. Where training starts from a
  shipped model (`--personal`, `crf-cfg --for-device`), it was given the one here instead.
- found-1.json: the QRS onsets, or the peaks, that each wave or peak model then found in NORMAL.
- settings-1.cfg, bonds-1.bin and central-keys-1.json: a simulated board at ADDRESS paired with the
  simulator's central, which sent it SETTINGS. The first two are from the board's flash.
- capture-1/: that board, with tables from the models here, then replayed `synthetic.wearer()` with
  GAP cut out, and two symptoms were marked. report-1.json is from `ecgwear analyze` on it.

decisions-1.jsonl is later: a script made each kind of decision on that capture, through the review.
"""

import asyncio
import json
from pathlib import Path

import numpy as np
import pytest

import ecgwear
from ecgcore import events
from ecgwear.board import bundle
from ecgwear.link.loopback import bond_file
from ecgwear.records.annotations import read_annotations, symptom_notes
from ecgwear.records.card import read_findings, replay_file
from ecgwear.records.recording import Recording
from ecgwear.sim.home import Home
from ecgwear.sim.process import Conditions
from ecgwear.sim.simulator import simulate
from tests.boards import excerpt
from tests.released import synthetic
from tests.released.synthetic import FS
from tools import rig

HERE = Path(__file__).parent
CAPTURE = HERE / "capture-1" / "capture"
ADDRESS = "F0:EC:60:12:34:56"
SETTINGS = {"profile": "batched", "record": False, "gain": 500, "buzzer_pin": 25}
SETTINGS |= {"bradycardia_bpm": 80}
GAP = slice(3050, 3550)
SYMPTOMS = {7000: "Palpitations", 15000: "Étourdi"}

WEARER = synthetic.wearer()
PVCS = WEARER.beats[WEARER.labels == "V"]
NORMAL = synthetic.ecg("N" * 60, seed=101)
INTERVALS_MS = {"pr_ms": synthetic.PR_MS, "qrs_ms": synthetic.QRS_MS, "qt_ms": synthetic.QT_MS}
FOUND = json.loads((HERE / "found-1.json").read_bytes())

BEAT_MODELS = ["beats", "beats-personal"]
WAVE_MODELS = ["hmm-mixture", "hsmm-mixture-raw", "hsmm-network"]
PEAK_MODELS = ["crf-cfg-context", "crf-cfg-sparse-paper", "crf-context", "mlr-sparse"]
BOARD_WAVE_MODELS = ["hmm-device", "hsmm-device"]


def _model(name):
    return HERE / "models" / f"{name}-1.npz"


def _exported(cli, folder, *names):
    """A table file of these models, with nothing of the shipped ones."""
    ran = cli("export", *map(_model, names), "--only", "--out", folder / "tables.bin")
    assert ran.code == 0, ran.err
    return folder / "tables.bin"


def _assert_same_places(found, true, within_ms):
    assert len(found) == len(true)
    assert np.abs(np.asarray(found) - true).max() * 1000 / FS <= within_ms


def _assert_none_missed(found, true, within_ms):
    assert np.abs(found[:, None] - true).min(axis=0).max() * 1000 / FS <= within_ms


def _assert_true_intervals(found):
    assert {name: found[name] for name in INTERVALS_MS} == pytest.approx(INTERVALS_MS, abs=12)


@pytest.mark.parametrize("name", ["replay-1.ecg", "recorded-1.ecg"])
def test_card_files_open_whole(name):
    found, index = ecgwear.read(HERE / name), np.arange(2000)
    counts = np.maximum(0, 200 - 40 * np.abs(index % 200 - 100)) + index % 7
    np.testing.assert_allclose(found.signal, counts / 200)
    assert (found.fs, found.lead, found.units) == (250, "II", "mV")


def test_a_recording_keeps_the_boards_beats():
    beats = read_findings(HERE / "recorded-1.ecg").beats
    assert len(beats) >= 9 and np.all(np.abs(beats % 200 - 100) <= 2)


def test_every_section_of_a_table_file_runs():
    signal, tables = excerpt(100).signal, HERE / "tables-1.bin"
    found = ecgwear.detect(signal, 360, model=tables, intervals=True)
    assert "V" in found.labels and "R" in found.measurements[0].peak_times_ms
    assert ecgwear.detect(signal, 360, model=tables, mode="plain").alerts


def test_no_model_file_goes_untested():
    tested = [*BEAT_MODELS, *WAVE_MODELS, *PEAK_MODELS, *BOARD_WAVE_MODELS]
    tested += ["antidictionary", "crf-cfg-device"]
    assert set((HERE / "models").iterdir()) == set(map(_model, tested))


def test_an_antidictionary_alerts_at_each_pvc(cli, tmp_path):
    late = synthetic.ecg("N" * 80 + ("V" + "N" * 12) * 5, seed=102)  # it calibrates for a minute
    for model in (_model("antidictionary"), _exported(cli, tmp_path, "antidictionary")):
        onsets = [alert.onset for alert in ecgwear.detect(late.signal, FS, model=model).alerts]
        _assert_same_places(onsets, late.beats[late.labels == "V"], within_ms=150)


@pytest.mark.parametrize("name", BEAT_MODELS)
def test_a_beat_model_finds_the_beats_and_the_pvcs(cli, tmp_path, name):
    for model in (_model(name), _exported(cli, tmp_path, name)):
        found = ecgwear.detect(WEARER.signal, FS, model=model)
        _assert_same_places(found.beats, WEARER.beats, within_ms=20)
        np.testing.assert_array_equal(found.labels == "V", WEARER.labels == "V")


@pytest.mark.parametrize("name", WAVE_MODELS)
def test_a_wave_model_marks_the_waves(name):
    found = ecgwear.delineate(NORMAL.signal, FS, _model(name))
    _assert_same_places(found.qrs_onset, FOUND[name], within_ms=4)
    _assert_none_missed(found.qrs_onset, NORMAL.marks("N")[:, 0], within_ms=20)
    _assert_true_intervals(found.summary())


@pytest.mark.parametrize("name", PEAK_MODELS)
def test_a_peak_model_labels_the_peaks(name):
    found = ecgwear.peaks(NORMAL.signal, FS, _model(name))
    _assert_same_places(found.samples, FOUND[name], within_ms=4)
    for label, symbol in zip("PRT", "pNt", strict=True):
        true = NORMAL.marks(symbol)[:, 1]
        _assert_none_missed(found.samples[found.labels == label], true, within_ms=40)


@pytest.mark.parametrize("name", BOARD_WAVE_MODELS)
def test_the_boards_models_measure_the_average_beat(cli, tmp_path, name):
    tables = _exported(cli, tmp_path, "beats", name, "crf-cfg-device")
    measurements = ecgwear.detect(NORMAL.signal, FS, model=tables, intervals=True).measurements
    assert measurements
    for each in measurements:
        _assert_true_intervals(vars(each))
        true_ms = {"P": -108, "Q": 16, "R": 40, "S": 64, "T": 285}
        assert each.peak_times_ms == pytest.approx(true_ms, abs=12)


@pytest.fixture
def board(tool, tmp_path):
    """Today's firmware over the released settings and bonds, whose keys the central has."""
    tool("micropython")
    home = Home(tmp_path / "board")
    home.address = ADDRESS
    home.flash(
        bundle.firmware(home.architecture)
        | {
            "tables.bin": bundle.default_tables(),
            "settings.cfg": (HERE / "settings-1.cfg").read_bytes(),
            "bonds.bin": (HERE / "bonds-1.bin").read_bytes(),
        }
    )
    home.insert_card({"replay/a.ecg": replay_file(Recording("a", NORMAL.signal, FS))})
    bond_file(ADDRESS).parent.mkdir(parents=True, exist_ok=True)
    bond_file(ADDRESS).write_bytes((HERE / "central-keys-1.json").read_bytes())
    return home


def test_a_board_boots_with_its_settings_and_streams_to_its_bonded_central(board):
    run = rig.run_capture(board, Conditions(rig.FLAT_OUT))
    assert (run.status.profile, run.status.problems) == ("batched", ())
    assert not run.status.pairing_open
    (received,) = run.segments
    assert len(received.samples()) == len(NORMAL.signal)
    # 75 bpm is slow only by the stored limit.
    alerts = {events.ALERT_NAMES[row[2]] for row in received.rows() if row[0] == events.ALERT}
    assert alerts == {"bradycardia"}


def test_the_settings_read_back_but_only_with_the_bonds_key(cli, board):
    async def go():
        async with simulate(board, Conditions(10)) as simulator:
            command = ("device", "settings", "--device", simulator.device, "--json")
            bonded = await asyncio.to_thread(cli, *command)
            bond_file(ADDRESS).unlink()
            return bonded, await asyncio.to_thread(cli, *command)

    bonded, keyless = asyncio.run(go())
    assert json.loads(bonded.out).items() >= SETTINGS.items()
    assert keyless.code == 1 and "not bonded" in keyless.err


def test_a_capture_opens_whole_with_its_gap_and_its_marks():
    found, true = ecgwear.read(CAPTURE), WEARER.signal.copy()
    true[GAP] = np.nan
    np.testing.assert_allclose(found.signal, true, atol=0.51 / 200)
    assert (found.fs, found.lead, found.units) == (FS, "II", "mV")
    assert {sample: text for sample, _, _, text in symptom_notes(CAPTURE)} == SYMPTOMS

    marks = read_annotations(CAPTURE, "beat")
    seen = WEARER.beats[np.isfinite(true[WEARER.beats])]
    _assert_same_places(marks.samples[np.isin(marks.symbols, list("NSVQ"))], seen, within_ms=20)
    _assert_same_places(marks.samples[marks.symbols == "V"], PVCS, within_ms=20)
    _assert_same_places(marks.samples[marks.symbols == "~"], [GAP.start, GAP.stop], within_ms=20)
    assert "(SBR" in marks.aux


def _fields(value, path=""):
    """The path of every field of a report; a list's rows are all alike."""
    if isinstance(value, dict):
        return {each for key in value for each in _fields(value[key], f"{path}.{key}")}
    return _fields(value[0], path) if isinstance(value, list) and value else {path}


def test_a_capture_is_analysed_into_the_report_that_the_release_gave(cli, tmp_path):
    assert cli("analyze", CAPTURE, "--out", tmp_path).code == 0
    now = json.loads((tmp_path / "capture.json").read_bytes())
    then = json.loads((HERE / "report-1.json").read_bytes())
    assert _fields(then) <= _fields(now)
    for key in ("format", "version", "lead", "fs", "duration_s", "beats", "symptoms", "episodes"):
        assert now[key] == then[key]
    # What the shipped models measure may move a little when they are retrained.
    for key in ("readable_pct", "pvc", "pac"):
        assert now[key] == pytest.approx(then[key], rel=0.02)
    assert now["heart_rate"]["mean_bpm"] == pytest.approx(then["heart_rate"]["mean_bpm"], abs=0.5)
    for report in (then, now):
        assert report["pvc"]["count"] == len(PVCS)
        _assert_true_intervals({f"{k}_ms": v["median_ms"] for k, v in report["intervals"].items()})
    assert all(text in (tmp_path / "capture.html").read_text("utf-8") for text in SYMPTOMS.values())


def test_a_reviews_decisions_are_all_applied(cli, tmp_path):
    (tmp_path / "capture.decisions.jsonl").write_bytes((HERE / "decisions-1.jsonl").read_bytes())
    assert cli("analyze", CAPTURE, "--out", tmp_path).code == 0
    marks, beats = read_annotations(tmp_path / "capture", "review"), WEARER.beats
    _assert_same_places(marks.samples[marks.symbols == "S"], PVCS[:2], within_ms=20)
    _assert_same_places(marks.samples[marks.symbols == "V"], [beats[5] + 60, *PVCS[2:]], 20)
    assert beats[8] + 30 in marks.samples and np.abs(marks.samples - beats[5]).min() > 20
    assert "(AFIB" in marks.aux
    assert json.loads((tmp_path / "capture.json").read_bytes())["review"]["decisions"] == 6

"""Models of the board's size: their decoders, their training and their commands."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from ecgcore import events, tables
from ecgwear.analysis.on_device import tables_for
from ecgwear.errors import EcgwearError
from ecgwear.evaluation import device_intervals
from ecgwear.evaluation.device_intervals import agreement
from ecgwear.models import export, store
from ecgwear.models.intervals.export import table
from ecgwear.models.intervals.lattice import PEAKS, Lattice
from ecgwear.models.intervals.model import SHIPPED_PEAKS, SHIPPED_WAVES, DeviceModel
from ecgwear.protocol.stream import Event
from ecgwear.records.card import for_board
from ecgwear.records.reader import read
from ecgwear.training.intervals import peaks as peak_training
from ecgwear.training.intervals import templates
from ecgwear.training.intervals.waves import random_stack
from ecgwear.training.wave_marks import read_marked, read_waves
from ecgwear.web.feed import describe
from tests.host.markov.synthetic import marked_ecg

RECORDS = ["sel100", "sel16265", "sel221", "sel30", "sel40", "sel808", "sele0104", "sele0406"]


def paths(lattice, allowed):
    """Every way through a lattice: the frames at which it enters states 0 to 6, or None."""
    arcs = {arc[:2]: k for k, arc in enumerate(lattice.arcs)}
    choices = [[None, *(f for f in range(*w) if f in allowed)] for w in lattice.windows[1:6]]
    for middle in itertools.product(*choices):
        stops = [(j, f) for j, f in enumerate([0, *middle, 144]) if f is not None]
        steps = list(itertools.pairwise(stops))
        if all((i, j) in arcs and s < t for (i, s), (j, t) in steps):
            yield middle, [(arcs[i, j], i, s, t) for (i, s), (j, t) in steps]


def path_score(lattice, scores, links, steps):
    return sum(
        (scores[s:t, i].sum() if lattice.every_frame else scores[s, i])
        + links[k][min(t - s, len(links[k])) - 1]
        for k, i, s, t in steps
    )


@pytest.mark.parametrize("every_frame", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_lattice_finds_the_best_of_all_paths(every_frame, seed):
    rng = np.random.default_rng(seed)
    windows = ((0, 1), (1, 5), (3, 7), (4, 9), (6, 10), (8, 13), (144, 145))
    lattice = Lattice(windows, tuple((a, b, min(n, 3)) for a, b, n in PEAKS.arcs), every_frame)
    scores, links = rng.normal(size=(144, 6)), [rng.normal(size=n) for *_, n in lattice.arcs]
    best, _ = max(
        paths(lattice, range(144)), key=lambda p: path_score(lattice, scores, links, p[1])
    )
    assert lattice.decode(scores, links).tolist() == [frame or 0 for frame in best]


def test_the_grammars_gradient_is_that_of_the_likelihood_over_all_parses():
    rng = np.random.default_rng(0)
    times = np.array([0, 20, 44, 50, 55, 90, -1, 144])
    scores, links = rng.normal(size=(7, 1, 8)), [rng.normal(size=n) for *_, n in PEAKS.arcs]
    by_frame = np.zeros((144, 6))
    by_frame[times[:6]] = scores[:6, 0, :6].T
    parses = list(paths(PEAKS, times))
    odds = np.exp([path_score(PEAKS, by_frame, links, steps) for _, steps in parses])
    true = np.array([[0, 1, -1, 3, 4, 5, 7]])
    slope = peak_training._slopes(scores, links, times[None], true)[0]
    for state, place in itertools.product(range(1, 6), range(1, 6)):
        share = odds[[middle[state - 1] == times[place] for middle, _ in parses]].sum() / odds.sum()
        assert slope[state, 0, place] == pytest.approx(share - (true[0, state] == place), abs=1e-9)


def test_the_shipped_models_stay_near_the_cardiologists(database):
    """These records were trained on, so this guards the code, and proves no accuracy."""
    leads = [read_marked(database("qtdb") / name) for name in RECORDS]
    expert = np.array([device_intervals.expert_intervals(lead) for lead in leads])
    board = np.array([device_intervals.board_intervals(lead, tables_for(None)) for lead in leads])
    scores = device_intervals.summarise(expert, board[:, 0])
    assert scores["qt_ms"]["answered"] == len(RECORDS)
    assert scores["qt_ms"]["mae_ms"] < 25 and scores["qrs_ms"]["mae_ms"] < 14


def test_integers_decode_as_floating_point_does(database):
    models = [DeviceModel.unpack(store.load(path)) for path in (SHIPPED_WAVES, SHIPPED_PEAKS)]
    signals = [for_board(read(database("qtdb") / name))[0].samples for name in RECORDS]
    found = [agreement(samples, 250, *models) for samples in signals]
    apart_ms, same = (np.concatenate(part) for part in zip(*found, strict=True))
    assert len(same) > 500 and same.mean() >= 0.98 and np.mean(apart_ms <= 4) >= 0.95


@pytest.mark.parametrize("family", ["hmm", "hsmm", "crf-cfg"])
def test_a_model_is_trained_exported_and_run(cli, database, tmp_path, family):
    records = [database("qtdb") / name for name in RECORDS[:2]]
    model, image = tmp_path / "m.npz", tmp_path / "t.bin"
    steps = [] if family == "crf-cfg" else ["--steps", 150]
    assert (
        cli("train", family, *records, "--for-device", *steps, "--out", model, "--jobs", 1).code
        == 0
    )
    result = json.loads(cli("export", model, "--out", image, "--json").out)
    tag = "PEAK" if family == "crf-cfg" else "WAVE"
    assert list(result["sections"]) == ["ADFS", "BEAT", "WAVE", "PEAK"]
    assert result["quantisation"][tag]["agreement_percent"] > 90
    assert tables.unpack(image.read_bytes())[tag.encode()] != export.shipped_section(tag.encode())

    for folder, source in (("a", model), ("b", image)):
        cli("delineate", records[0], "--on-device", "--model", source, "--out", tmp_path / folder)
    first, second = ((tmp_path / f / "sel100.wave").read_bytes() for f in "ab")
    assert first == second
    ours, theirs = read_waves(tmp_path / "a/sel100", "wave"), read_marked(records[0]).waves
    placed = {"PEAK": (("P", "peak"), ("QRS", "peak")), "WAVE": (("QRS", "onset"), ("T", "end"))}
    for kind, mark in placed[tag]:
        found, true = (getattr(waves.of(kind), mark) for waves in (ours, theirs))
        assert np.median(np.abs(found[:, None] - true).min(axis=0)) <= 8
    assert "--on-device" in cli("delineate", records[0], "--model", model, "--out", tmp_path).err


def test_what_does_not_fit_is_refused_with_the_reason(cli, tmp_path):
    for name in ("waves.npz", "peaks.npz"):
        refused = cli("export", store.SHIPPED / name, "--out", tmp_path / "t.bin")
        assert refused.code == 1 and "--for-device" in refused.err
    assert not (tmp_path / "t.bin").exists()
    assert "--adapt" in cli("train", "hsmm", "x", "--for-device", "--adapt", "--out", "m").err

    model = DeviceModel.unpack(store.load(SHIPPED_WAVES))
    wide = random_stack([(5, 1, 20), (1, 1, 12)], 6, np.random.default_rng(0))
    with pytest.raises(EcgwearError, match="too wide"):
        table(replace(model, network=wide, ceilings=[np.full(20, 4.0)]))
    with pytest.raises(EcgwearError, match="too large for 8 bits"):
        table(replace(model, ceilings=[top / 1000 for top in model.ceilings]))
    stored = model.pack()
    del stored.arrays["link3"]
    with pytest.raises(EcgwearError, match="damaged"):
        DeviceModel.unpack(stored)


def test_detect_and_the_report_give_the_boards_intervals(cli, database, tmp_path):
    cli("analyze", database("qtdb") / "sel16265", "--out", tmp_path)
    numbers = json.loads((tmp_path / "sel16265.json").read_text())
    board = numbers["board_intervals"]
    assert board["qt_ms"] == pytest.approx(numbers["intervals"]["qt"]["median_ms"], abs=25)
    assert f"<td>{board['qtc_ms']:.0f}</td></tr>" in (tmp_path / "sel16265.html").read_text()
    rows = np.genfromtxt(tmp_path / "sel16265.measurements.csv", delimiter=",", names=True)
    assert len(rows) == board["measurements"] > 25
    assert np.median(rows["qt_ms"]) == board["qt_ms"] and 0.5 < np.median(rows["r_height"]) < 4


def test_the_live_view_is_told_the_intervals():
    told = describe(Event(7, events.INTERVALS, 2000, (0, 92, 400, 431, 88)))
    intervals = {"pr_ms": None, "qrs_ms": 92, "qt_ms": 400, "qtc_ms": 431, "confidence": 0.88}
    assert told == {"type": "intervals", "index": 2000} | intervals


def test_a_model_whose_layers_are_cut_short_is_refused():
    stored = store.load(SHIPPED_WAVES)
    for spreads in (stored.meta["spreads"][:4], [np.inf] * 8):
        with pytest.raises(EcgwearError, match="damaged"):
            DeviceModel.unpack(replace(stored, meta=stored.meta | {"spreads": spreads}))


def test_a_beat_without_turns_has_no_peaks():
    model = DeviceModel.unpack(store.load(SHIPPED_PEAKS))
    assert not model.peaks(np.zeros(144), np.array([20, 30, 45, 56, 100])).any()


def test_a_lead_without_marked_beats_has_no_intervals_for_them():
    lead = marked_ecg(40)
    lead = replace(lead, waves=lead.waves.of("T"))
    whole, marked = device_intervals.board_intervals(lead, tables_for(None))
    assert np.isfinite(whole[1:]).all() and np.isnan(marked).all()


def test_rows_are_interpolated_apart_however_slow_the_heart():
    rng = np.random.default_rng(0)
    known, values = np.cumsum(rng.uniform(1, 400, (5, 12)), axis=1), rng.normal(size=(5, 12))
    at = rng.uniform(0, 3000, (5, 50))
    expected = list(map(np.interp, at, known, values))
    np.testing.assert_allclose(templates._interpolate(at, known, values), expected, atol=1e-9)


def test_each_template_has_the_rate_of_its_own_beats(database):
    """This heart slows from 0.9 s to 1.7 s between beats, among its marked ones."""
    found = templates.templates_of([[read_marked(database("qtdb") / "sel231")]])
    assert (found[0].rr_s, found[-1].rr_s) == pytest.approx((0.9, 1.65), abs=0.1)


def test_an_absent_p_wave_leaves_a_fast_cycle_its_length():
    found = templates.templates_of([[marked_ecg(bpm=180, p_mv=0)]])
    drawn = templates.Variations(found, np.random.default_rng(0)).draw(500)
    assert np.median(drawn.rr_ms) == pytest.approx(333, abs=15)


def test_noisy_beats_are_among_those_that_the_peak_model_learns_from(database):
    found = templates.templates_of([[read_marked(database("qtdb") / name)] for name in RECORDS])
    drawn = templates.Variations(found, np.random.default_rng(0)).draw(300, mixed=False)
    known = peak_training._sentences(drawn, DeviceModel.unpack(store.load(SHIPPED_WAVES)))
    assert len(known.times) > 0.98 * 300

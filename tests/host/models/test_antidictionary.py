import json
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sleepecg import get_toy_ecg

from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.evaluation import plain_detector
from ecgwear.models import store
from ecgwear.models.antidictionary import export
from ecgwear.models.antidictionary.ratio import RatioTrace
from ecgwear.models.export import section_of
from ecgwear.training.antidictionary import corpus, machine, quantizer, search, words
from ecgwear.training.antidictionary.training import train


def texts(symbols, longest=60, shortest=0):
    return st.lists(st.integers(0, symbols - 1), min_size=shortest, max_size=longest).map(bytes)


def brute_force(text, symbols):
    factors = {text[a:b] for a in range(len(text) + 1) for b in range(a, len(text) + 1)}
    longer = {factor + bytes([symbol]) for factor in factors for symbol in range(symbols)}
    return sorted(word for word in longer - factors if word[1:] in factors)


@pytest.fixture(scope="module")
def toy():
    return corpus.Example("toy", np.rint(get_toy_ecg()[0] * 200).astype(np.int16), 360)


def test_the_thesis_example():
    found = words.minimal_forbidden_words(words.parse("2210010"), 3)
    assert " ".join(sorted(map(words.spell, found))) == "000 0100 02 101 11 12 20 222"
    assert len(machine.build([words.parse(word) for word in ("02", "11", "20")], 3).targets) == 7


@pytest.mark.parametrize("symbols", [1, 2, 3, 7, 11])
@given(data=st.data())
def test_forbidden_words_match_brute_force(symbols, data):
    text = data.draw(texts(symbols))
    assert sorted(words.minimal_forbidden_words(text, symbols)) == brute_force(text, symbols)


@given(st.lists(texts(3) | texts(11), max_size=5), st.integers(1, 15))
def test_frequencies_match_brute_force(segments, longest):
    counts = Counter(w for each in segments for w in brute_force(each, 11) if len(w) <= longest)
    expected = sorted(counts.items(), key=lambda item: (-item[1], len(item[0]), item[0]))
    assert list(words.frequencies(segments, 11, longest).items()) == expected


@given(st.lists(texts(3, 5, 1), min_size=1, max_size=4), texts(3))
def test_the_state_is_the_longest_prefix_that_the_text_ends_with(chosen, text):
    model, state = machine.build(chosen, 3), 0
    for stop, symbol in enumerate(text, 1):
        state = model.targets[state, symbol]
        assert model.prefixes[state] == max(filter(text[:stop].endswith, model.prefixes), key=len)


def test_the_search_gives_each_machine_its_own_counts_and_the_kernels_ratio(toy):
    samples = toy.samples[:30000].copy()
    samples[25000:25040] = -32768
    percentiles = quantizer.PERCENTILES[7]
    text = corpus.text_of(replace(toy, samples=samples), percentiles)
    segments, late = text.segments(), text.spans[text.spans[:, 0] > 21700]
    pairs = list(combinations(map(words.parse, ("656", "565", "33", "3343", "0001")), 2))
    family = search.Family(pairs, segments, 7)
    peaks = family.peak_ratios(text.symbols, late, 25)
    for column, (each, costs) in enumerate(zip(family.machines, family.costs, strict=True)):
        counts = np.zeros(each.targets.shape)
        for segment in segments:
            state = 0
            for symbol in segment:
                counts[state, symbol] += 1
                state = each.targets[state, symbol]
        assert np.allclose(costs, machine.costs_of(counts))
        table = export.Model(each.targets, costs, percentiles, 360, 25, 2.0).section()
        ratio = RatioTrace(table, 360).feed(samples)
        assert peaks[:, column].tolist() == [np.nanmax(ratio[a:b]) for a, b in late]
    thresholds = np.sort(peaks[:5, 0])
    assert np.array_equal(
        search.count_above(peaks, thresholds), (peaks[:, :, None] > thresholds).sum(axis=0)
    )


@pytest.mark.parametrize("symbols", quantizer.PERCENTILES)
def test_without_labels_one_beat_in_fifty_alerts(toy, symbols):
    with pytest.warns(EcgwearWarning, match="two commonest"):
        model = train([toy], symbols)
    assert model.targets.shape[1] == symbols and export.section(model.stored())
    assert model.notes["other_beats_alerted"] / model.notes["other_beats"] < 0.03
    assert model.threshold < np.nanmax(RatioTrace(model.section(), 360).feed(toy.samples)) + 0.01


def test_what_cannot_be_trained_on_is_explained(toy):
    beats = np.arange(100, 100000, 300)
    for examples, settings, message in (
        ([replace(toy, samples=toy.samples[:1080])], {}, "toy: .* a minute"),
        ([replace(toy, samples=toy.samples * 0)], {}, "a minute"),
        ([toy, replace(toy, fs=250)], {}, "one rate"),
        ([replace(toy, fs=50)], {}, "125 to 1,000"),
        ([replace(toy, beats=beats, classes=beats * 0 + corpus.PVC)], {}, "six normal beats"),
        ([replace(toy, beats=beats[:0], classes=beats[:0])], {}, "six normal beats"),
        ([toy], {"symbols": 4}, "3, 5, 7, 9 or 11"),
        ([toy], {"most_words": 3}, "2 or 4"),
    ):
        with pytest.raises(EcgwearError, match=message):
            train(examples, **settings)


def test_a_damaged_model_is_refused():
    good = store.load(store.SHIPPED / "antidictionary.npz")
    for damage in (
        {"arrays": {}},
        {"arrays": good.arrays | {"targets": good.arrays["targets"] + 90}},
        {"arrays": good.arrays | {"costs": good.arrays["costs"] * np.nan}},
        {"meta": good.meta | {"threshold": "high"}},
        {"meta": good.meta | {"version": 2}},
    ):
        with pytest.raises(EcgwearError):
            export.section(replace(good, **damage))


def test_the_command_fits_a_personal_model(cli, database, tmp_path):
    record, out = database("mitdb") / "119", tmp_path / "mine.npz"
    ran = cli("train", "antidictionary", record, "--out", out, "--json")
    assert ran.code == 0 and json.loads(ran.out)["pvcs"] == 444
    tally = plain_detector.score(section_of(out)[1], corpus.load(record))
    assert tally.se > 98 and tally.ppv > 98

    ran = cli("train", "antidictionary", record, "--out", out, "--ext", "nope")
    assert ran.code == 1 and "No annotation file" in ran.err


def test_the_command_says_what_it_does_without_labels(cli, tmp_path):
    signal = tmp_path / "toy.csv"
    np.savetxt(signal, get_toy_ecg()[0][:40000], "%.3f")
    ran = cli("train", "antidictionary", signal, "--fs", 360, "--out", tmp_path / "m.npz")
    assert ran.code == 0 and "No beat is labelled" in ran.err and "threshold" in ran.out


def test_no_beat_is_judged_across_ventricular_flutter(database):
    example = corpus.load(database("mitdb") / "207")
    spans = corpus.spans_of(example.beats, len(example.samples))
    assert np.diff(spans).max() > 40 * example.fs
    assert np.diff(spans[example.classes != corpus.OTHER]).max() < 3 * example.fs

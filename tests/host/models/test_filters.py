"""Each filter against its namesake in scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ecgwear.models import filters


def noise(length):
    return np.random.default_rng(length).normal(3, 1, length)


@pytest.mark.parametrize("edges", [[0.17], [0.1, 0.2, 0.3], [0.19, 0.2, 0.23, 0.25, 0.36]])
def test_firwin(edges):
    ours = filters.firwin(edges, np.hamming(101))
    np.testing.assert_allclose(ours, signal.firwin(101, edges, fs=1), atol=1e-12)


@given(st.integers(0, 9000), st.integers(1, 1500))
def test_convolve(more, count):
    values, taps = noise(count + more), noise(count)
    np.testing.assert_allclose(filters.convolve(values, taps), np.convolve(values, taps, "valid"))


@given(st.integers(1, 400), st.sampled_from([(2, 1), (4, 1), (1, 4), (25, 36), (125, 64), (5, 6)]))
def test_resample_poly(length, ratio):
    values, taps = noise(length), filters.firwin(0.5 / max(ratio), np.hamming(12 * max(ratio) + 1))
    theirs = signal.resample_poly(values, *ratio, window=taps, padtype="edge")
    np.testing.assert_allclose(filters.resample_poly(values, *ratio, taps), theirs)


@given(st.integers(2, 3000), st.floats(200, 50_000))
def test_band_pass(length, fs):
    values, edges, margin = noise(length), np.array([0.5, 40]) / fs, min(length - 1, 500)
    sections = signal.butter(2, edges, "bandpass", fs=1, output="sos")
    theirs = signal.sosfiltfilt(sections, values, padtype="even", padlen=margin)
    np.testing.assert_allclose(filters.band_pass(values, edges, margin), theirs, atol=1e-6)


@given(st.lists(st.integers(1, 3), min_size=1, max_size=200), st.integers(1, 12))
def test_find_peaks(widths, distance):
    values = np.repeat(noise(len(widths)), widths)
    theirs, _ = signal.find_peaks(values, height=3, distance=distance)
    assert filters.find_peaks(values, 3, distance).tolist() == theirs.tolist()

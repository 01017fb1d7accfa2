"""What the Python API takes for a signal and its rate."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgwear
from ecgwear.records.recording import as_signal

WHOLE = np.arange(9)
GAPPED = np.where(WHOLE == 4, np.nan, WHOLE)
MASKED = np.ma.masked_equal(WHOLE, 4)


@pytest.mark.parametrize(
    "signal",
    [
        GAPPED[:, None],
        GAPPED[None],
        GAPPED.tolist(),
        MASKED,
        MASKED[:, None],
        [MASKED],
        pd.DataFrame({"ecg": GAPPED}),
        pd.DataFrame({"ecg": GAPPED}).astype("Int64"),
        pd.Series(GAPPED).astype("Float64"),
    ],
)
def test_a_column_or_a_row_is_a_lead_and_what_it_masks_is_a_gap(signal):
    np.testing.assert_array_equal(as_signal(signal, 250), GAPPED, strict=True)


def test_the_callers_array_is_left_alone():
    masked = MASKED.astype(float)
    as_signal(masked, 250)
    np.testing.assert_array_equal(masked.data, WHOLE)


@pytest.mark.parametrize(
    "signal",
    [
        None,
        "250",
        Path("a.csv"),
        7,
        WHOLE + 1j,
        WHOLE.astype("datetime64[s]"),
        [[1, 2], [3]],
        {"ecg": WHOLE},
        pd.DataFrame({"time": WHOLE, "ecg": WHOLE}),
    ],
)
def test_what_is_no_lead_is_refused(signal):
    with pytest.raises(ecgwear.EcgwearError, match="The signal"):
        as_signal(signal, 250)


@pytest.mark.parametrize("fs", [np.int16(250), np.float32(250), np.array(250.0)])
def test_a_rate_may_be_any_of_numpys_numbers(fs):
    as_signal(WHOLE, fs)


@pytest.mark.parametrize("name", ["detect", "delineate", "peaks"])
@pytest.mark.parametrize(
    "fs", ["250", None, True, np.True_, np.nan, np.inf, -1, 1e7, [250], WHOLE, Decimal(250), 1j]
)
def test_a_bad_rate_is_refused(name, fs):
    with pytest.raises(ecgwear.EcgwearError, match="The rate is"):
        getattr(ecgwear, name)(WHOLE, fs)
